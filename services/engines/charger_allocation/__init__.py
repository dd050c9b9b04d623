"""`charger-allocation`: how many new stations each zone should get."""
