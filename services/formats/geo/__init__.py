"""Shapes, from the files that GIS programs write."""
