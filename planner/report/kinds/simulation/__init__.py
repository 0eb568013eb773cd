"""A simulation's document and figures."""
