"""OGC API - Processes and Features, and the datasets that they read."""
