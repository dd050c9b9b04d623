"""Series given as a table: a row for each step, or for each building and step."""

from typing import Literal, Self, get_args

import polars as pl
from pydantic import model_validator

from services.core.errors import InputError, listed
from services.core.references import Reference
from services.core.schema import Id, Model
from services.core.sources import Source
from services.engines.storm_dispatch.inputs.fields import Amount, Clock, Time, require_length
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table

CitySeries = Literal["ev_price_per_kwh", "unserved_price_per_kwh", "total_curtailment_kw"]
BuildingSeries = Literal[
    "curtailment_kw",
    "curtailment_max_kw",
    "der_max_kw",
    "der_price_per_kwh",
    "discretionary_max_kw",
    "discretionary_price_per_kwh",
    "priority_max_kw",
    "priority_price_per_kwh",
]
CITY_SERIES: tuple[str, ...] = get_args(CitySeries)
BUILDING_SERIES: tuple[str, ...] = get_args(BuildingSeries)


class SeriesColumn(Model):
    """One series of a building or of the city."""

    building: Id | None = None
    """The building, or null for a series of the whole city."""
    field: Literal[CitySeries, BuildingSeries]
    """Which series it is."""
    values: list[Amount]
    """Its value in each step."""
    start: Time | None = None
    """If given, the time of the first value, which must be the storm's start."""
    step_minutes: Amount | None = None
    """If given, the time between values, which must be the storm's."""

    @model_validator(mode="after")
    def _has_its_owner(self) -> Self:
        if (self.building is None) != (self.field in CITY_SERIES):
            need = "needs a `building`" if self.building is None else "takes no `building`"
            raise InputError(f"The series `{self.field}` {need}.", "/building")
        return self


def require_same_clock(column: SeriesColumn, clock: Clock, pointer: str) -> None:
    what = _name(column.field, column.building)
    require_length(column.values, clock.steps, what, pointer)
    if column.start is not None and clock.position(None, column.start, 0) != 0:
        raise InputError(
            f"{what} starts at {column.start.isoformat()}, not at {clock.start.isoformat()}.",
            pointer,
        )
    if column.step_minutes is not None and abs(column.step_minutes - clock.step_minutes) > 1e-6:
        raise InputError(
            f"{what} has steps of {column.step_minutes:g} minutes, not {clock.step_minutes:g}.",
            pointer,
        )


def _name(field: str, building: str | None) -> str:
    return f"The series `{field}`" + ("" if building is None else f" of building {building!r}")


def instants(table: Table, column: str, timezone: str | None) -> pl.Series:
    """A column of times. Spreadsheets store no UTC offset, so the storm's zone may give it."""
    times = table.times(column)
    if getattr(times.dtype, "time_zone", None) is not None or times.is_null().all():
        return times
    if timezone is None:
        table.refuse(column, times.is_not_null(), "has no UTC offset. Add one, or set `timezone`")
    try:
        placed = times.dt.replace_time_zone(timezone, ambiguous="null", non_existent="null")
    except pl.exceptions.PolarsError:
        raise InputError(f"Times cannot be read in {timezone!r}; give them offsets.") from None
    complaint = f"happens twice or never in {timezone}. Give every time its UTC offset"
    table.refuse(column, placed.is_null() & times.is_not_null(), complaint)
    return placed.dt.convert_time_zone("UTC")


def read_series(
    source: Source, reference: Reference, timezone: str | None = None
) -> list[dict[str, object]]:
    table = open_table(source, reference)
    columns = {f: column for f in CITY_SERIES + BUILDING_SERIES if (column := table.find(f))}
    if not columns:
        raise InputError(
            f"{table.name} has no column for a series such as 'curtailment_kw'. "
            f"Its columns are {listed(map(repr, table.columns), at_most=12)}."
        )
    when, timed = _when(table, timezone)
    owner = table.find("building", "building_id", "id")
    nobody = pl.repeat(None, len(table), dtype=pl.String, eager=True)
    series = []
    for field, column in columns.items():
        values = table.numbers(column)
        table.refuse(column, (values < 0) | (values > 1e9), "is not from 0 to 1e9")
        building = table.text(owner) if owner and field in BUILDING_SERIES else nobody
        cells = pl.DataFrame({"building": building, "when": when, "value": values})
        if field in BUILDING_SERIES:
            table.refuse(column, building.is_null() & values.is_not_null(), "has no `building`")
        series += _columns(cells.drop_nulls("value"), field, timed)
    return series


def _when(table: Table, timezone: str | None) -> tuple[pl.Series, bool]:
    """Each row's step, or else its time in seconds, and whether it is a time."""
    if column := table.find("step"):
        steps = table.numbers(column)
        table.refuse(column, steps.is_null(), "is not a step")
        return steps, False
    column = table.find("time", "start", "timestamp") or table.require("step")
    times = instants(table, column, timezone)
    table.refuse(column, times.is_null(), "is not a time")
    return times.dt.epoch("ms") / 1000, True


def _columns(cells: pl.DataFrame, field: str, timed: bool) -> list[dict[str, object]]:
    """One series for each owner. A city's value may be repeated on every building's row."""
    stride = pl.col("when").diff().drop_nulls()
    grouped = (
        cells.unique()
        .sort("building", "when")
        .group_by("building", maintain_order=True)
        .agg("value", first=pl.col("when").first(), least=stride.min(), most=stride.max())
    )
    columns = []
    for building, values, first, least, most in grouped.iter_rows():
        what = _name(field, building)
        if least == 0:
            raise InputError(f"{what} has two values for one step.")
        if least != most or not (timed or (first == 0 and least in (None, 1))):
            raise InputError(f"{what} skips a step. It needs a row for each, counted from 0.")
        column = {"building": building, "field": field, "values": values}
        if timed:
            start = pl.Series([round(first * 1000)]).cast(pl.Datetime("ms")).dt.to_string("iso")
            column |= {"start": f"{start[0]}Z", "step_minutes": least and least / 60}
        columns.append(column)
    return columns
