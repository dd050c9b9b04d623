"""Turn values into the trimmed text that a table holds."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from typing import Any

import polars as pl

from services.core.errors import InputError, LimitExceeded
from services.core.limits import require_within

_PADDING = " \t\n\r\u00a0\u202f\u2007\u2009\u3000\u200b\ufeff"
_THREE_DECIMALS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_LONGEST_NAME = 500
# A rectangle past this size must have a value in at least one cell of every hundred.
_SMALL_RECTANGLE = 1_000_000
_MOST_CELLS_PER_VALUE = 100


def require_size(rows: int, columns: int) -> None:
    require_within("max_rows", rows, "the number of rows")
    require_within("max_columns", columns, "the number of columns")
    require_within("max_problem_size", rows * columns, "rows times columns")


def require_filled(rows: int, columns: int, values: int, name: str) -> None:
    """For a sheet, which is held as a full rectangle."""
    if rows * columns > max(_SMALL_RECTANGLE, _MOST_CELLS_PER_VALUE * values):
        raise LimitExceeded(
            f"Too large: a sheet of {name} spans {rows:,} rows and {columns:,} columns for only "
            f"{values:,} values. Delete the cells that lie far from the table."
        )


def cell_text(value: Any) -> str | None:
    """A typed value as text that reads back as that value."""
    if isinstance(value, str):
        return value if value.isprintable() else _UNSTORABLE.sub("", value)
    if value is None:
        return None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return _float_text(float(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dict | list | tuple):
        return _UNSTORABLE.sub("", json.dumps(value, ensure_ascii=False, default=str))
    return str(value)


def _float_text(value: float) -> str | None:
    if math.isnan(value):
        return None
    if value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    text = repr(value)
    # A fourth decimal shows that the point in 1.234 does not separate thousands.
    return f"{text}0" if _THREE_DECIMALS.fullmatch(text) else text


def column_text(values: pl.Series) -> pl.Series:
    """What `cell_text` gives for each value, worked out on the whole column where polars can."""
    dtype = values.dtype
    if isinstance(dtype, pl.Datetime):
        offset = "%:z" if dtype.time_zone else ""
        return values.dt.to_string(f"%Y-%m-%dT%H:%M:%S%.f{offset}")
    if dtype.is_float() or dtype.is_decimal():
        text = (values.fill_nan(None) if dtype.is_float() else values).cast(pl.String)
        text = text.str.replace(r"^(?:-(0)|(-?[0-9]+))\.0+$", "${1}${2}")
        return text.str.replace(f"^{_THREE_DECIMALS.pattern}$", "${0}0")
    if dtype.is_nested() or dtype in (pl.Duration, pl.Time):
        return pl.Series(values.name, map(cell_text, values.to_list()), dtype=pl.String)
    text = values.cast(pl.String)
    has_nul = text.str.contains("\x00", literal=True).any()
    return text.str.replace_all("\x00", "", literal=True) if has_nul else text


def trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    """Cells without padding, null where empty, and without the guards that keep text as text in
    a spreadsheet: `="00123"` and `'=text`."""
    return pl.DataFrame([_trimmed(cells) for cells in frame.get_columns()])


def _trimmed(cells: pl.Series) -> pl.Series:
    if not cells.str.contains(f"^$|^[{_PADDING}'=]|[{_PADDING}]$|\u00a0").any():
        return cells
    cells = cells.str.strip_chars(_PADDING).str.replace_all("\u00a0", " ", literal=True)
    cells = cells.str.replace(r"""^="([^"]*)"$|^'('*\s*[=+@-])""", "${1}${2}")
    return cells.set((cells == "").fill_null(False), None)


def unique_names(headings: Iterable[str | None]) -> list[str]:
    """Usable column names: `column 3` for an unnamed one, and `kW (2)` for a repeated one."""
    names: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for position, heading in enumerate(headings, start=1):
        base = tidy_name(heading) or f"column {position}"
        name = base
        while name in names:
            repeats[base] = repeats.get(base, 1) + 1
            name = f"{base} ({repeats[base]})"
        names[name] = None
    return list(names)


def tidy_name(heading: str | None) -> str:
    name = " ".join((cell_text(heading) or "").strip(_PADDING).split())[:_LONGEST_NAME].strip()
    name = re.sub(r"^'(?='*[=+@-])", "", name)
    # polars would take these for patterns that select columns.
    return f"({name})" if name == "*" or (name.startswith("^") and name.endswith("$")) else name


def frame_of_records(records: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """A column for every key that any record has."""
    keys: dict[str, Any] = {}
    for number, record in enumerate(records, start=1):
        if not isinstance(record, Mapping):
            raise InputError(f"Row {number} is not an object with named values.")
        keys.update(record)
    require_size(len(records), len(keys))
    return frame_of_columns(records, dict(zip(keys, unique_names(map(str, keys)), strict=True)))


def frame_of_columns(
    records: Sequence[Mapping[str, Any]], names: Mapping[str, str]
) -> pl.DataFrame:
    """The given keys of the records, each under its column's name."""
    columns = [
        pl.Series(name, [cell_text(record.get(key)) for record in records], dtype=pl.String)
        for key, name in names.items()
    ]
    return trimmed(pl.DataFrame(columns))
