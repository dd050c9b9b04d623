"""The inputs turned into arrays."""
