"""Column names, compared as people mean them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping


def name_key(name: str) -> str:
    """A name without case, spacing or punctuation: `Battery (kWh)` is `battery_kwh`."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("%", "percent")
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def cut_short(names: Iterable[str], columns: Iterable[str]) -> list[str]:
    """The columns that are one of the names as a shapefile cuts it, to ten characters.

    Only where the last word still shows: `median_inc` is an income, but `median_hou` could be a
    house's value, and `station_co` a count or a code.
    """
    whole = {column.casefold(): column for column in columns}
    cuts = (re.fullmatch(r"(\w{9}[a-z])(?<!_co)[a-z]+", name) for name in names)
    return [whole[cut[1]] for cut in cuts if cut and cut[1] in whole]


def is_unnamed(column: str) -> bool:
    """Whether this is what a data frame or the reader calls a column with no name."""
    return bool(re.fullmatch(r"index|unnamed\d*|column\d+", name_key(column)))


def columns_by_key(columns: list[str], labels: Mapping[str, str]) -> dict[str, list[str]]:
    """The columns that each key could mean, by their names or else by their labels."""
    by_name: dict[str, list[str]] = {}
    by_label: dict[str, list[str]] = {}
    names = set(columns)
    for name in columns:
        by_name.setdefault(name_key(name), []).append(name)
        # The reader numbers a repeated name: "kW", "kW (2)".
        if (first := re.sub(r" \([0-9]+\)$", "", name)) != name and first in names:
            by_name.setdefault(name_key(first), []).append(name)
        if label := labels.get(name):
            for spelling in (label, f"{name} {label}"):
                by_label.setdefault(name_key(spelling), []).append(name)
    return by_label | by_name
