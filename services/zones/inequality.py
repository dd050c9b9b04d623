"""How unevenly stations are spread over residents. Every resident weighs the same.

Each measure is None where there is no station to share.
"""

import numpy as np

from services.core.arrays import Vector
from services.zones.arrays import midranks


def lorenz(stations: Vector, population: Vector) -> tuple[Vector, Vector]:
    """Running shares of residents and of stations from (0, 0), the least served zones first."""
    order = np.argsort(stations / population)
    residents = np.concatenate([[0], np.cumsum(population[order])])
    held = np.concatenate([[0], np.cumsum(stations[order])])
    return residents / residents[-1], held / held[-1]


def gini(stations: Vector, population: Vector) -> float | None:
    """One minus twice the area under the Lorenz curve."""
    if not stations.any():
        return None
    residents, held = lorenz(stations, population)
    return max(0.0, float(1 - 2 * np.trapezoid(held, residents)))


def theil(stations: Vector, population: Vector) -> float | None:
    """Theil's T: sum q log(q / p) over the shares q of stations and p of residents."""
    if not stations.any():
        return None
    served = stations > 0
    held, residents = stations[served] / stations.sum(), population[served] / population.sum()
    return max(0.0, float(held @ np.log(held / residents)))


def concentration_index(stations: Vector, population: Vector, income: Vector) -> float | None:
    """Twice the mean income rank of a station, less one, over the zones with a known income."""
    known = np.isfinite(income)
    if not stations[known].any():
        return None
    rank = midranks(income[known], population[known])
    return float(2 * np.average(rank, weights=stations[known]) - 1)
