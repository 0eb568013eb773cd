"""Conditional and ordinary logistic regression, and the attributable fractions that follow from a fit."""
