"""The models of the inputs."""
