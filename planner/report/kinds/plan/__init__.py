"""A plan's document and figures."""
