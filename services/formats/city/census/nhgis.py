"""NHGIS renames every Census table. The codebook beside an extract says which is which."""

import re
from dataclasses import replace
from itertools import groupby

from services.formats.archives import Archive, is_zip
from services.formats.tabular.table import Table, name_key

# In the import report's details: `AMP3=B03002, AMR8=B19013`.
_DETAIL = "nhgis_tables"
_TABLE = re.compile(r"Source code:[ \t]*(\w{1,12})\s+NHGIS code:[ \t]*(\w{1,12})")
_VARIABLE = re.compile(r"^[ \t]{1,20}(\w{1,20}):[ \t]{1,20}(\S.{0,300})", re.MULTILINE)
_CODE = re.compile(r"[A-Z][A-Z0-9]{2,4}\d{3}")
_LONGEST_CODEBOOK_BYTES = 4_000_000


def is_nhgis(table: Table) -> bool:
    return "gisjoin" in map(name_key, table.columns)


def with_codebook(table: Table, data: bytes) -> Table:
    """With the table codes and labels of the codebook, if `data` is a zip that holds one."""
    if not (is_nhgis(table) and is_zip(data)):
        return table
    archive = Archive(data, table.name)
    stem = str(table.origin.details.get("file", "")).rpartition(".")[0]
    members = archive.ending_in(f"{stem.lower()}_codebook.txt")
    if not members:
        return table
    text = archive.read(members[0])[:_LONGEST_CODEBOOK_BYTES].decode("latin-1")
    sources = {theirs: source for source, theirs in _TABLE.findall(text)}
    table.origin.details[_DETAIL] = ", ".join(map("=".join, sources.items()))
    # Worded as the label row of an extract is. A margin of error has its estimate's label.
    lines = source_lines(table)
    found = _VARIABLE.findall(text)
    labels = {code: f"Estimates: {label.strip()}" for code, label in found if code in lines}
    return replace(table, labels=labels | dict(table.labels))


def has_codebook(table: Table) -> bool:
    return _DETAIL in table.origin.details


def source_lines(table: Table) -> dict[str, tuple[str, int]]:
    """For each column that the codebook explains, the Census table and its line."""
    sources = dict(re.findall(r"(\w+)=(\w+)", str(table.origin.details.get(_DETAIL, ""))))
    found = {}
    for column in table.columns if sources else ():
        code, line = column[:-3].upper(), column[-3:]
        # The estimates of the American Community Survey have an E before the line.
        if line.isdecimal() and (source := sources.get(code, sources.get(code.removesuffix("E")))):
            found[column] = source, int(line)
    return found


def columns_by_table(table: Table) -> list[list[str]]:
    """The coded columns of each table in an extract, in the order of their lines."""
    coded = sorted(filter(_CODE.fullmatch, table.columns)) if is_nhgis(table) else []
    return [list(columns) for _, columns in groupby(coded, lambda column: column[:-3])]
