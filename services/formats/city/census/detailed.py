"""The Census Bureau's detailed and decennial tables, whose lines keep their numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.census import nhgis
from services.formats.city.census.figures import Figure, Rank, Reading
from services.formats.tabular.table import Table, name_key

# The column of each line of one table.
Lines = dict[int, str]


class Detailed(NamedTuple):
    # The field that line 1 gives, if any. Line 1 is also the universe of the shares.
    total: str | None
    # The lines that add up to each share. Those of `minority_share` are the ones outside it.
    shares: Mapping[str, Iterable[int]] = {}


def _by_origin(white: int, black: int, asian: int, hispanic: int) -> Detailed:
    lines = {"white_share": white, "black_share": black, "asian_share": asian}
    lines |= {"hispanic_share": hispanic, "minority_share": white}
    return Detailed("population", {field: [line] for field, line in lines.items()})


# Where a file holds several tables, the first to give a field counts.
_TABLES = {
    "B01003": Detailed("population"),
    "B02001": Detailed("population", {"white_share": [2], "black_share": [3], "asian_share": [5]}),
    "P1": Detailed("population", {"white_share": [3], "black_share": [4], "asian_share": [6]}),
    "B03003": Detailed("population", {"hispanic_share": [3]}),
    "B03002": _by_origin(3, 4, 6, 12),
    "P2": _by_origin(5, 6, 8, 2),
    "P9": _by_origin(5, 6, 8, 2),
    "B01001": Detailed("population"),
    "B19013": Detailed("median_income"),
    "B17001": Detailed(None, {"poverty_rate": [2]}),
    "C17002": Detailed(None, {"poverty_rate": [2, 3]}),
    "B25003": Detailed("households", {"renter_share": [3]}),
    "B25024": Detailed(None, {"multifamily_share": range(4, 10)}),
    "B25044": Detailed("households", {"no_vehicle_share": [3, 10], "renter_share": [9]}),
    "B08201": Detailed("households", {"no_vehicle_share": [2]}),
    "B25046": Detailed("vehicles"),
    "B11001": Detailed("households"),
}
# Lines that add up to the universe, for a request to the API that left out line 1.
_WHOLE = {"B25003": [2, 3], "B03002": [2, 12], "B03003": [2, 3], "B17001": [2, 31]}
# Only these tables' totals are there for the population's sake.
_OF_POPULATION = ("B01003", "B02001", "P1")
_BY_ORIGIN = ("B03002", "P2", "P9")
_RACES = ("white_share", "black_share", "asian_share")

_NOT_HISPANIC = "Not Hispanic or Latino"
_ALONE = ("White alone", "Black or African American alone", "Asian alone")
_UNITS = ("2", "3 or 4", "5 to 9", "10 to 19", "20 to 49", "50 or more")
# For columns with no code that can be trusted: each line's label, below `Total`.
_LABELS: dict[str, dict[int, str]] = {
    "B02001": dict(zip((2, 3, 5), _ALONE, strict=True)),
    "P1": {n: f"Population of one race {race}" for n, race in zip((3, 4, 6), _ALONE, strict=True)},
    "B03003": {3: "Hispanic or Latino"},
    "B03002": {n: f"{_NOT_HISPANIC} {race}" for n, race in zip((3, 4, 6), _ALONE, strict=True)},
    "P9": {
        n: f"{_NOT_HISPANIC} Population of one race {race}"
        for n, race in zip((5, 6, 8), _ALONE, strict=True)
    },
    "B17001": {2: "Income in the past 12 months below poverty level"},
    "C17002": {2: "Under .50", 3: ".50 to .99"},
    "B25003": {3: "Renter occupied"},
    "B25024": {2: "1, detached", **dict(enumerate(_UNITS, start=4))},
    "B25044": {
        3: "Owner occupied No vehicle available",
        10: "Renter occupied No vehicle available",
    },
    "B08201": {2: "No vehicle available"},
    "B25046": {1: "Aggregate number of vehicles available"},
}
_LINE_OF_LABEL = {
    name_key(label): (name, line)
    for name, labels in _LABELS.items()
    for line, label in labels.items()
}
# B25003_003E as the Bureau writes it, and as its summary files and geodatabases and others do.
_SURVEY_CODE = re.compile(r"([BC]\d{5}[A-I]?)(?:_(\d{3})E?|_?E(\d{1,3})|(\d{3}))")
# P2_005N in 2020; P002005 or P0020005 before.
_DECENNIAL_CODE = re.compile(r"([PH])(?:(\d{1,2})_(\d{3})N|0(\d\d)(\d{3,4}))")
# Decennial tables of all residents or households. Their numbers differ between products.
_DECENNIAL = ("P1", "P2", "P5", "P9", "H4")


def read_detailed(table: Table) -> Reading:
    tables, by_label_alone = _tables_in(table)
    figures: dict[str, Figure] = {}
    for name in filter(tables.__contains__, _TABLES):
        figures = _figures_of(name, tables[name]) | figures
    notices = list(_incomplete(table, tables, figures))
    if by_label_alone and figures:
        message = (
            f"{table.name} does not say which Census tables it holds, so {listed(by_label_alone)} "
            "were read by their labels. A table of one race or age alone has the same labels."
        )
        notices.append(Notice(code="census_tables_by_label", message=message))
    return Reading(figures, notices)


def _incomplete(
    table: Table, tables: dict[str, Lines], figures: dict[str, Figure]
) -> Iterator[Notice]:
    for name in filter(tables.__contains__, _TABLES):
        for field, wanted in _TABLES[name].shares.items():
            absent = [line for line in wanted if line not in tables[name]]
            if field not in figures and set(wanted) - set(absent):
                message = (
                    f"{table.name} lacks line {listed(absent)} of {name}, so it gives no `{field}`."
                )
                yield Notice(code="census_codes_not_read", message=message)


def universe_of(table: Table, column: str) -> tuple[str, ...]:
    """The total of the Census table that the column is a line of, if the file has it."""
    codes = _codes(table)
    name, line = codes.get(column, ("", 1))
    return tuple(other for other, code in codes.items() if line > 1 and code == (name, 1))[:1]


def has_code(table: Table, column: str) -> bool:
    return column in _codes(table)


def _figures_of(name: str, lines: Lines) -> dict[str, Figure]:
    total, shares = _TABLES[name]
    figures = {}
    if total and 1 in lines:
        stands_in = total == "population" and name not in _OF_POPULATION
        figures[total] = Figure((lines[1],), rank=Rank.STAND_IN if stands_in else Rank.STATED)
    over = _columns(lines, [1]) or _columns(lines, _WHOLE.get(name, [1]))
    for field, wanted in shares.items():
        if columns := _columns(lines, wanted):
            rank = Rank.STAND_IN if name in _BY_ORIGIN and field in _RACES else Rank.STATED
            figures[field] = Figure(columns, over, "count", field == "minority_share", rank)
    return figures


def _columns(lines: Lines, wanted: Iterable[int]) -> tuple[str, ...]:
    """All of them, or none."""
    return tuple(lines[line] for line in wanted) if set(wanted) <= set(lines) else ()


def _codes(table: Table) -> dict[str, tuple[str, int]]:
    codes = nhgis.source_lines(table)
    for column in table.columns:
        if match := _SURVEY_CODE.fullmatch(column.upper()):
            codes[column] = match[1], int(match[2] or match[3] or match[4])
        elif match := _DECENNIAL_CODE.fullmatch(column.upper()):
            codes[column] = f"{match[1]}{int(match[2] or match[4])}", int(match[3] or match[5])
    return codes


def _tables_in(table: Table) -> tuple[dict[str, Lines], list[str]]:
    """Each table's lines, and the columns that nothing but a label explains."""
    coded: dict[str, Lines] = defaultdict(dict)
    for column, (name, line) in _codes(table).items():
        coded[name][line] = column
    tables = {name: lines for name, lines in coded.items() if name[0] in "BC"}
    for name in filter(coded.__contains__, _DECENNIAL):
        tables = _decennial(table, name, coded[name]) | tables
    if coded or nhgis.has_codebook(table):
        return tables, []
    labelled = [column for column in table.columns if "!!" in table.labels.get(column, column)]
    for columns in (labelled, *nhgis.columns_by_table(table)):
        tables = _by_label(table, columns) | tables
    return tables, sorted({column for lines in tables.values() for column in lines.values()})


