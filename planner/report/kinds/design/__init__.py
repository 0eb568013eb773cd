"""A design's document and figures."""
