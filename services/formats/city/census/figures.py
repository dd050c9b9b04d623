"""How a field of a zone is worked out from a table's columns."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from services.core.schema import Notice

# A `ratio` is a percentage if any value is above 1, and else a fraction.
Unit = Literal["share", "percent", "ratio", "count"]


class Rank(IntEnum):
    """Where joined tables give one field, the lowest rank counts, and then the first table."""

    STATED = 0
    # Another figure that serves: a table's total as the population, or a race without Hispanics.
    STAND_IN = 1
    # The population that a state's or the nation's index repeats.
    BORROWED = 2


@dataclass(frozen=True)
class Figure:
    """The sum of `columns`, over the sum of `over` if there is one."""

    columns: tuple[str, ...]
    over: tuple[str, ...] = ()
    # Of a share without `over`. None leaves it to the column's heading and values.
    unit: Unit | None = None
    # The columns count everyone who is not in the share.
    complement: bool = False
    rank: Rank = Rank.STATED

    def __str__(self) -> str:
        text = _sum(self.columns, grouped=bool(self.over))
        text += f" / {_sum(self.over, grouped=True)}" if self.over else ""
        return f"1 - {text}" if self.complement else text


def _sum(columns: tuple[str, ...], grouped: bool) -> str:
    text = " + ".join(columns)
    return f"({text})" if grouped and len(columns) > 1 else text


@dataclass(frozen=True)
class Reading:
    """What one source's rules find in a table."""

    figures: dict[str, Figure] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
