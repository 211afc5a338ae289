"""Job records in Redis, Celery tasks, recovery and schedules."""
