"""The API and the pages, which only translate."""
