"""The inputs as arrays, and the covering problem that they make."""
