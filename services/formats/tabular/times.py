"""Dates and times in their usual spellings.

A layout is worked out from a few cells, then applied to the whole column at once.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import polars as pl

DateOrder = Literal["day-first", "month-first"]

_DAY_AND_MONTH = r"^(?:[A-Za-z]+,? )?([0-9]{1,2})[/.-]([0-9]{1,2})[/.-][0-9]{2}"
_MOST_SHAPES = 2000
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_UNIX_EPOCH = datetime.fromisoformat("1970-01-01")

# A part of a spelling: its regular expression, valid in Python and in polars, and its format.
Part = tuple[str, str]

_NUMBER, _YEAR = "[0-9]{1,2}", "[12][0-9]{3}"
_YEARS = [(_YEAR, "%Y"), ("[0-9]{2}", "%y")]
_MONTHS = [("[A-Z]{3}", "%b"), ("[A-Z]{4,9}", "%B")]
_WEEKDAY = r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? "
_TIDY = r"^[0-9/.-]+(?:[ T][0-9]+:[0-9:.+-]+(?:Z| [AP]M| UTC)?)?$"
_CLOCKS = [
    (rf"{_NUMBER}:[0-9]{{2}}:[0-9]{{2}}\.[0-9]{{1,9}}", "%H:%M:%S%.f"),
    (rf"{_NUMBER}:[0-9]{{2}}:[0-9]{{2}}", "%H:%M:%S"),
    (rf"{_NUMBER}:[0-9]{{2}}", "%H:%M"),
    ("[0-9]{6}", "%H%M%S"),
]
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EST": -5, "EDT": -4}
_ZONE_HOURS |= {"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


@dataclass(frozen=True)
class _Layout:
    pattern: str
    format: str
    # Hours ahead of UTC of what `format` parses to; None for a clock time with no zone.
    offset_h: int | None


def orders_shown(cells: pl.Series) -> set[DateOrder]:
    """The orders proven by dates with a day past the 12th."""
    late = r"(?:1[3-9]|2[0-9]|3[01])"
    early, start = r"(?:0?[1-9]|1[0-2])", r"^(?:[A-Za-z]+,? )?"
    patterns: dict[DateOrder, str] = {
        "day-first": rf"{start}{late}[/.-]{early}[/.-](?:{_YEAR}|[0-9]{{2}})(?:[ T,]|$)",
        "month-first": rf"{start}{early}[/.-]{late}[/.-](?:{_YEAR}|[0-9]{{2}})(?:[ T,]|$)",
    }
    return {order for order, pattern in patterns.items() if cells.str.contains(pattern).any()}


def has_day_and_month(cells: pl.Series) -> pl.Series:
    """Which cells start with a day and a month as numbers, in either order."""
    return cells.str.contains(_DAY_AND_MONTH).fill_null(False)


def depends_on_order(cells: pl.Series) -> pl.Series:
    """Which cells are a different date when day and month change places."""
    first, second = (cells.str.extract(_DAY_AND_MONTH, group).cast(pl.Int8) for group in (1, 2))
    return ((first != second) & (first <= 12) & (second <= 12)).fill_null(False)


def parse_times(cells: pl.Series, order: DateOrder) -> pl.DataFrame:
    """Columns `time` (null where unread) and `in_utc`; without it, `time` is a local clock's."""
    pending = _tidied(cells).to_frame("cell").with_row_index().drop_nulls()
    found = [pl.DataFrame(schema={"index": pl.UInt32, "time": pl.Datetime, "in_utc": pl.Boolean})]
    counted = pl.col("cell").str.contains(
        r"^(?:[2-7][0-9]{4}|1[0-9]{9}|1[0-9]{12})(?:[.,][0-9]+)?$"
    )
    found.append(_from_counts(pending.filter(counted)))
    pending = pending.filter(~counted & pl.col("cell").str.contains("[0-9]{2}"))
    for sample in (_first_cells, _cells_of_each_shape):
        for layout in dict.fromkeys(_layout_of(cell, order) for cell in sample(pending["cell"])):
            if layout:
                fits = pending["cell"].str.contains(f"^{layout.pattern}$")
                found.append(_from_layout(pending.filter(fits), layout))
                pending = pending.filter(~fits)
    read = pl.concat(found)
    times = pl.repeat(None, len(cells), dtype=pl.Datetime("us"), eager=True)
    in_utc = pl.repeat(False, len(cells), eager=True)
    return pl.DataFrame(
        {
            "time": times.scatter(read["index"], read["time"]),
            "in_utc": in_utc.scatter(read["index"], read["in_utc"]),
        }
    )


def local_to_utc(clock: pl.Series, timezone: str) -> pl.Series:
    """A repeated time is its first occurrence, and a skipped one moves on with the clocks."""

    def placed(times: pl.Series) -> pl.Series:
        zoned = times.dt.replace_time_zone(timezone, ambiguous="earliest", non_existent="null")
        return zoned.dt.convert_time_zone("UTC")

    instants = placed(clock)
    if instants.null_count() == clock.null_count():
        return instants
    day = timedelta(days=1)
    return instants.fill_null(placed(clock - day) + day)


def _first_cells(cells: pl.Series) -> pl.Series:
    return cells.head(20)


