"""What every route shares: bodies, links, errors and metrics."""
