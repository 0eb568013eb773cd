"""Choosing controls: who is eligible for each case, and the draw."""
