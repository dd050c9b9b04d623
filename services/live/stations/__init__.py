"""The registry of stations, and the search for the nearest."""
