"""What the `stations` and `outages` inputs share: long lists of rows with a place."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import ConfigDict

from services.core.references import is_reference
from services.core.schema import Notice
from services.core.sources import Kind
from services.formats.city.places import ZoneColumn
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table
from services.zones.columnar import checked_rows, digest_of, opened, require_kind

ROW = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


@dataclass(frozen=True, eq=False)
class Located:
    """`frame` has `zone`, `lon` and `lat`, which may be null."""

    frame: pl.DataFrame
    notices: list[Notice]
    # Where `zone` came from; None if the rows have only coordinates.
    zone_column: ZoneColumn | None

    def digest(self) -> str:
        return digest_of(self.frame)


def table_of(value: Any, kind: Kind, row_type: type) -> Table:
    if is_reference(value):
        source, reference = opened(value, kind)
        return open_table(require_kind(source, kind, "table"), reference)
    rows = checked_rows(value, row_type)
    # A last row with every field gives the table all its columns, even when there is no other.
    table = Table.from_rows([*rows, dict.fromkeys(row_type.__annotations__)], f"The list of {kind}")
    return table.filter(table.row_numbers <= len(rows))
