"""The concave objective, and the linear programs in CVXPY that side limits call for."""
