"""The tables behind the live routes, and the queries on them."""