def _decennial(table: Table, name: str, lines: Lines) -> dict[str, Lines]:
    if table.labels:
        found = _by_label(table, [lines[line] for line in sorted(lines)])
        if name == "P1" and 1 in lines:
            found.setdefault("P1", {1: lines[1]})
        return found
    # Outside the redistricting files P2 is urban and rural: 4 lines in 2020, and 6 in 2010.
    is_origin = max(lines) > (4 if lines[max(lines)].upper().endswith("N") else 6)
    return {name: lines} if name in ("P1", "P9") or (name == "P2" and is_origin) else {}


def _by_label(table: Table, columns: list[str]) -> dict[str, Lines]:
    """A line belongs to the only `Total`, or else to the last one before it."""
    # The reader numbers a repeated heading.
    headings = {c: table.labels.get(c, re.sub(r" \(\d+\)$", "", c)) for c in columns}
    labels = {c: re.sub(r"^estimates?", "", name_key(heading)) for c, heading in headings.items()}
    totals = [column for column, label in labels.items() if label == "total"]
    tables: dict[str, Lines] = {}
    total: Lines = {1: totals[0]} if len(totals) == 1 else {}
    for column, label in labels.items():
        if label == "total":
            total = {1: column}
        elif found := _LINE_OF_LABEL.get(label.removeprefix("total")):
            name, line = found
            tables.setdefault(name, {} if line == 1 else dict(total)).setdefault(line, column)
    # A bare `2` or `5 to 9` could count anything.
    if 2 not in tables.get("B25024", {}):
        tables.pop("B25024", None)
    return tables
