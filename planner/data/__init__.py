"""Private. From files and data frames to counts."""
