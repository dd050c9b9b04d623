"""From rows to stations: the ports of one station are merged, and its power is added up."""

from itertools import zip_longest

import polars as pl

from services.formats.city.stations.fields import LEVELS
from services.formats.city.stations.plugs import Plug, Plugs, Totals, strongest, totals

_TOTALS = dict.fromkeys(Totals._fields, pl.Int64) | {"total_kw": pl.Float64}
_IS_DC = dict(zip(LEVELS, (False, False, True), strict=True))


def merged(
    rows: pl.DataFrame, plugs: list[Plugs | None], evse_ids: pl.Series
) -> tuple[pl.DataFrame, list[Plugs | None], pl.Series]:
    """One row for each station, its ports, and which of the given rows comes first in one.

    Rows without an id are one station if they have one name and point.
    """
    place = pl.concat_str(pl.lit("@"), "lon", pl.lit(" "), "lat", pl.col("name").fill_null(""))
    number = pl.int_range(pl.len(), dtype=pl.UInt32)
    key = pl.coalesce("#" + pl.col("id"), place, number.cast(pl.String))
    rows = rows.with_columns(station=key, number=number)
    stations = rows.group_by("station", maintain_order=True).agg(
        pl.col("id", "name", "zone", "lon", "lat", "address_key").drop_nulls().first(),
        pl.col("ports", *LEVELS, "total_kw").max(),
        *(_agreed(name) for name in ("price_per_kwh", "opening")),
        pl.col("uptime").mean(),
        "number",
    )
    stated = rows.select("power_kw", "level").iter_rows()
    each = [
        strongest(given) if given else Plug(kw, _IS_DC.get(level))
        for given, (kw, level) in zip_longest(plugs, stated)
    ]
    ids, groups = evse_ids.to_list(), stations["number"].to_list()
    ports: list[Plugs | None] = [_ports(each, ids, group) for group in groups]
    # A station has at least the ports that are listed.
    listed = pl.Series([len(of_one or ()) for of_one in ports], dtype=pl.Int64)
    stations = stations.with_columns(
        ports=pl.max_horizontal("ports", listed),
        power_kw=pl.lit(None, pl.Float64),
        level=pl.lit(None, pl.String),
    )
    return stations, ports, rows["station"].is_first_distinct()


def _agreed(name: str) -> pl.Expr:
    stated = pl.col(name).drop_nulls()
    return pl.when(stated.n_unique() == 1).then(stated.first())


def _ports(plugs: list[Plug], evse_ids: list[str | None], rows: list[int]) -> Plugs:
    connectors: dict[str | int, list[Plug]] = {}
    for row in rows:
        connectors.setdefault(evse_ids[row] or row, []).append(plugs[row])
    return tuple(map(strongest, connectors.values()))


def with_totals(stations: pl.DataFrame, plugs: list[Plugs | None]) -> pl.DataFrame:
    """What the columns leave open, from the plugs. The station's own limit caps their power."""
    ports = pl.col("ports")
    summed_kw = pl.col("power_kw") * ports.fill_null(1)
    by_level: dict[str, pl.Expr] = {
        name: pl.when(pl.col("level").is_not_null()).then(
            (pl.col("level") == name) * ports.fill_null(1)
        )
        for name in LEVELS
    }
    if any(plugs):
        found = map(totals, (each or () for each in plugs), stations["ports"].to_list())
        listed = pl.DataFrame(list(found), schema=_TOTALS, orient="row")
        ports = ports.fill_null(listed["ports"])
        summed_kw = pl.coalesce(listed["total_kw"], summed_kw)
        by_level = {name: pl.coalesce(listed[name], by_level[name]) for name in LEVELS}
    has_levels = pl.any_horizontal(pl.col(LEVELS).is_not_null())
    capped_kw = pl.when(ports.is_not_null()).then(pl.min_horizontal("total_kw", summed_kw))
    return stations.with_columns(
        ports,
        *(pl.when(has_levels).then(name).otherwise(by_level[name]) for name in LEVELS),
        total_kw=pl.coalesce(capped_kw, "total_kw", summed_kw).round(6),
    )
