"""Times and numbers of customers, without the placeholders that stand for none."""

from dataclasses import replace
from datetime import date

import polars as pl

from services.core.errors import InputError, listed
from services.core.schema import Notice
from services.formats.tabular.numbers import parse_numbers
from services.formats.tabular.table import Table, name_key

# Placeholders that are no readable time: the years 0, 1 and 9999, and a count of 0 or -1.
_NO_TIME = r"^(0000|0001|9999)[-/]|[-/.](0000|0001|9999)( |T|$)|^(0|-1|-?9{3,4})$|^253402\d+$"
# For "not yet", programs write the Unix epoch or a year such as 1900 or 2099. In days from it.
_FIRST_DAY, _LAST_DAY = ((date(year, 1, 1) - date(1970, 1, 1)).days for year in (1905, 2098))
# A real outage can reach 999 or 9,999 customers, but hardly this many to the digit.
_NO_COUNT = [99_999.0, 999_999.0, 9_999_999.0, 99_999_999.0, 999_999_999.0, 2.0**31 - 1]


def times(table: Table, column: str, timezone: str | None, notices: list[Notice]) -> pl.Series:
    """Null where missing. Placeholders are added to `notices`."""
    table = _with_time_of_day(table, column)
    cells = table.text(column)
    blanked = pl.repeat(False, len(cells), eager=True)
    try:
        moments = table.times(column, timezone)
    except InputError:
        # Seldom needed, so a long log is not searched for these beforehand.
        blanked = cells.str.contains(rf"{_NO_TIME}|^(1899|1900|1970-01-01)\b").fill_null(False)
        if not blanked.any():
            raise
        table = replace(table, frame=table.frame.with_columns(cells.set(blanked, None)))
        moments = table.times(column, timezone)
    blanked |= _is_placeholder(moments)
    if not blanked.any():
        return moments
    notices.append(_placeholder_notice(cells.filter(blanked), "a time"))
    return moments.set(blanked, None)


def repeating_times(
    table: Table, column: str, timezone: str | None, notices: list[Notice]
) -> pl.Series:
    """The same for a feed, whose few times are each read once."""
    table = _with_time_of_day(table, column)
    cells = table.text(column)
    firsts = table.filter(cells.is_first_distinct())
    found: list[Notice] = []
    moments = times(firsts, column, timezone, found)
    read = cells.replace_strict(firsts.text(column), moments, return_dtype=moments.dtype)
    if found:
        blanked = cells.filter(read.is_null() & ~table.missing(column))
        notices.append(_placeholder_notice(blanked, "a time"))
    return read


def customer_counts(table: Table, column: str, notices: list[Notice]) -> pl.Series:
    """Null where blank. Text such as `<5` is no reason to refuse a log, and is blank too."""
    counts = table.text(column).cast(pl.Int64, strict=False).cast(pl.Float64)
    if counts.null_count() > table.text(column).null_count():
        counts = _written_counts(table, column)
    unusable = ((counts < 0) | (counts > 1e9) | counts.is_in(_NO_COUNT)).fill_null(False)
    if counts.null_count() > table.text(column).null_count():
        unusable |= counts.is_null() & ~table.missing(column)
    if not unusable.any():
        return counts
    cells = table.text(column).filter(unusable)
    notices.append(_placeholder_notice(cells, "a number of customers"))
    return counts.set(unusable, None)


def _written_counts(table: Table, column: str) -> pl.Series:
    cells = table.text(column).str.normalize("NFKC")
    counts, undecided = parse_numbers(cells, table.chosen.decimal, table.usual.decimal)
    # Customers are whole, so where nothing else says, the mark in 1.234 separates thousands.
    return cells.str.replace(r"[.,]", "").cast(pl.Float64, strict=False).zip_with(undecided, counts)


def _is_placeholder(moments: pl.Series) -> pl.Series:
    days = moments.dt.epoch("d")
    return (~days.is_between(_FIRST_DAY, _LAST_DAY) | (days.abs() <= 1)).fill_null(False)


def _placeholder_notice(cells: pl.Series, what: str) -> Notice:
    values = listed((repr(cell[:60]) for cell in cells.unique(maintain_order=True)), at_most=3)
    message = (
        f"In {len(cells):,} row{'' if len(cells) == 1 else 's'}, {cells.name!r} is {values}, "
        f"which is not taken for {what} and is read as blank."
    )
    return Notice(code="placeholder_values", message=message)


def _with_time_of_day(table: Table, column: str) -> Table:
    """Where a log keeps that in a column of its own."""
    stem = name_key(column).removesuffix("time").removesuffix("date")
    names = {name_key(name): name for name in table.columns}
    day, clock = names.get(f"{stem}date"), names.get(f"{stem}time")
    if not (day and clock and column in (day, clock)):
        return table
    if table.text(clock).str.contains(r"\d{4}|/").any():
        return table
    dates = table.text(day).str.replace(r"[T ]00:00(:00)?$", "")
    joined = (dates + " " + table.text(clock)).alias(column)
    return replace(table, frame=table.frame.drop(day, clock).with_columns(joined))
