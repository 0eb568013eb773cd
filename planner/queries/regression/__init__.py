"""Adjusted odds ratios and attributable fractions, for any exposure."""
