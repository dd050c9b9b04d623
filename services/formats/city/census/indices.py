"""Published indices of vulnerability and pollution, each known by a column that only it has."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from services.core.errors import InputError
from services.core.schema import Notice
from services.formats.city.census.figures import Figure, Rank, Reading, Unit
from services.formats.tabular.table import Table


class Index(NamedTuple):
    name: str
    # Any one of these columns tells the index.
    telling: tuple[str, ...]
    ids: tuple[str, ...]
    # Each field's column, in the spellings of its editions and formats. With none, a column of
    # the field's usual name means something else here.
    fields: Mapping[str, tuple[str, ...]]
    unit: Unit = "ratio"
    # Its `minority_share` column holds the non-Hispanic white residents.
    gives_white: bool = False


_JUSTICE40 = (
    "Identified as disadvantaged",
    "Definition N community, including adjacency index tracts",
    "SN_C",
)
_INDICES = (
    Index(
        "CEJST",
        _JUSTICE40,
        ("Census tract 2010 ID", "GEOID10_TRACT", "Census tract ID", "GEOID10"),
        {
            "population": ("Total population", "TPF"),
            "disadvantaged": _JUSTICE40,
            "white_share": ("Percent White",),
            "minority_share": ("Percent White",),
            "black_share": ("Percent Black or African American alone",),
            "asian_share": ("Percent Asian",),
            "hispanic_share": ("Percent Hispanic or Latino",),
            "poverty_rate": ("Percent of individuals < 100% Federal Poverty Line",),
            "pollution": ("PM2.5 in the air",),
        },
        gives_white=True,
    ),
    # Not EP_POV150, which is 150% of the poverty line, nor EP_MUNIT, which starts at ten homes.
    Index(
        "SVI",
        ("E_TOTPOP",),
        ("FIPS",),
        {
            "population": ("E_TOTPOP",),
            "households": ("E_HH",),
            "minority_share": ("EP_MINRTY",),
            "black_share": ("EP_AFAM",),
            "asian_share": ("EP_ASIAN",),
            "hispanic_share": ("EP_HISP",),
            "poverty_rate": ("EP_POV",),
            "no_vehicle_share": ("EP_NOVEH",),
        },
        "percent",
    ),
    Index(
        "EJScreen",
        ("ACSTOTPOP",),
        ("ID",),
        {
            "population": ("ACSTOTPOP",),
            "households": ("ACSTOTHH",),
            "minority_share": ("PEOPCOLORPCT", "MINORPCT"),
            "pollution": ("PM25",),
        },
    ),
    # Its `Poverty` is twice the poverty line.
    Index(
        "CalEnviroScreen",
        ("CES 4.0 Score", "CES 3.0 Score", "CIscore"),
        ("Census Tract", "Tract"),
        {
            "population": ("Total Population", "TotPop19"),
            "pollution": ("Pollution Burden Score", "PolBurdSc"),
            "poverty_rate": (),
        },
    ),
)


def index_of(table: Table) -> Index | None:
    return next((index for index in _INDICES if first_of(table, index.telling)), None)


def first_of(table: Table, spellings: tuple[str, ...]) -> str | None:
    """The first spelling that is plainly one column. A reference's `columns` has no say."""
    for spelling in spellings:
        with suppress(InputError):
            if spelling.lower() not in table.mapping and (column := table.find(spelling)):
                return column
    return None


def read_index(table: Table, index: Index) -> Reading:
    figures = {}
    for field, spellings in index.fields.items():
        if column := first_of(table, spellings):
            complement = index.gives_white and field == "minority_share"
            rank = Rank.BORROWED if field == "population" else Rank.STAND_IN
            figures[field] = Figure((column,), (), index.unit, complement, rank)
    notices = []
    if "pollution" in figures and "pollution" not in table.mapping:
        message = (
            f"{table.name}: `pollution` is {index.name}'s {str(figures['pollution'])!r}. "
            "`columns` can name another."
        )
        notices.append(Notice(code="pollution_column", message=message, routine=True))
    return Reading(figures, notices)
