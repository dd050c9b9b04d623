"""One process over a grid of input values."""
