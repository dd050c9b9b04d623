"""The Census Bureau's profiles and subject tables. Their codes move, so their labels decide."""

import re
from typing import NamedTuple

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.census.figures import Figure, Reading
from services.formats.tabular.table import Table, name_key


class Labelled(NamedTuple):
    """Patterns of labels without case and punctuation, in the wordings of several years."""

    field: str
    # The lines that add up to the field. Those of `minority_share` are the ones outside it.
    lines: tuple[str, ...]
    # The universe. A share with none is one of all residents.
    over: str | None = None


_RACE = "race(totalpopulation)?onerace"
_ORIGIN = "hispanicorlatinoandrace(totalpopulation)?"
_TENURE, _CARS = "housingtenure", "vehiclesavailable"
_OCCUPIED = "occupiedhousingunits"
_STRUCTURE = "unitsinstructure(totalhousingunits)?"
_SIZES = ("2", "3or4", "5to9", "10to19", "20ormore")
_DETERMINED = "populationforwhompovertystatusisdetermined"
_INCOME = "(incomeandbenefits.*)?medianhouseholdincome(dollars|inthepast12months.*dollars)"

# Each is read from its estimates, or failing that from its percentages.
_SHARES = (
    Labelled("white_share", (f"{_RACE}white",)),
    Labelled("black_share", (f"{_RACE}blackorafricanamerican",)),
    Labelled("asian_share", (f"{_RACE}asian",)),
    Labelled("hispanic_share", (f"{_ORIGIN}hispanicorlatinoofanyrace",)),
    Labelled("minority_share", (f"{_ORIGIN}nothispanicorlatinowhitealone",)),
    Labelled("poverty_rate", (f"belowpovertylevel{_DETERMINED}",), f"total{_DETERMINED}"),
    Labelled("renter_share", (f"{_TENURE}({_OCCUPIED})?renteroccupied",), _TENURE + _OCCUPIED),
    Labelled("multifamily_share", tuple(f"{_STRUCTURE}{n}units" for n in _SIZES), _STRUCTURE),
    Labelled("no_vehicle_share", (f"{_CARS}({_OCCUPIED})?no{_CARS}",), _CARS + _OCCUPIED),
)
# Whole labels of the fields that one column gives as it is.
_PLAIN = {
    "population": "estimate(sexandage|total)totalpopulation",
    "median_income": f"(estimatehouseholds|householdsestimate)medianincomedollars"
    f"|(estimates?)?{_INCOME}"
    "|estimatemedianincomedollarshouseholdincomebyraceand.*householderhouseholds",
    "poverty_rate": f"(estimatepercentbelowpovertylevel|percentbelowpovertylevelestimate)"
    f"{_DETERMINED}|percent(estimate)?percentageoffamiliesandpeople.*belowthepovertylevelallpeople",
    "households": f"estimate({_TENURE}|{_CARS}){_OCCUPIED}|estimatehouseholdstotal"
    "|estimate(householdsbytype|incomeandbenefits.*dollars)totalhouseholds",
}

# The API gives no labels. These lines have kept their codes since 2015.
_LABEL_OF_CODE = {
    "DP02_0001": "householdsbytypetotalhouseholds",
    "DP03_0062": "medianhouseholdincomedollars",
    "DP03_0128": "percentageoffamiliesandpeoplebelowthepovertylevelallpeople",
    "DP04_0006": "unitsinstructure",
    **{f"DP04_{line:04}": f"unitsinstructure{n}units" for line, n in enumerate(_SIZES, start=9)},
    "DP04_0045": _TENURE + _OCCUPIED,
    "DP04_0047": f"{_TENURE}renteroccupied",
    "DP04_0057": _CARS + _OCCUPIED,
    "DP04_0058": f"{_CARS}no{_CARS}",
    "DP05_0001": "sexandagetotalpopulation",
    "S0101_C01_001": "totaltotalpopulation",
    "S1701_C01_001": f"total{_DETERMINED}",
    "S1701_C02_001": f"belowpovertylevel{_DETERMINED}",
    "S1701_C03_001": f"percentbelowpovertylevel{_DETERMINED}",
    "S1901_C01_001": "householdstotal",
    "S1901_C01_012": "householdsmedianincomedollars",
}
_DP05_LABELS = (
    *("hispanicorlatinoandracehispanicorlatinoofanyrace",),
    *("hispanicorlatinoandracenothispanicorlatinowhitealone",),
    *("raceoneracewhite", "raceoneraceblackorafricanamerican", "raceoneraceasian"),
)
# Where DP05 has had those lines. The first two tell the years apart.
_DP05_LINES = {
    "2010 to 2016": (66, 72, 32, 33, 39),
    "2017 to 2021": (71, 77, 37, 38, 44),
    "2022": (73, 79, 37, 38, 44),
    "2023": (76, 82, 37, 38, 47),
    "2024": (90, 96, 37, 45, 61),
}
_CODE = re.compile(r"(DP\d\d_\d{4}|S\d{4}_C\d\d_\d{3})(P?)E")


