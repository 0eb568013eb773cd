"""Odds ratios and attributable fractions from a study's counts."""
