"""A grid from rows of buses, lines and generators: inline, or in CSV files or sheets."""

import json
import re
from itertools import compress
from pathlib import PurePosixPath
from typing import Annotated, NoReturn

import numpy as np
from pydantic import Field, field_validator

from services.core.errors import InputError, LimitExceeded, listed
from services.core.limits import require_within
from services.core.references import opening_with
from services.core.schema import (
    LARGEST_NUMBER,
    Id,
    Latitude,
    Longitude,
    Model,
    NonNegative,
    Notice,
    Number,
    Positive,
    Text,
)
from services.core.sources import ImportReport, ReadOptions
from services.core.validation import validate
from services.formats.archives import Archive
from services.formats.grid.records import (
    BUS_COLUMN,
    FROM_COLUMN,
    POSITION,
    TO_COLUMN,
    Records,
    RecordsOf,
    Spellings,
    inside,
)
from services.formats.notices import note
from services.formats.tabular.columns import words
from services.formats.tabular.rows import unused_columns
from services.formats.tabular.table import Table
from services.formats.tabular.tables import read_table
from services.formats.tabular.workbook import is_workbook
from services.grid.network import Buses, Generators, Lines, Network

_IN_SERVICE = ("status", "br_status", "gen_status", "active")
_BUS: Spellings = {
    "id": ("bus", *BUS_COLUMN, "number", "name"),
    "load_mw": ("mw_load", "pd", "demand_mw"),
    "generator": ("has_generator",),
    "bus_type": ("type", "control"),
    **POSITION,
}
_LINE: Spellings = {
    "id": ("uid", "line", "line_id", "branch", "branch_id"),
    "from_bus": FROM_COLUMN,
    "to_bus": TO_COLUMN,
    "base_risk": (),
    "power_risk": (),
    "reactance": ("x", "br_x", "x_pu"),
    "tap": ("tr_ratio", "ratio", "tap_ratio"),
    "phase_shift_deg": ("shift", "angle"),
    "limit_mw": ("rating_mw", "cont_rating", "rate_a", "s_nom", "rating"),
    "in_service": _IN_SERVICE,
}
_GENERATOR: Spellings = {
    "id": ("gen_uid", "uid", "name"),
    "bus": ("bus_id", "gen_bus", "bus_number"),
    "min_mw": ("pmin_mw", "pmin"),
    "max_mw": ("pmax_mw", "pmax", "p_nom", "capacity_mw"),
    "cost_usd_per_mwh": ("marginal_cost",),
    "cost_slope_usd_per_mwh_per_mw": (),
    "fuel": ("carrier", "genfuel"),
    "in_service": _IN_SERVICE,
}
# Words that suggest a column is meant for a field whose default would change the answer.
_TELLING_WORDS = {"base_risk": {"risk"}, "limit_mw": {"rating", "limit", "capacity", "mva"}}
# What each table's file or sheet is called.
_TITLES = {
    "buses": ("bus", "buses", "nodes"),
    "lines": ("branch", "branches", "line", "lines"),
    "generators": ("gen", "gens", "generator", "generators"),
}
_HOW_TO = (
    "A grid is a MATPOWER case (.m), or a zip or workbook of `bus` and `branch` tables. Separate "
    'tables are of kind `table`, named as {"buses": {"href": ...}, "lines": {"href": ...}}.'
)


class GridBus(Model):
    """A node of the grid."""

    id: Id
    """The bus's name or number."""
    lon: Longitude | None = None
    """Longitude, for the map."""
    lat: Latitude | None = None
    """Latitude, for the map."""
    generator: bool = False
    """Whether a generator in service is here. True also where `generators` lists one."""
    load_mw: Number = 0.0
    """The present load, for the hosting check."""


class GridLine(Model):
    """A line or transformer. Parallel circuits are separate lines."""

    id: Id | None = None
    """The line's name. Default: its place in the list, from 1."""
    from_bus: Id
    """The bus at one end."""
    to_bus: Id
    """The bus at the other end."""
    base_risk: NonNegative = 1.0
    """The line's own risk, which multiplies the weather risk."""
    reactance: Number | None = None
    """Per unit on 100 MVA, for the hosting check."""
    phase_shift_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    """The angle of a phase-shifting transformer."""
    limit_mw: Positive | None = None
    """The line's rating, for the hosting check. Default: no limit."""
    in_service: bool = True
    """A line out of service is left out."""


