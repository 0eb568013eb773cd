"""Results for people: rounded numbers, exports and figures."""
