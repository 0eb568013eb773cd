"""Turns each kind of result into its document."""
