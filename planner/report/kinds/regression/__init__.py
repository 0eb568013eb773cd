"""A regression's document and figures."""
