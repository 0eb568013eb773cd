"""The fields that several kinds of query share: quantities, axes and scenarios."""
