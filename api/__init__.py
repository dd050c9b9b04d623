"""The FastAPI gateway: routes, keys, errors and the files of the dashboard."""
