"""Tables of numbers, the merit order, and comparisons that NaN cannot pass."""

from collections.abc import Iterator, Sequence
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from services.core.arrays import Mask, Vector

# A result gives its powers to nine decimals.
ROUNDING = 1e-9
# A figure that is worked out twice differs by the order of its sums, which is far less than this.
RELATIVE = 1e-7
# Products this small have lost their digits.
UNDERFLOW = 1e-290
_MOST_NAMED = 3


def table(rows: Sequence[Any], steps: int) -> Vector:
    """Series as rows. Each is a list, one number for every step, or None for zeros."""
    # Packing reads a list of floats several times as fast as NumPy does.
    row_of, number_of = Struct(f"{steps}d").pack, Struct("d").pack
    packed = (row_of(*row) if type(row) is list else number_of(row or 0) * steps for row in rows)
    return np.frombuffer(bytearray().join(packed)).reshape(len(rows), steps)


def table_of(items: Sequence[Any], field: str, steps: int) -> Vector:
    return table([getattr(item, field) for item in items], steps)


def column(items: Sequence[Any], field: str) -> Vector:
    """One field of each item, with NaN for None."""
    return np.array([getattr(item, field) for item in items], dtype=float)


def in_merit_order(amount: Vector, limit: Vector, price: Vector) -> Vector:
    """What each offer along the first axis gives: the cheapest first, and of equals the earlier."""
    by_price = price.argsort(axis=0, kind="stable")
    reached = np.minimum(np.take_along_axis(limit, by_price, 0).cumsum(axis=0), amount)
    given = np.empty(limit.shape)
    np.put_along_axis(given, by_price, np.diff(reached, axis=0, prepend=0), 0)
    return np.maximum(given, 0)


def above(value: Any, limit: Any, tolerance: float) -> Mask:
    """The tolerance is absolute, and relative above 1."""
    return np.asarray(~(value <= limit + tolerance * np.maximum(np.abs(limit), 1)))


def apart(value: Any, expected: Any, tolerance: float) -> Mask:
    return above(value, expected, tolerance) | above(expected, value, tolerance)


def differs(reported: Any, expected: Any, slack: ArrayLike = 0.0) -> Mask:
    """Where a figure is off by more than `slack` and its rounding. NaN stands for null."""
    reported = np.asarray(reported, dtype=float)
    close = np.abs(reported - expected) <= RELATIVE * np.abs(expected) + slack + UNDERFLOW
    return np.asarray(~(close | (np.isnan(reported) & np.isnan(expected))))


def named(broken: Mask, noun: str, ids: Sequence[object], what: str) -> Iterator[str]:
    """The first few violations in a mask by row, or by row and step."""
    if broken.any():
        for row, *step in np.argwhere(broken)[:_MOST_NAMED]:
            yield f"{noun} {ids[row]!r} {what}" + (f" in step {step[0]}" if step else "")
