"""The one table reader: text, workbooks and layers, as they were saved or downloaded."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from services.core.errors import InputError
from services.core.process import Feature, Layer
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions, Source
from services.core.validation import ModelType
from services.formats.notices import note
from services.formats.tabular.containers import Content, Request, read_content
from services.formats.tabular.header import Keep
from services.formats.tabular.layers.coordinates import with_coordinates
from services.formats.tabular.layers.features import Features
from services.formats.tabular.numbers import DecimalMark, marks_shown, parse_numbers
from services.formats.tabular.rows import read_rows
from services.formats.tabular.table import Spelling, Table
from services.formats.tabular.times import DateOrder, has_day_and_month, orders_shown

_SAMPLE_CELLS = 200_000
_NOTE = r"(?i)^(?:#|```|\*|©|(?:data )?sources?:|notes?:|(?:generated|exported|downloaded)\b)"
_TOTAL = r"(?i)^(?:grand )?(?:totals?|sum|summe|gesamt):?$"


def read_table(
    data: bytes, name: str, options: ReadOptions | None = None, keep: Keep | None = None
) -> Table:
    """Read a user's file, or raise an `InputError` that names the cause.

    `keep` is given a table of the first rows, and returns the columns to keep. The others are
    never stored, and the report lists them. A row's shape becomes the columns `lon` and `lat`.
    """
    options = options or ReadOptions()
    return with_coordinates(read_rows_and_shapes(data, Request(name, options, keep)), options.crs)


def read_rows_and_shapes(data: bytes, request: Request) -> Content:
    """A table, or a layer with its shapes as they are stored."""
    content = read_content(data, request)
    if isinstance(content, Features):
        return replace(content, table=_with_spelling(content.table, request.options))
    return _with_spelling(_without_extra_rows(content), request.options)


def _with_spelling(table: Table, options: ReadOptions) -> Table:
    chosen = Spelling(decimal=options.decimal, date_order=options.date_order)
    usual = Spelling(decimal=_usual_decimal(table, chosen), date_order=_usual_date_order(table))
    for option, value in usual:
        if setting := getattr(chosen, option) or value:
            table.origin.details[option] = setting
    return replace(table, chosen=chosen, usual=usual)


def open_table(source: Source, reference: Reference) -> Table:
    """The table of a dataset, with the reference's `where`, `where_not` and `columns` applied."""
    if not isinstance(source, Dataset):
        raise InputError(f"A table is needed here, not a result of {source.process}.", "/href")
    if source.kind not in ("table", "zones", "stations", "outages"):
        raise InputError(f"A table is needed here, not a dataset of kind {source.kind}.", "/href")
    return stored_table(source, reference)


def stored_table(dataset: Dataset, reference: Reference) -> Table:
    table = Table.from_bytes(dataset.content).narrowed(reference)
    note(*table.origin.warnings)
    return table


def rows_of(
    model: type[ModelType], spellings: Mapping[str, Sequence[str]] | None = None
) -> Callable[[Source, Reference], list[ModelType]]:
    """A `read` function: `Annotated[list[Vehicle], OrReference("table", rows_of(Vehicle))]`.

    Columns are matched to fields in any case and spacing. An empty cell takes the default, `80%`
    is 0.8, and a list is JSON or has semicolons between its items.
    """
    return lambda source, reference: read_rows(open_table(source, reference), model, spellings)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = read_table(data, name, options)
    return table.to_dataset("table", table.report(_coordinate_columns(table)))


def describe(dataset: Dataset) -> Any:
    """The rows, with every cell as text: the engine that uses a column gives it its type."""
    return Table.from_bytes(dataset.content).frame.to_dicts()


