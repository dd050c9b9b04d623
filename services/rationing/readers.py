"""Read vehicles and series from tables.

The table reader is loaded on first use: it takes far longer to import than a queue takes to ration.
"""

from collections.abc import Callable

from services.core.references import Reference
from services.core.schema import Model, NonNegative
from services.core.sources import Source
from services.core.validation import ModelType


class _RenewableRow(Model):
    renewable_kw: NonNegative


def rows_of(model: type[ModelType]) -> Callable[[Source, Reference], list[ModelType]]:
    def read(source: Source, reference: Reference) -> list[ModelType]:
        from services.formats import tables

        return tables.rows_of(model)(source, reference)

    return read


def read_renewables(source: Source, reference: Reference) -> list[float]:
    """The column `renewable_kw`, with a row for each step."""
    return [row.renewable_kw for row in rows_of(_RenewableRow)(source, reference)]
