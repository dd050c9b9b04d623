"""Arrays hold NaN for a missing figure; results hold null."""

import math
from typing import Any

import numpy as np

from services.core.arrays import Index, Mask, Vector


def or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def plain(values: Vector | Index | Mask) -> list[Any]:
    """Python numbers, with None for each missing one."""
    known = np.isfinite(values)
    return (values if known.all() else np.where(known, values, np.array(None))).tolist()


def records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def ratio(top: Vector, bottom: Vector | Index) -> Vector:
    """top / bottom, missing where the bottom is not positive."""
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


def varies(values: Vector) -> bool:
    """Whether the values differ by more than rounding."""
    return len(values) > 1 and bool(np.ptp(values) > max(1e-9 * np.abs(values).max(), 1e-50))


def correlation(first: Vector, second: Vector) -> float | None:
    """Pearson's r, or None when either side is constant."""
    if not (varies(first) and varies(second)):
        return None
    return float(np.corrcoef(first, second)[0, 1])


def totals(groups: Index, amounts: Vector, size: int) -> Vector:
    """The sum of the amounts in each of `size` groups."""
    return np.bincount(groups, amounts, minlength=size).astype(float, copy=False)


def midranks(values: Vector, weights: Vector) -> Vector:
    """The share of the weight below each value, counting half of those that tie with it."""
    _, group = np.unique(values, return_inverse=True)
    tied = np.bincount(group, weights)
    return ((np.cumsum(tied) - tied / 2) / tied.sum())[group]


def ranks(order: Index, size: int) -> list[int | None]:
    """1 for the first index in `order`, 2 for the next; None for an index that it lacks."""
    places = np.zeros(size, dtype=int)
    places[order] = np.arange(1, len(order) + 1)
    return [place or None for place in places.tolist()]
