"""What every layer shares: errors, settings and the base of all schemas."""
