"""A feature of a map layer, whether it is stored as one or made from a live station."""

from typing import NamedTuple


class FeatureRow(NamedTuple):
    number: int
    # Both are JSON.
    properties: str
    geometry: str
