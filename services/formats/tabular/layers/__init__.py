"""Tables whose rows have shapes, from the files that GIS programs write."""
