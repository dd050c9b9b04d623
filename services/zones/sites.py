"""Stations at one address or within 30 m are one site, and so is any chain of such pairs."""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from services.core.arrays import Index, Mask
from services.core.limits import require_within
from services.zones.distances import chord_of, on_unit_sphere

SITE_RADIUS_KM = 0.03


def first_of_each_site(stations: pl.DataFrame) -> Mask:
    links = np.vstack([_alike(stations, "address_key"), _alike(stations, "lon", "lat")])
    starts, ends = np.vstack([links, _near(stations)]).T
    graph = sparse.coo_array((np.ones(len(starts), bool), (starts, ends)), (len(stations),) * 2)
    _, site = connected_components(graph, directed=False)
    return pl.Series(site).is_first_distinct().to_numpy()


def _alike(stations: pl.DataFrame, *columns: str) -> Index:
    """Each row that has these columns, beside the first row that has the same."""
    rows = stations.select(columns).with_row_index("row").drop_nulls()
    return rows.select("row", first=pl.first("row").over(columns)).to_numpy().astype(np.intp)


def _near(stations: pl.DataFrame) -> Index:
    spots = stations.select("lon", "lat").with_row_index("row").drop_nulls()
    spots = spots.unique(["lon", "lat"], keep="first")
    tree, chord = KDTree(on_unit_sphere(spots.drop("row").to_numpy())), chord_of(SITE_RADIUS_KM)
    pairs = tree.count_neighbors(tree, chord)
    require_within("max_problem_size", pairs, "the number of pairs of stations within 30 m")
    return spots["row"].to_numpy().astype(np.intp)[tree.query_pairs(chord, output_type="ndarray")]
