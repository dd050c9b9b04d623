"""Storm dispatch: vehicles feed buildings while the grid curtails their load."""
