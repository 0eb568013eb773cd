"""The document of a selection."""
