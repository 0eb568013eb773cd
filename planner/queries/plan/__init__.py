"""How many cases and controls a study needs, and what they cost."""
