"""Named variables and constraints, the solver back ends, deadlines, gap and status."""
