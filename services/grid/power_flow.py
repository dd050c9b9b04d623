"""DC power flow on plain arrays. A line's flow is positive from `from_bus` to `to_bus`."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from services.core.arrays import Index, Vector
from services.core.errors import InputError


def incidence(bus_count: int, from_bus: Index, to_bus: Index) -> sparse.csr_array:
    """Lines by buses: +1 where a line starts and -1 where it ends."""
    count = len(from_bus)
    ends = (np.tile(np.arange(count), 2), np.concatenate([from_bus, to_bus]).astype(np.intp))
    return sparse.csr_array((np.repeat([1.0, -1.0], count), ends), shape=(count, bus_count))


def islands(bus_count: int, from_bus: Index, to_bus: Index) -> Index:
    """The island of each bus, numbered from 0. A connected grid gives all zeros."""
    links = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), (bus_count, bus_count))
    return connected_components(links, directed=False)[1].astype(np.intp)


class PowerFlow:
    """Factorises a grid once. The first bus of each island is its reference and its slack."""

    def __init__(self, bus_count: int, from_bus: Index, to_bus: Index, reactance: Vector) -> None:
        self.incidence = incidence(bus_count, from_bus, to_bus)
        self.island = islands(bus_count, from_bus, to_bus)
        self._free = np.ones(bus_count, dtype=bool)
        self._free[np.unique(self.island, return_index=True)[1]] = False
        free_ends = self.incidence[:, self._free]
        self._flow_per_angle = sparse.csr_array(free_ends.multiply(1 / reactance[:, None]))
        try:
            self._factors = splu(sparse.csc_array(free_ends.T @ self._flow_per_angle))
        except RuntimeError:
            raise InputError("The lines' reactances cancel, so no DC power flow exists.") from None

    def flows(self, injection: Vector) -> Vector:
        """Each line's flow for a net injection at each bus, in the injection's unit."""
        return self._flow_per_angle @ self._factors.solve(injection[self._free])

    def shift_factors(self, lines: Index) -> Vector:
        """These lines by all buses: the flow caused by one unit sent from a bus to its slack."""
        factors = np.zeros((len(lines), len(self._free)))
        factors[:, self._free] = self._factors.solve(self._flow_per_angle[lines].toarray().T).T
        return factors

    def weighted_shift_factors(self, weights: Vector) -> Vector:
        """weights @ PTDF, by bus, without forming the PTDF. `weights` has one for each line."""
        by_bus = np.zeros(len(self._free))
        by_bus[self._free] = self._factors.solve(self._flow_per_angle.T @ weights)
        return by_bus


def ptdf(bus_count: int, from_bus: Index, to_bus: Index, reactance: Vector) -> Vector:
    """The dense matrix of shift factors, lines by buses: flows = ptdf @ injections."""
    flow = PowerFlow(bus_count, from_bus, to_bus, reactance)
    return flow.shift_factors(np.arange(len(from_bus)))
