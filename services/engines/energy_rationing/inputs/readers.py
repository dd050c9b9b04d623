"""Read vehicles and series from tables.

The table reader is loaded on first use: it takes far longer to import than a queue takes to ration.
"""

from collections.abc import Callable

from services.core.errors import InputError
from services.core.references import Reference
from services.core.schema import Model, NonNegative
from services.core.sources import Source
from services.core.validation import ModelType

_SPELLINGS = {
    "id": ("vehicle_id", "vehicle", "name"),
    "charge_share": ("state_of_charge", "soc", "state_of_charge %", "soc %", "charge_share %"),
}


class _RenewableRow(Model):
    renewable_kw: NonNegative


def rows_of(model: type[ModelType]) -> Callable[[Source, Reference], list[ModelType]]:
    def read(source: Source, reference: Reference) -> list[ModelType]:
        from services.formats.tabular import tables

        return tables.rows_of(model, _SPELLINGS)(source, reference)

    return read


def read_renewables(source: Source, reference: Reference) -> list[float]:
    """The column `renewable_kw`, with a row for each step."""
    return [row.renewable_kw for row in rows_of(_RenewableRow)(source, reference)]


def require_row_a_step(source: Source, reference: Reference, step_minutes: float) -> None:
    """Quarter-hour rows taken for hours would give the station four times its energy."""
    from services.formats.tabular.tables import open_table

    table = open_table(source, reference)
    column = table.find("time", "timestamp", "datetime", "start", "date")
    if column is None:
        return
    cells = table.text(column)
    hours, minutes = (cells.str.extract(r"([0-9]{1,2}):([0-9]{2})", n).cast(int) for n in (1, 2))
    # Modulo half a day, which suits a 12-hour clock too.
    apart = ((60 * hours + minutes).diff() % 720).drop_nulls().mode().to_list()
    if len(apart) == 1 and apart[0] and abs(apart[0] - step_minutes % 720) >= 1:
        raise InputError(
            f"The rows of {table.name} are {apart[0]} minutes apart, but `step_minutes` is "
            f"{step_minutes:g}. Each row is one step."
        )
