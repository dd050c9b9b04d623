"""Faults of a file that a reference can get round, so that the file is still stored."""

from services.core.errors import InputError
from services.core.schema import Notice


class Unsettled(InputError):
    """A fault that a reference's `columns` or `where` can settle."""

    def notice(self) -> Notice:
        return Notice(code="needs_columns", message=str(self))


class BadRows(Unsettled):
    """Some rows have a cell that cannot be used, and others do not."""

    def notice(self) -> Notice:
        advice = "Correct the file, or use `where_not` or `missing_values` in the reference."
        return Notice(code="bad_rows", message=f"{self} {advice}")
