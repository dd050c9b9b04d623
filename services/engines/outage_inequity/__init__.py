"""`outage-inequity`: who suffers the outages, and what goes with that."""
