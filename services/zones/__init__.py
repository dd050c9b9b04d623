"""What the zone engines share: their inputs, matching to zones, inequality and maps."""