class GridGenerator(Model):
    """A generating unit, for the hosting check."""

    id: Id | None = None
    """The unit's name. Default: its place in the list, from 1."""
    bus: Id
    """The bus that it feeds."""
    min_mw: Number = 0.0
    """Its least output."""
    max_mw: Number | None = None
    """Its most output. Default: no limit."""
    cost_usd_per_mwh: Number | None = None
    """Its marginal cost at no output. Placement does not use it."""
    cost_slope_usd_per_mwh_per_mw: Number | None = None
    """The rise of that cost with output. Placement does not use it."""
    fuel: Text | None = None
    """What it burns. Placement does not use it."""
    in_service: bool = True
    """A unit out of service is left out."""


class GridTables(Model):
    """A grid as its tables."""

    buses: Annotated[Records, RecordsOf(GridBus, _BUS)]
    """The nodes."""
    lines: Annotated[Records, RecordsOf(GridLine, _LINE)]
    """The lines and transformers between them."""
    generators: Annotated[Records, RecordsOf(GridGenerator, _GENERATOR)] | None = None
    """The generating units."""

    @field_validator("lines")
    @classmethod
    def _notes_unused_columns(cls, lines: Records) -> Records:
        note(*_unused_line_columns(lines))
        return lines

    def network(self) -> Network:
        return _network(self.buses, self.lines, self.generators)


def _network(bus_rows: Records, line_rows: Records, unit_rows: Records | None) -> Network:
    with inside("/buses"):
        buses = _buses(bus_rows, by_type=unit_rows is None)
    with inside("/lines"):
        lines, out_of_service = _lines(line_rows, buses)
    with inside("/generators"):
        generators = _generators(unit_rows or Records([], _GENERATOR), buses)
    buses.has_generator[generators.bus] = True
    return Network(buses, lines, generators, lines_out_of_service=out_of_service)


def _buses(rows: Records, by_type: bool) -> Buses:
    if not len(rows):
        raise InputError("A grid needs at least one bus.")
    require_within("max_rows", len(rows), "the number of buses")
    ids = rows.ids("id")
    rows.refuse_repeats("id", ids)
    has_generator = rows.flags("generator", False)
    if by_type and not rows.has("generator"):
        generating = ("pv", "ref", "slack", "2", "3", "2.0", "3.0")
        has_generator = np.array([word in generating for word in rows.words("bus_type")])
    lon, lat = rows.numbers("lon", least=-180, most=180), rows.numbers("lat", least=-90, most=90)
    return Buses(ids, rows.numbers("load_mw", 0.0), lon, lat, has_generator)


def _ids_or_row_numbers(rows: Records) -> list[str]:
    given = rows.ids("id") if rows.has("id") else [""] * len(rows)
    ids = [name or str(number) for number, name in enumerate(given, start=1)]
    rows.refuse_repeats("id", ids)
    return ids


def _lines(rows: Records, buses: Buses) -> tuple[Lines, list[str]]:
    require_within("max_rows", len(rows), "the number of lines")
    ids, live = _ids_or_row_numbers(rows), rows.flags("in_service", True)
    tap, rating = rows.numbers("tap", 0.0), rows.numbers("limit_mw", 0.0, least=0)
    risk = "power_risk" if rows.has("power_risk") else "base_risk"
    lines = Lines(
        ids=list(compress(ids, live)),
        from_bus=rows.buses("from_bus", buses.position)[live],
        to_bus=rows.buses("to_bus", buses.position)[live],
        reactance=(rows.numbers("reactance") * np.where(tap == 0, 1, tap))[live],
        phase_shift_deg=rows.numbers("phase_shift_deg", 0.0, -360, 360)[live],
        rating_mw=np.where(rating > 0, rating, np.inf)[live],
        base_risk=rows.numbers(risk, 1.0, 0, LARGEST_NUMBER)[live],
        row=np.flatnonzero(live) + 1,
    )
    return lines, list(compress(ids, ~live))


def _unused_line_columns(lines: Records) -> list[Notice]:
    table = lines.rows
    if not isinstance(table, Table):
        return []
    notices = []
    for field, telling in _TELLING_WORDS.items():
        if not (lines.has(field) or (field == "base_risk" and lines.has("power_risk"))):
            likely = table.select(column for column in table.columns if words(column) & telling)
            notices += unused_columns(likely, {field: None})
    return notices


