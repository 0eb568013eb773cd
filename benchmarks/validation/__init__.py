"""Measures delivered power and coverage by simulation."""
