"""Verifies a result from the raw inputs."""
