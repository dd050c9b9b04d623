"""Runs jobs: the Celery worker, the supervisor of each solve, the sweeper and callbacks."""
