"""A table opened as outages: its rows and columns, before the time zone is known."""

import re
from dataclasses import dataclass, fields, replace

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.outages.columns import customer_columns, outage_columns
from services.formats.city.outages.complaints import is_311, power_outages
from services.formats.city.outages.sources import FILE, FILE_TIME, SPELLINGS, Source, source_of
from services.formats.city.outages.statuses import status_notices
from services.formats.tabular.columns import Columns, refuse_unknown_fields
from services.formats.tabular.table import Table, name_key

# `end_est` is more likely on Eastern time.
_ESTIMATE = re.compile(r"^est|estimat|expect|project|etor|^etr|etr$|^ert$")


@dataclass(frozen=True)
class OutageLog:
    table: Table
    columns: Columns
    notices: list[Notice]
    source: Source | None
    # Every row, also those filtered out: they too show when a feed's snapshots were taken.
    whole: Table

    def within(self, whole: Table) -> "OutageLog":
        return replace(self, whole=replace(whole, usual=self.table.usual))

    def for_messages(self) -> "OutageLog":
        """With no more cells than `row_name` needs, as those of a long log fill much memory."""
        table = self.table.select([FILE, self.columns.get("id", FILE)])
        return replace(self, table=table, whole=table)

    def row_name(self, index: int) -> str:
        """A row, for a message: `row 86 (id 4711)`."""
        table = self.table
        name = f"row {table.row_numbers[index]}"
        if FILE in table.columns:
            name += f" of {table.text(FILE)[index]}"
        label = table.text(self.columns["id"])[index] if "id" in self.columns else None
        return f"{name} (id {label[:60]})" if label else name


class _Stacked(Table):
    """Rows of many files, each numbered within its own."""

    def place(self, index: int, column: str) -> str:
        member = f"{self.name}, {self.text(FILE)[index]}"
        return f"{member}, row {self.row_numbers[index]}, column {column!r}"


def open_log(table: Table) -> OutageLog:
    refuse_unknown_fields(table, SPELLINGS)
    source = source_of(table)
    order = "month-first" if is_311(table) else source.date_order if source else None
    if order and table.usual.date_order is None:
        table = replace(table, usual=table.usual.model_copy(update={"date_order": order}))
    table, notices = power_outages(table) if is_311(table) else (table, [])
    whole = table
    if FILE in table.columns:
        table = _Stacked(**{field.name: getattr(table, field.name) for field in fields(table)})
        said = pl.any_horizontal(pl.exclude(FILE, FILE_TIME).is_not_null())
        table = table.filter(said, "a snapshot with no outage")
    columns = outage_columns(table)
    table = table.with_paths(columns.values())
    notices += [*status_notices(table), *_column_notices(table, columns)]
    return OutageLog(table, columns, notices, source, whole)


def _column_notices(table: Table, columns: Columns) -> list[Notice]:
    messages = {}
    if "customers" not in columns and (likely := customer_columns(table)):
        messages["customers_column_unclear"] = (
            f"Any of {listed(map(repr, likely))} could be the customers who lost power, so none "
            'is used. Name one with "columns": {"customers": "..."}.'
        )
    if _ESTIMATE.search(name_key(columns.get("end", ""))):
        messages["end_is_an_estimate"] = (
            f"{columns['end']!r} is read as the end, but its name suggests a forecast. "
            "The durations are then what was expected, not what happened."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]
