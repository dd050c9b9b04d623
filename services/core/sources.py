"""What a reference can name: an imported file, or the result of an earlier job."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from services.core.schema import Model, Notice, Text

Kind = Literal["zones", "stations", "outages", "boundaries", "grid", "line-risk", "table"]


class ReadOptions(Model):
    """Settles what a file leaves ambiguous. An error names the option when one is needed."""

    encoding: Text | None = None
    """The text encoding, such as `cp1252`."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""
    header_row: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The row that holds the column names, from 1."""
    sheet: Text | None = None
    """The sheet of a workbook, the layer of a GIS file, or the file in a zip."""
    crs: Text | None = None
    """The coordinate system of a layer that declares none, such as `EPSG:2263`."""


class LeftOut(Model):
    """Rows of a file that were not kept."""

    reason: str
    """Why they were left out."""
    rows: int
    """How many."""
    examples: list[str] = Field(default_factory=list)
    """The first few, by id or row number."""


class ImportReport(Model):
    """What was read from a file, and what was left out and why."""

    format: str
    """What the file was recognised as."""
    rows_read: int
    """Data rows, features or lines in the file."""
    rows_kept: int
    """Those that an engine will use."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Each recognised field, and the file's column that fills it."""
    other_columns: list[str] = Field(default_factory=list)
    """Columns that are stored too, for `columns`, `where` and `where_not`."""
    dropped_columns: list[str] = Field(default_factory=list)
    """Columns that are not stored, such as personal details."""
    left_out: list[LeftOut] = Field(default_factory=list)
    """Rows that were not kept, by reason."""
    details: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """What else was found, such as the encoding or the number of buses."""
    warnings: list[Notice] = Field(default_factory=list)
    """What the user should check."""


@dataclass(frozen=True)
class Dataset:
    """An imported file. `content` is stored as it is, so its layout is a released format."""

    kind: Kind
    name: str
    content: bytes
    report: ImportReport


@dataclass(frozen=True)
class JobRecord:
    """A finished job. A result file on the command line has no `inputs`."""

    process: str
    inputs: dict[str, Any] | None
    result: dict[str, Any]


Source = Dataset | JobRecord
