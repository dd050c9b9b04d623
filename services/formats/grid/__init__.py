"""Power grids and the risk of their lines."""