def layers(dataset: Dataset) -> list[Layer]:
    """The rows that have a longitude and a latitude, as points."""
    table = Table.from_bytes(dataset.content)
    columns = _coordinate_columns(table)
    if not columns:
        return []
    lons, lats = (table.degrees(column, strict=False) for column in columns.values())
    features = [
        Feature({"type": "Point", "coordinates": [lon, lat]}, row)
        for lon, lat, row in zip(lons, lats, table.frame.iter_rows(named=True), strict=True)
        if lon is not None and lat is not None and abs(lon) <= 180 and abs(lat) <= 90
    ]
    return [Layer("rows", dataset.name, features)] if features else []


def _coordinate_columns(table: Table) -> dict[str, str]:
    try:
        lon, lat = table.find("lon", "longitude", "lng", "long"), table.find("lat", "latitude")
    except InputError:
        return {}
    return {"lon": lon, "lat": lat} if lon and lat else {}


def _without_extra_rows(table: Table) -> Table:
    """Leave out headers that repeat where files were joined, and notes and totals at the foot."""
    if table.origin.format == "JSON" or len(table.columns) < 2:
        return table
    for heading in ({name: name for name in table.columns}, table.labels):
        if len(heading) > 1:
            same = [table.text(name) == text for name, text in list(heading.items())[:3]]
            table = table.filter(~pl.all_horizontal(same).fill_null(False), "a repeated header")
    table = table.filter(table.row_numbers < _first_note_row(table), "a note below the table")
    if _ends_in_total(table):
        table = table.filter(table.row_numbers < table.row_numbers[-1], "a row of totals")
    if not len(table):
        raise InputError(f"{table.name} has column names, but no rows below them.")
    return table


def _first_note_row(table: Table) -> int:
    """Notes are words in the first column alone, that read as notes or follow an empty row."""
    numbers, rows = table.row_numbers.tail(30).to_list(), table.frame.tail(30).rows()
    first = numbers[-1] + 1 if numbers else 0
    for at in range(len(rows) - 1, 0, -1):
        text, *others = rows[at]
        if text is None or any(others):
            break
        set_apart = numbers[at] > numbers[at - 1] + 1 and text.count(" ") > 1
        if set_apart or re.match(_NOTE, text):
            first = numbers[at]
    return first


def _ends_in_total(table: Table) -> bool:
    """Whether the last row is called a total, and some column does add up to it."""
    label = next(filter(None, table.frame.row(-1)), "") if len(table) > 1 else ""
    if not re.match(_TOTAL, label):
        return False
    for cells in table.frame.get_columns():
        for mark in (".", ","):
            values = parse_numbers(cells, mark, None)[0]
            if values[-1] and abs(float(values.sum()) - 2 * values[-1]) <= 0.005 * abs(values[-1]):
                return True
    return False


def _usual_decimal(table: Table, chosen: Spelling) -> DecimalMark | None:
    """The mark that the file as a whole uses, if it shows one."""
    if not table.columns:
        return None
    step = 1 + len(table) * len(table.columns) // _SAMPLE_CELLS
    cells = pl.concat(table.frame.gather_every(step).get_columns()).drop_nulls()
    shown = marks_shown(cells)
    # Programs that put commas between cells write decimal points, as JSON and xlsx do.
    if table.origin.format in ("CSV", "TSV") and table.origin.details.get("delimiter") != ",":
        return shown.pop() if len(shown) == 1 else None
    if shown == {","}:
        return None
    grouped = cells.filter(cells.str.contains(r"^[1-9][0-9]{0,2},[0-9]{3}$"))
    if len(grouped) and not shown and not chosen.decimal:
        message = (
            f"The comma in numbers such as {grouped[0]} was read as a thousands separator. "
            'If it is a decimal mark, set the option `decimal` to ",".'
        )
        table.origin.warnings.append(Notice(code="thousands_separator", message=message))
    return "."


def _usual_date_order(table: Table) -> DateOrder | None:
    """The order that the file as a whole uses, if it shows one."""
    shown: set[DateOrder] = set()
    for cells in table.frame.get_columns():
        if has_day_and_month(cells.drop_nulls().head(20)).any():
            shown |= orders_shown(cells)
    return shown.pop() if len(shown) == 1 else None
