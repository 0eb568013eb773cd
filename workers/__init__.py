"""Private. The Celery app, its task and the scheduler loop."""
