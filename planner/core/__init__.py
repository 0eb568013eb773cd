"""The statistics, on NumPy and SciPy alone: arrays in, small typed results out."""