def read_profiles(table: Table) -> Reading:
    labels = {column: name_key(table.labels.get(column, column)) for column in table.columns}
    by_code, notices = _labels_of_codes(table)
    labels |= by_code
    figures = {}
    for field, pattern in _PLAIN.items():
        if columns := _matching(labels, "", [pattern]):
            figures[field] = Figure(columns, unit="percent" if field == "poverty_rate" else None)
    for share in _SHARES:
        if share.field not in figures and (figure := _share(labels, share)):
            figures[share.field] = figure
    return Reading(figures, notices)


def _matching(labels: dict[str, str], start: str, patterns: list[str]) -> tuple[str, ...]:
    """The first column for each pattern, or none unless every pattern has one."""
    found = []
    for pattern in patterns:
        matches = re.compile(f"{start}(?:{pattern})").fullmatch
        found += [column for column, label in labels.items() if matches(label)][:1]
    return tuple(found) if len(found) == len(patterns) else ()


def _share(labels: dict[str, str], share: Labelled) -> Figure | None:
    complement = share.field == "minority_share"
    counts = _matching(labels, "estimate", list(share.lines))
    over = _matching(labels, "estimate", [share.over]) if share.over else ()
    percentages = _matching(labels, "percent(?:estimate)?", list(share.lines))
    if percentages and not (counts and (over or not share.over)):
        return Figure(percentages, unit="percent", complement=complement)
    return Figure(counts, over, "count", complement) if counts else None


def _labels_of_codes(table: Table) -> tuple[dict[str, str], list[Notice]]:
    bare = (column for column in table.columns if column not in table.labels)
    codes = {column: match for column in bare if (match := _CODE.fullmatch(column.upper()))}
    known, notices = dict(_LABEL_OF_CODE), []
    present = {match[1]: column for column, match in codes.items() if match[1] != "DP05_0001"}
    if years := _years_of_dp05(table, codes):
        lines = (f"DP05_{line:04}" for line in _DP05_LINES[years])
        known |= dict(zip(lines, _DP05_LABELS, strict=True))
        notices.append(_assumed(table, "DP05", years))
    elif unread := [column for code, column in present.items() if code.startswith("DP05")]:
        message = (
            f"{table.name}: {listed(unread)} were not read, as the codes of DP05 move between "
            "years. Name them in `columns`, or download the table with its labels, or B03002."
        )
        notices.append(Notice(code="census_codes_not_read", message=message))
    if any(code.startswith("DP04") for code in known.keys() & present.keys()):
        notices.append(_assumed(table, "DP04", "2015 and later"))
    labels = {
        column: ("percent" if match[2] else "estimate") + known[match[1]]
        for column, match in codes.items()
        if match[1] in known
    }
    return labels, notices


def _years_of_dp05(table: Table, codes: dict[str, re.Match[str]]) -> str | None:
    """The only years that the lines fit. The line before the Hispanic one is the population."""
    present = {match[1] for match in codes.values()}
    counts = {match[1]: column for column, match in codes.items() if not match[2]}

    def fits(hispanic: int, white: int) -> bool:
        pair = counts.get("DP05_0001"), counts.get(f"DP05_{hispanic - 1:04}")
        totals = [table.text(column) for column in pair if column]
        agree = len(totals) < 2 or totals[0].equals(totals[1])
        return agree and {f"DP05_{hispanic:04}", f"DP05_{white:04}"} <= present

    fitting = [years for years, lines in _DP05_LINES.items() if fits(*lines[:2])]
    return fitting[0] if len(fitting) == 1 else None


def _assumed(table: Table, profile: str, years: str) -> Notice:
    message = (
        f"{table.name} has no labels, so its codes of {profile} were read as those of {years}. "
        "For another year, name the columns in `columns`."
    )
    return Notice(code="census_year_assumed", message=message)
