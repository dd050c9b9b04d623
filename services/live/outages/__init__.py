"""An outage at a station: claims on its energy, and the rounds that divide it."""
