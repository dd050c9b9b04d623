"""Tables and the queries on them. All SQL lives here; a query takes an open connection."""
