"""The operator's routes: health, metrics and keys."""
