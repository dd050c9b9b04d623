"""The statistics that more than one check needs. Each is None where the data cannot give it."""

import numpy as np

from services.core.arrays import Index, Mask, Vector

# Room for the rounding in a correlation, a share or an index that runs from 0 to 1.
UNIT_ROUNDING = 1e-7


def is_constant(values: Vector) -> bool:
    """Values count as one if they differ by a billionth of their size at most."""
    if len(values) < 2 or np.isnan(values).any():
        return True
    low, high = values.min(), values.max()
    return bool(high - low <= max(1e-9 * max(-low, high), 1e-50))


def mean(values: Vector | Mask, weights: Vector | None = None) -> float | None:
    """Over the values that are known."""
    known = ~np.isnan(values)
    weights = known * (1.0 if weights is None else weights)
    total = weights.sum()
    return float(np.where(known, values, 0) @ (weights / total)) if total else None


def pearson(first: Vector, second: Vector) -> float | None:
    if is_constant(first) or is_constant(second):
        return None
    x, y = first - first.mean(), second - second.mean()
    return float(x @ y / np.linalg.norm(x) / np.linalg.norm(y))


def gini(stations: Vector, population: Vector) -> float | None:
    """The mean difference between two residents' access, over twice the mean."""
    if not stations.any():
        return None
    order = np.argsort(stations / population)
    held, people = stations[order], population[order]
    differences = held @ np.cumsum(people) - people @ np.cumsum(held)
    return float(differences / people.sum() / held.sum())


def places_of(order: Index, size: int) -> Vector:
    """1 for the first zone in `order`, 2 for the next; NaN for a zone that it lacks."""
    places = np.full(size, np.nan)
    places[order] = 1 + np.arange(len(order))
    return places