def _cells_of_each_shape(cells: pl.Series) -> pl.Series:
    """A cell for each arrangement of digits and other characters, the commonest first."""
    shapes = {"shape": cells.str.replace_all("[0-9]", "0"), "year": cells.str.contains(_YEAR)}
    groups = pl.DataFrame({"cell": cells, **shapes}).group_by(*shapes, maintain_order=True)
    firsts = groups.agg(pl.first("cell"), pl.len()).sort(
        "len", descending=True, maintain_order=True
    )
    return firsts["cell"].head(_MOST_SHAPES)


def _tidied(cells: pl.Series) -> pl.Series:
    # Most logs are tidy as they are, and one search shows that.
    if cells.str.contains(_TIDY).all():
        return cells
    cells = cells.str.to_uppercase()
    for pattern, replacement in [
        (_WEEKDAY, ""),
        (r"\s{2,}|[\u00a0\u202f]| AT ", " "),
        (r"([0-9])(?:ST|ND|RD|TH)\b", "${1}"),
        (r"\bSEPT\b", "SEP"),
        (r"([A-Z])\.", "${1}"),
        (r"( [0-9]{1,2}) ?([AP]M)", "${1}:00 ${2}"),
    ]:
        if cells.str.contains(pattern).any():
            cells = cells.str.replace_all(pattern, replacement)
    return cells


def _dates(order: DateOrder) -> list[Part]:
    pair = "%d{0}%m{0}" if order == "day-first" else "%m{0}%d{0}"
    dates = [(rf"{_YEAR}[01][0-9][0-3][0-9]", "%Y%m%d")]
    for mark in "-/.":
        both = f"{_NUMBER}[{mark}]{_NUMBER}"
        dates.append((f"{_YEAR}[{mark}]{both}", f"%Y{mark}%m{mark}%d"))
        dates += [(f"{both}[{mark}]{year}", pair.format(mark) + code) for year, code in _YEARS]
    for month, name in _MONTHS:
        for mark in " -/":
            dates.append((mark.join([_YEAR, month, _NUMBER]), mark.join(["%Y", name, "%d"])))
            for year, code in _YEARS:
                dates.append((mark.join([_NUMBER, month, year]), mark.join(["%d", name, code])))
                dates.append((mark.join([month, _NUMBER, year]), mark.join([name, "%d", code])))
        dates.append((f"{month} {_NUMBER}, {_YEAR}", f"{name} %d, %Y"))
    return dates


def _times_of_day() -> list[Part]:
    half_days = [
        (f"{clock}{gap}[AP]M", f"{code.replace('%H', '%I')}{gap}%p")
        for clock, code in _CLOCKS[:-1]
        for gap in (" ", "")
    ]
    return [
        (lead + clock, lead + code)
        for lead in ("T", " ", ", ")
        for clock, code in half_days + _CLOCKS
    ]


def _leading(parts: list[Part], text: str) -> tuple[str, str, str]:
    """The first of the parts that starts the text, and the rest of the text."""
    for pattern, code in parts:
        if found := re.match(f"{pattern}(?![0-9])", text):
            return pattern, code, text[found.end() :]
    return "", "", text


def _layout_of(cell: str, order: DateOrder) -> _Layout | None:
    date, date_code, rest = _leading(_dates(order), cell)
    if not date:
        return None
    clock, clock_code, zone = _leading(_times_of_day(), rest)
    pattern, code = date + clock, date_code + clock_code
    if not zone:
        return _Layout(pattern, code, None)
    if zone.strip() in _ZONE_HOURS:
        return _Layout(pattern + zone, code + zone, _ZONE_HOURS[zone.strip()])
    offset = "[+-][0-9]{2}(?::?[0-9]{2})?"
    if clock and (found := re.fullmatch(f"( ?(?:UTC|GMT)?){offset}", zone)):
        return _Layout(pattern + found[1] + offset, f"{code}{found[1]}%#z", 0)
    return None


def _from_layout(rows: pl.DataFrame, layout: _Layout) -> pl.DataFrame:
    time = pl.col("cell").str.to_datetime(layout.format, time_unit="us", strict=False, cache=False)
    time = time.dt.replace_time_zone(None) - timedelta(hours=layout.offset_h or 0)
    return rows.select("index", time=time, in_utc=pl.lit(layout.offset_h is not None))


def _from_counts(rows: pl.DataFrame) -> pl.DataFrame:
    """A spreadsheet's count of days, or Unix seconds or milliseconds."""
    count = pl.col("cell").str.replace(",", ".", literal=True).cast(pl.Float64)
    is_unix = count >= 1e9
    unix_ms = pl.when(count >= 1e12).then(count).otherwise(count * 1000).round().cast(pl.Int64)
    spreadsheet_s = (count.clip(0, 1e5) * 86_400).round().cast(pl.Int64)
    time = (
        pl.when(is_unix)
        .then(pl.lit(_UNIX_EPOCH) + pl.duration(milliseconds=unix_ms))
        .otherwise(pl.lit(_SPREADSHEET_EPOCH) + pl.duration(seconds=spreadsheet_s))
    )
    return rows.select("index", time=time.cast(pl.Datetime("us")), in_utc=is_unix)
