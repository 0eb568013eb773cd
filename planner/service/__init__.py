"""The use cases that the API, the pages and the workers share."""
