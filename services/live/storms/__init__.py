"""A storm: its announcement, opt-ins, plans and drivers' reports."""
