"""Compare what a result states with what a check finds. Null is NaN here, and matches only that."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from services.core.arrays import Mask, Vector
from services.core.schema import SolverReport, Status

# Two ways to one figure differ by far less than this share of it, and no user acts on less.
ROUNDING = 1e-9

Violations = Iterator[str]


def agrees(stated: ArrayLike | None, found: ArrayLike | None, within: ArrayLike = 0.0) -> Mask:
    """`within` is the room for a figure that is a small difference of large ones."""
    first, second = np.asarray(stated, dtype=float), np.asarray(found, dtype=float)
    close = np.abs(first - second) <= ROUNDING * np.abs(second) + np.nan_to_num(within)
    return close | (np.isnan(first) & np.isnan(second))


def wrong_figures(
    where: str, stated: object, found: Mapping[str, Any], within: float = 0.0
) -> Violations:
    """`found` has numbers, under the names of the fields that state them."""
    for name, value in found.items():
        if not agrees(getattr(stated, name), value, within):
            yield f"`{name}` of {where} is {value}, not {getattr(stated, name)}"


def wrong_facts(stated: object, found: Mapping[str, Any]) -> Violations:
    """The same for ids, lists and words, which must be equal."""
    for name, value in found.items():
        if getattr(stated, name) != value:
            yield f"`{name}` is wrong"


class ZoneRows:
    """A result's rows by zone, read as columns."""

    def __init__(self, rows: Sequence[Any]) -> None:
        self._rows = rows
        self._columns: dict[str, Vector] = {}
        self.ids: list[str] = [row.id for row in rows]
        is_open = bool(rows) and isinstance(rows[0], BaseModel)
        self._extras = [row.model_extra or {} for row in rows] if is_open else []
        # The features, which are no declared fields of a row.
        self.extra_names: set[str] = set().union(*self._extras)

    def __getitem__(self, name: str) -> Vector:
        if name not in self._columns:
            if name in self.extra_names:
                cells: Iterator[Any] = (extra.get(name) for extra in self._extras)
            else:
                cells = map(attrgetter(name), self._rows)
            self._columns[name] = np.fromiter(cells, float, len(self._rows))
        return self._columns[name]

    @property
    def names(self) -> list[str | None]:
        return [row.name for row in self._rows]

    def with_columns(self, columns: Mapping[str, Vector]) -> "ZoneRows":
        """The rows as they would be with these figures in them."""
        if not columns:
            return self
        rows = copy(self)
        rows._columns = dict(columns)
        return rows

    def wrong(self, found: Mapping[str, ArrayLike], within: ArrayLike = 0.0) -> Violations:
        """The first zone that is wrong in each column."""
        for name, values in found.items():
            holds = agrees(self[name], values, within)
            if not holds.all():
                zone = int(holds.argmin())
                right = np.asarray(values)[zone]
                yield f"`{name}` of zone {self.ids[zone]} is {right}, not {self[name][zone]}"


def wrong_solver_report(report: SolverReport) -> Violations:
    """For a study that searches for nothing."""
    return wrong_facts(
        report, {"status": Status.OPTIMAL, "objective": None, "bound": None, "gap": None}
    )
