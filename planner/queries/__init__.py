"""Each kind of query: its schema, and how it becomes a result."""