def _generators(rows: Records, buses: Buses) -> Generators:
    ids, live = _ids_or_row_numbers(rows), rows.flags("in_service", True)
    least, most = rows.numbers("min_mw", 0.0), rows.numbers("max_mw", np.inf)
    rows.refuse("max_mw", (most < least) & live, "is below the unit's least output")
    return Generators(
        ids=list(compress(ids, live)),
        bus=rows.buses("bus", buses.position)[live],
        min_mw=least[live],
        max_mw=most[live],
        cost_usd_per_mwh=rows.numbers("cost_usd_per_mwh")[live],
        cost_slope_usd_per_mwh_per_mw=rows.numbers("cost_slope_usd_per_mwh_per_mw")[live],
        fuel=list(compress(rows.words("fuel"), live)),
    )


def read_archive(
    data: bytes, archive: Archive, options: ReadOptions
) -> tuple[Network, ImportReport]:
    """A zip of CSV files, or a workbook, with a table each for buses, branches and generators."""
    titles = _sheets(archive) if is_workbook(archive) else archive.ending_in(".csv", ".tsv")
    tables: dict[str, Table] = {}
    for part, wanted in _TITLES.items():
        found = [title for title in titles if _last_word(title) in wanted]
        if len(found) > 1:
            raise InputError(f"{archive.name} has several tables of {part}: {listed(found)}.")
        for title in found:
            chosen = options.model_copy(update={"sheet": title})
            tables[part] = read_table(data, f"{archive.name} ({title[:60]})", chosen)
    if not {"buses", "lines"} <= tables.keys():
        raise InputError(f"{archive.name} holds {listed(titles) or 'no table'}. {_HOW_TO}")
    units = Records(tables["generators"], _GENERATOR) if "generators" in tables else None
    lines = Records(tables["lines"], _LINE)
    network = _network(Records(tables["buses"], _BUS), lines, units)
    report = ImportReport(format="bus and branch tables", rows_read=0, rows_kept=0)
    report.details["generators"] = len(units or ())
    report.warnings = [notice for table in tables.values() for notice in _doubts(table)]
    report.warnings += _unused_line_columns(lines)
    return network, report


def _doubts(table: Table) -> list[Notice]:
    return [notice for notice in table.origin.warnings if notice.code != "other_sheets"]


def _sheets(workbook: Archive) -> list[str]:
    index = workbook.read("xl/workbook.xml") if "xl/workbook.xml" in workbook.members else b""
    names = re.findall(rb'<(?:\w++:)?sheet\s[^<>]{0,300}?\bname="([^"]{1,200})"', index)
    return [name.decode(errors="replace") for name in names]


def _last_word(title: str) -> str:
    return re.split(r"[\W_]", PurePosixPath(title).stem.lower())[-1]


def read_lone_table(data: bytes, name: str, options: ReadOptions) -> tuple[Network, ImportReport]:
    """A table of branches alone, whose ends are the buses."""
    try:
        table = read_table(data, name, options)
        lines = Records(table, _LINE)
        ends = zip(lines.ids("from_bus"), lines.ids("to_bus"), strict=True)
    except LimitExceeded:
        raise
    except InputError as error:
        raise InputError(f"{_HOW_TO} Read as a table of branches: {error}") from None
    names = dict.fromkeys(bus for pair in ends for bus in pair)
    buses = Records(Table.from_rows([{"id": bus} for bus in names]), _BUS)
    message = "The file lists only branches, so the buses have no loads, generators or positions."
    warnings = [*_doubts(table), Notice(code="no_bus_table", message=message)]
    warnings += _unused_line_columns(lines)
    report = ImportReport(format="branch table", rows_read=0, rows_kept=0, warnings=warnings)
    return _network(buses, lines, None), report


def read_json(text: str, name: str) -> tuple[Network, ImportReport]:
    """A file that holds what a request would give inline."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{name} starts as JSON does, but is not valid JSON.") from None

    def refuse(*_: object) -> NoReturn:
        raise InputError("A grid file cannot refer to other files.", "/href")

    with opening_with(refuse):
        network = validate(GridTables, document).network()
    return network, ImportReport(format="JSON", rows_read=0, rows_kept=0)
