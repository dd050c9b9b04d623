"""`access-audit`: who has chargers, and who has not."""
