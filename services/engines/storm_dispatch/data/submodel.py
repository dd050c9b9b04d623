"""One block, or the whole city in Case A, as the arrays and index sets of the slice model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.data.pairs import Pairs
from services.engines.storm_dispatch.data.problem import Problem

# A slice this many times as dear as a whole plan can be made no dearer to any effect.
_VAST = 1e5
# The dearest price is at most this many units, so that the solver can still tell the others apart.
_PRICE_RANGE = 1e7


@dataclass(frozen=True)
class Visits:
    """The eligible triples of a vehicle, a building and a step that have something to gain."""

    step: Index
    vehicle: Index
    building: Index
    rate_kw: Vector


@dataclass(frozen=True)
class Feeds:
    """Each visit with each slice that is dearer than its vehicle."""

    visit: Index
    # The slice's flat place in the submodel's `price` and `width_kw`.
    slice: Index
    limit_kw: Vector
    price: Vector


class Members:
    """The vehicles and buildings of a block, or of the city, and which will feed which."""

    def __init__(self, problem: Problem, block: int | None) -> None:
        first, after = (0, problem.blocks) if block is None else (block, block + 1)
        self.problem, self.blocks = problem, np.arange(first, after)
        self.vehicles = np.arange(*problem.vehicle_block.searchsorted([first, after]))
        self.buildings = np.arange(*problem.building_block.searchsorted([first, after]))
        self.width_kw = np.diff(problem.slice_end_kw[:, :, self.buildings], axis=1, prepend=0)

    @cached_property
    def willing_pairs(self) -> tuple[Index, Index]:
        """Each pair's vehicle, and its building's place in `buildings`."""
        problem, vehicles, buildings = self.problem, self.vehicles, self.buildings
        pairs = Pairs.of(
            problem.vehicle_block[vehicles], problem.building_block[buildings], problem.blocks
        )
        vehicle, local = vehicles[pairs.row], pairs.slot
        willing = problem.willing[problem.willing_row[vehicle] + buildings[local]]
        return vehicle[willing], local[willing]


class Submodel:
    """With no `block` it is the city. A block of Case A stands alone when `step_price` caps its
    slices' prices. `known_cost` is the cost of a plan, which sets the scale."""

    def __init__(
        self, problem: Problem, block: int | None, step_price: Vector | None, known_cost: float
    ) -> None:
        self.problem, self.members = problem, Members(problem, block)
        self.is_city, self.known_cost = block is None, max(known_cost, 1e-30)
        # By step, slice and building.
        self.width_kw = self.members.width_kw
        self.price = problem.slice_price[:, :, self.members.buildings]
        if step_price is not None:
            self.price = np.minimum(self.price, step_price[:, None, None])
        self.visits, self.feeds = _index_sets(self.members, self.price)
        # The city chooses how much of each of these slices the building itself supplies.
        self.own_slices = np.flatnonzero((self.width_kw > 0) & self.is_city)
        self._scale()

    def _scale(self) -> None:
        """The solver's tolerances are absolute, so it is given numbers near 1."""
        problem, limit_kw = self.problem, self.feeds.limit_kw
        self.unit_kw = float(np.median(limit_kw)) if limit_kw.size else 1.0
        # Lower prices still give a lower bound, and at this one a mere trace outweighs the plan.
        vast_price = max(
            _VAST * self.known_cost / self.unit_kw, 2 * problem.vehicle_price.max(initial=0)
        )
        self.price = np.minimum(self.price, vast_price)
        self.unserved_price = np.minimum(problem.unserved_price, vast_price)
        dearest = max(self.price.max(), self.unserved_price.max() * self.is_city)
        self.unit_cost = max(
            min(self.unit_kw * problem.typical_price, self.known_cost / 10),
            self.unit_kw * dearest / _PRICE_RANGE,
        )

    def in_units(self, price: Vector) -> Vector:
        return price * self.unit_kw / self.unit_cost

    @cached_property
    def limited_slices(self) -> Index:
        """The slices that some variable draws on."""
        return np.union1d(self.feeds.slice, self.own_slices)

    @cached_property
    def limited_vehicles(self) -> Index:
        """The vehicles that have a visit."""
        return np.unique(self.visits.vehicle)

    @property
    def fixed_cost(self) -> float:
        """A block's objective counts savings from this, the cost of all its slices."""
        return 0.0 if self.is_city else float((self.price * self.width_kw).sum())


def _index_sets(members: Members, price: Vector) -> tuple[Visits, Feeds]:
    problem, (vehicle, local) = members.problem, members.willing_pairs
    step, pair = np.nonzero(problem.present[:, vehicle])
    vehicle, local = vehicle[pair], local[pair]
    dearer = price[step, :, local] > problem.vehicle_price[step, vehicle][:, None]
    gains = dearer & (members.width_kw[step, :, local] > 0)
    kept = gains.any(axis=1)
    step, vehicle, local = step[kept], vehicle[kept], local[kept]
    visits = Visits(step, vehicle, members.buildings[local], problem.rate_kw[vehicle])
    visit, level = np.nonzero(gains[kept])
    at = (step[visit], level, local[visit])
    return visits, Feeds(
        visit=visit,
        slice=np.ravel_multi_index(at, price.shape),
        limit_kw=np.minimum(visits.rate_kw[visit], members.width_kw[at]),
        price=problem.vehicle_price[step, vehicle][visit],
    )
