"""The routes for charging apps."""
