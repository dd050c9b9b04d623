"""A city's zones, stations and outage logs."""
