"""From files and data frames to subjects and their counts."""
