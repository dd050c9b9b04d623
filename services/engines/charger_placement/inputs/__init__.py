"""The inputs of `charger-placement`, and their tables as they were read."""
