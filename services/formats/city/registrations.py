"""Lists of registered vehicles: counts by zone and model, or one row for each vehicle."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.census.indices import first_of
from services.formats.tabular.columns import words
from services.formats.tabular.table import Table, name_key

EACH_ROW = "1 for each row"
_DRIVE = ("drivetrain type", "drivetrain", "electric vehicle type", "ev type", "fuel type", "fuel")
_MODEL = ("make", "model", "vehicle make", "vehicle model")
_COUNT_WORDS = {"count", "number", "num", "vehicles", "total", "quantity", "registrations"}
_PLUG_IN = r"(?i)\b(B|PH)EV\b|^(ev|electric)$|battery|plug.?in"
# The period that a count is of. A model year or a date of registration parts one fleet.
_PERIODS = ("year", "data year", "reporting year", "quarter", "as of", "as of date", "date")


def with_vehicle_count(table: Table) -> Table | None:
    """With the column `EACH_ROW`, if each row is one vehicle."""
    may_have_counts = any(words(column) & _COUNT_WORDS for column in table.columns)
    if may_have_counts or not (first_of(table, _DRIVE) and first_of(table, _MODEL)):
        return None
    return replace(table, frame=table.frame.with_columns(pl.lit("1").alias(EACH_ROW)))


def counts_evs(table: Table, column: str) -> bool:
    """Whether the column's heading says so, or every row's drivetrain does."""
    others = _other_drives(table)
    return "ev" in words(column) or (others is not None and not len(others))


def _other_drives(table: Table) -> pl.Series | None:
    """The cells that name no plug-in vehicle. None if no column says."""
    if not (column := first_of(table, _DRIVE)) or not table.text(column).count():
        return None
    return table.text(column).filter(~table.text(column).str.contains(_PLUG_IN))


def doubts_of_sums(table: Table, are_evs: bool) -> Iterator[Notice]:
    """What may make a sum over the rows of a zone too high."""
    if column := _stacked_by(table):
        message = (
            f"{table.name} seems to stack several snapshots, so the sums count a vehicle many "
            f"times. Choose one with `where` on {column!r}."
        )
        yield Notice(code="stacked_snapshots", message=message)
    if are_evs and (others := _other_drives(table)) is not None and len(others):
        kinds = listed(repr(kind[:60]) for kind in others.unique(maintain_order=True))
        message = (
            f"{table.name}: rows whose {others.name!r} is {kinds} are counted among the `evs`. "
            "`where_not` leaves them out."
        )
        yield Notice(code="other_vehicles_as_evs", message=message)


def _stacked_by(table: Table) -> str | None:
    named = [column for column in table.columns if "snapshot" in words(column)]
    if not named and EACH_ROW not in table.columns:
        named = list(filter(None, [first_of(table, _PERIODS)]))
    if not named or any(table.text(column).n_unique() < 2 for column in named):
        return None
    return next((column for column in named if "latest" in name_key(column)), named[0])
