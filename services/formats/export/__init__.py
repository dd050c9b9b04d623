"""The files and messages that results leave in."""
