"""The engines and the file formats: no web framework, queue, database or network."""
