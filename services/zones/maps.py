"""Results by zone, and lists of points, as map layers."""

import polars as pl
import shapely

from services.core.process import Feature, Layer, Rows
from services.formats.city.places import point_layers
from services.zones.schema import ZoneStudy


def zone_layers(inputs: ZoneStudy, title: str, rows: Rows) -> list[Layer]:
    """The zones with their rows, then the stations within the map. None without boundaries."""
    if inputs.boundaries is None or not rows:
        return []
    shapes = inputs.boundaries.of(inputs.zones)
    features = [
        Feature(text, row)
        for text, row in zip(shapely.to_geojson(shapes), rows, strict=True)
        if text is not None
    ]
    layers = [Layer("zones", title, features)]
    if inputs.stations is not None:
        west, south, east, north = shapely.total_bounds(shapes)
        within = pl.col("lon").is_between(west, east) & pl.col("lat").is_between(south, north)
        shown = inputs.stations.frame.select("id", "name", "zone", "lon", "lat", "ports")
        layers += point_layers("stations", "Stations today", shown.filter(within))
    return layers
