"""The scenario's tables and MATPOWER case, read from files."""

import math
from typing import Annotated, Any

import polars as pl
from pydantic import BeforeValidator

from services.core.errors import InputError
from services.core.references import Reference
from services.core.sources import Source
from services.engines.tariff_design.inputs.parts import (
    POLLUTANTS,
    Amount,
    Bus,
    Consumer,
    Fuel,
    Generator,
    Line,
    Price,
)
from services.formats.grid.grids import open_network
from services.formats.tabular.names import is_unnamed
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table, rows_of
from services.grid.network import Generators

consumers = rows_of(Consumer)
lines = rows_of(Line)

_FUELS = {
    "gas": ("ng", "gas", "natural gas", "ct", "cc"),
    "oil": ("oil", "dfo", "rfo", "diesel", "jf", "ker"),
    "coal": ("coal", "lignite", "bit", "sub", "lig"),
    "none": ("none", "hydro", "wind", "solar", "pv", "nuclear", "geothermal", "storage", "ess"),
}
_FUEL_OF = {spelling: fuel for fuel, spellings in _FUELS.items() for spelling in spellings}
# A whole hour, or the hour of a clock time, alone or after a date.
_HOUR = r"^(?:([0-9]{1,2})(?:\.0+)?$|(?:.*[ T])?([0-9]{1,2}):[0-9]{2})"


class _BusRow(Bus):
    so2_usd_per_tonne: Amount | None = None
    nox_usd_per_tonne: Amount | None = None
    pm25_usd_per_tonne: Amount | None = None
    ch4_usd_per_tonne: Amount | None = None


def _fuel(spelling: str) -> str:
    return _FUEL_OF.get(spelling.lower(), spelling)


class _GeneratorRow(Generator):
    fuel: Annotated[Fuel, BeforeValidator(_fuel)] | None = None
    co2_kg_per_mwh: Price | None = None
    so2_kg_per_mwh: Price | None = None
    nox_kg_per_mwh: Price | None = None
    pm25_kg_per_mwh: Price | None = None
    ch4_kg_per_mwh: Price | None = None


def buses(source: Source, reference: Reference) -> list[dict[str, Any]]:
    rows = rows_of(_BusRow)(source, reference)
    return [_nested(row, "damage_usd_per_tonne", "usd_per_tonne") for row in rows]


def generators(source: Source, reference: Reference) -> list[dict[str, Any]]:
    rows = rows_of(_GeneratorRow)(source, reference)
    return [_nested(row, "emissions_kg_per_mwh", "kg_per_mwh") for row in rows]


def _nested(row: Bus | Generator, field: str, unit: str) -> dict[str, Any]:
    """A table has a column for each pollutant, where JSON has one object."""
    cells = row.model_dump(exclude_none=True)
    for pollutant in POLLUTANTS:
        if f"{pollutant}_{unit}" in cells:
            cells.setdefault(field, {})[pollutant] = cells.pop(f"{pollutant}_{unit}")
    return cells


def profiles(source: Source, reference: Reference) -> dict[str, list[float]]:
    """A column for each bus, or the columns `bus` and `load_mw`. Many days give their mean day."""
    table = open_table(source, reference)
    time = table.find("hour", "time", "timestamp", "datetime", "hour_ending", "hour_beginning")
    owner = table.find("bus", "id", "consumer")
    if owner:
        time = time or table.require("hour")
        table.refuse(owner, table.text(owner).is_null(), "is empty")
        column = table.require("load_mw", "mw", "load")
        load = pl.DataFrame({"id": table.text(owner), "mw": _complete(table, column)})
        load = load.with_columns(hour=_hours(table, time))
    else:
        unnamed = list(filter(is_unnamed, table.columns))
        time = time or next(iter(unnamed), None)
        hours = _hours(table, time) if time else pl.Series(range(len(table)))
        taken = (time, table.find("date", "day"), *unnamed)
        names = [name for name in table.columns if name not in taken]
        if not names:
            raise InputError(f"{table.name} needs a column of MW for each bus.")
        load = pl.concat(
            pl.DataFrame({"id": name, "mw": _complete(table, name), "hour": hours})
            for name in names
        )
    return _mean_days(load, table.name)


def _complete(table: Table, column: str) -> pl.Series:
    values = table.numbers(column)
    table.refuse(column, values.is_null(), "is missing, and a load is needed")
    return values


def _hours(table: Table, column: str) -> pl.Series:
    """Hours from 0. They are hours ending if the column says so, or if they run from 1."""
    cells = table.text(column).str.to_uppercase()
    hours = cells.str.extract(_HOUR, 1).fill_null(cells.str.extract(_HOUR, 2)).cast(pl.Int64)
    table.refuse(column, (hours > 24).fill_null(True), "is not an hour from 0 to 24 or a time")
    twelve_hour = hours % 12 + 12 * cells.str.contains(r"P\.?M\.?$").cast(pl.Int64)
    hours = twelve_hour.zip_with(cells.str.contains(r"[AP]\.?M\.?$"), hours)
    if "ending" in column.lower():
        within_hour = cells.str.extract(r":([0-9]{2})").fill_null("00") != "00"
        return (hours - 1 + within_hour.cast(pl.Int64)) % 24
    return hours - 1 if hours.min() == 1 else hours % 24


def _mean_days(load: pl.DataFrame, file_name: str) -> dict[str, list[float]]:
    means = load.group_by("id", "hour").agg("mw").sort("id", "hour")
    days: dict[str, list[float]] = {}
    for name, hour, values in means.iter_rows():
        day = days.setdefault(name, [])
        if hour != len(day):
            raise InputError(f"{file_name} has no load for {name!r} in hour {len(day)}.")
        day.append(math.fsum(values) / len(values))
    return days


def grid(source: Source, reference: Reference) -> dict[str, Any]:
    network = open_network(source, reference)
    ids, branches = network.buses.ids, network.lines
    places = zip(ids, network.buses.load_mw, network.buses.lon, network.buses.lat, strict=True)
    return {
        "buses": [
            {"id": name, "base_load_mw": _known(load), "lon": _known(lon), "lat": _known(lat)}
            for name, load, lon, lat in places
        ],
        "lines": [
            {
                "id": name,
                "from_bus": ids[branches.from_bus[line]],
                "to_bus": ids[branches.to_bus[line]],
                "reactance": _known(branches.reactance[line]) or 0.0,
                "limit_mw": _known(branches.rating_mw[line]),
            }
            for line, name in enumerate(branches.ids)
        ],
        "generators": [_unit(network.generators, i, ids) for i in range(len(network.generators))],
    }


def _unit(units: Generators, position: int, bus_ids: list[str]) -> dict[str, Any]:
    slope = _known(units.cost_slope_usd_per_mwh_per_mw[position]) or 0.0
    return {
        "id": units.ids[position],
        "bus": bus_ids[units.bus[position]],
        "cost_usd_per_mwh": _known(units.cost_usd_per_mwh[position]),
        # A linear cost takes the default slope, which the result names.
        "cost_slope_usd_per_mwh_per_mw": slope if slope > 1e-9 else None,
        "max_mw": _known(units.max_mw[position]),
        "fuel": _FUEL_OF.get(units.fuel[position]),
    }


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
