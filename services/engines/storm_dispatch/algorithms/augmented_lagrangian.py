"""The augmented Lagrangian method (method of multipliers) on the batteries' energy budgets.

Only the budgets tie the steps together. Each has a multiplier, its `energy_dual`, and a quadratic
`penalty`, so a vehicle asks its own price plus max(0, dual + penalty x (use - budget)) for its last
kW. An iteration is one pass of coordinate descent, which rematches each block in each step,
followed by the multiplier update. It proves nothing itself: `min_cost_flow` makes its places into
a plan, and `lagrangian_bound` makes its multipliers into a bound.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.algorithms.matching import (
    PriceBracket,
    affordable,
    best_matching,
    clear,
)
from services.engines.storm_dispatch.data.pairs import Pairs, runs
from services.engines.storm_dispatch.data.problem import Problem, Slices, carried_forward
from services.engines.storm_dispatch.data.scenario import NOWHERE
from services.optimisation.deadline import Deadline

# Parks an idle vehicle where it is most likely to be wanted; too small to change anything else.
_TIE_BREAK = 1e-7
# The warm-up: steps enough to show the level of the duals, and penalties that fall as they near it.
_SAMPLE_STEPS = 12
_WARM_UP_PENALTIES = (4, 4, 4, 3, 3, 3, 3, 1.5, 1.5, 1.5, 0.7, 0.7)
# It ends once the duals move by less than this share of a typical price.
_SETTLED_SHARE = 0.002
# Up to this many vehicles, one matching decides a step's price, so it pays to try several.
_SMALL_FLEET, _SMALL_FLEET_TRIES = 300, 3
# A trial price is nudged up to keep the marginal slice in play, and kept if it nearly clears.
_ABOVE_TRIAL, _NEARLY_CLEARS = 1e-3, 0.01
# An overdraft that changes by a factor in this range is stuck. A shift aims to shed most of it.
_STUCK_FROM, _STUCK_TO, _SHED_SHARE = 0.6, 1.5, 0.8


@dataclass(frozen=True)
class Asks:
    """Vehicles' terms in one step: the last of x kW costs price + max(0, premium + slope x)."""

    rate_kw: Vector
    price: Vector
    premium: Vector
    slope: Vector

    def of(self, rows: Index) -> "Asks":
        return Asks(self.rate_kw[rows], self.price[rows], self.premium[rows], self.slope[rows])

    def best_kw(self, seen: Slices) -> Vector:
        """What each gives to the slices that it sees."""
        # In place, as the search spends much of its time here.
        wanted_kw = seen.price - self.price
        gains = wanted_kw > 0
        wanted_kw -= self.premium
        wanted_kw /= self.slope
        wanted_kw *= gains
        best_kw = np.minimum(wanted_kw, seen.end_kw, out=wanted_kw).max(axis=0, initial=0)
        return np.minimum(best_kw, self.rate_kw, out=best_kw)

    def cost(self, power_kw: Vector) -> Vector:
        first = np.maximum(self.premium, 0)
        last = np.maximum(self.premium + self.slope * power_kw, 0)
        return self.price * power_kw + (last - first) * (last + first) / (2 * self.slope)


@dataclass(frozen=True)
class Layout:
    """Where one step's vehicles are, and what follows from that."""

    building: Index
    power_kw: Vector
    # The slices that each vehicle sees behind the cheaper ones at its building.
    seen: Slices
    saving_by_block: Vector


@dataclass(frozen=True)
class StepMarket:
    """The vehicles present in one step, with their terms."""

    problem: Problem
    step: int
    vehicles: Index
    block: Index
    asks: Asks
    # Each vehicle's building before and after this step, and the charge for leaving either.
    neighbours: tuple[Index, ...]
    move_price: float
    random: np.random.Generator

    def move_charges(self, building: Index, rows: Index | slice = slice(None)) -> Vector:
        charges = np.zeros(len(building))
        for neighbour in self.neighbours:
            other = neighbour[rows]
            charges += self.move_price * ((other != building) & (other != NOWHERE))
        return charges

    def lay_out(self, building: Index, slices: Slices) -> Layout:
        """Stack each building's vehicles, cheapest first, on its dearest slices."""
        asks, placed = self.asks, building != NOWHERE
        at = building * placed
        alone_kw = asks.best_kw(slices.seen_from(at, np.where(placed, 0, np.inf)))
        order = np.lexsort((asks.price + np.maximum(asks.premium + asks.slope * alone_kw, 0), at))
        before_kw = alone_kw[order].cumsum() - alone_kw[order]
        offset_kw = np.empty(len(at))
        offset_kw[order] = before_kw - before_kw[at[order].searchsorted(at[order])]
        seen = slices.seen_from(at, np.where(placed, offset_kw, np.inf))
        power_kw = asks.best_kw(seen)
        saving = seen.worth(power_kw) - asks.cost(power_kw) - self.move_charges(building)
        return Layout(building, power_kw, seen, self.problem.per_block(self.block, saving))

    def improved(self, layout: Layout, slices: Slices) -> Layout:
        """Rematch, and keep the new places in the blocks where they save more."""
        building = self._rematched(layout, slices)
        if (building == layout.building).all():
            return layout
        new = self.lay_out(building, slices)
        better = new.saving_by_block >= layout.saving_by_block
        take = better[self.block]
        return Layout(
            np.where(take, building, layout.building),
            np.where(take, new.power_kw, layout.power_kw),
            Slices(
                np.where(take, new.seen.price, layout.seen.price),
                np.where(take, new.seen.end_kw, layout.seen.end_kw),
            ),
            np.maximum(new.saving_by_block, layout.saving_by_block),
        )

    def _rematched(self, layout: Layout, slices: Slices) -> Index:
        free, slot_building, offset_kw = self._slots(layout, slices)
        problem = self.problem
        pairs = Pairs.of(self.block[free], problem.building_block[slot_building], problem.blocks)
        rows, building = free[pairs.row], slot_building[pairs.slot]
        value = self._savings(rows, building, offset_kw[pairs.slot], slices)
        parked = layout.building
        for neighbour in reversed(self.neighbours):
            parked = np.where(neighbour != NOWHERE, neighbour, parked)
        if self.neighbours:
            value += self.move_charges(parked)[rows]
        if problem.choosy:
            value *= problem.willing[problem.willing_row[self.vehicles[rows]] + building]
        chosen = best_matching(pairs, value)
        result = layout.building.copy()
        result[free] = parked[free]
        result[rows[chosen]] = building[chosen]
        return result

    def _savings(self, rows: Index, building: Index, offset_kw: Vector, slices: Slices) -> Vector:
        """What each given vehicle saves in the given slot."""
        seen, asks = slices.seen_from(building, offset_kw), self.asks.of(rows)
        power_kw = asks.best_kw(seen)
        saving = seen.worth(power_kw) - asks.cost(power_kw)
        if self.neighbours:
            return saving - self.move_charges(building, rows)
        return saving + _TIE_BREAK * seen.worth(asks.rate_kw)

    def _slots(self, layout: Layout, slices: Slices) -> tuple[Index, Index, Vector]:
        """The vehicles free to move, and each slot's building and offset.

        A building that several vehicles feed frees one of them at random, so its first slot sees
        exactly what the others leave, whatever their rates.
        """
        problem, buildings = self.problem, slices.price.shape[1]
        giving = self.random.permutation(np.flatnonzero(layout.power_kw > 0))
        at = layout.building[giving]
        freed_at, first = np.unique(at, return_index=True)
        held = np.zeros(len(self.vehicles), dtype=bool)
        held[giving] = True
        held[giving[first]] = False
        free = np.flatnonzero(~held)
        held_kw = np.bincount(at, layout.power_kw[giving] * held[giving], buildings)
        free_count = problem.per_block(self.block, ~held * 1.0)[problem.building_block]
        free_kw = problem.per_block(self.block, self.asks.rate_kw * ~held)[problem.building_block]
        typical_kw = np.where(free_count > 0, free_kw, 1.0) / np.maximum(free_count, 1)
        first_kw = typical_kw.copy()
        first_kw[freed_at] = layout.power_kw[giving[first]]
        left_kw = slices.end_kw[-1] - held_kw
        count = (left_kw > 0) + np.ceil(np.maximum(left_kw - first_kw, 0) / typical_kw - 1e-9)
        count = np.minimum(count, free_count).astype(np.intp)
        building, rank = runs(affordable(count, free_count))
        later_kw = first_kw[building] + (rank - 1) * typical_kw[building]
        return free, building, held_kw[building] + (rank > 0) * later_kw

    def with_own_curtailment(self, building: Index) -> tuple[Index, Vector]:
        """Case B: better places than the given ones, and the power at them."""
        slices = self.problem.slices(self.step)
        layout = self.improved(self.lay_out(building, slices), slices)
        return layout.building, layout.power_kw

    def with_shared_total(
        self, building: Index, total_kw: float, tries: int
    ) -> tuple[Index, Vector, float]:
        """Case A: the same, and the step's price. Matching sees no slice as dearer than that."""
        slices = self.problem.slices(self.step)
        best, power_kw, price = self._cleared(building, total_kw)
        bracket, trial_price = PriceBracket(), price
        for _ in range(tries):
            capped = slices.capped(trial_price * (1 + _ABOVE_TRIAL))
            trial = self.improved(self.lay_out(building, capped), capped).building
            if (trial == building).all():
                break
            cost, trial_kw, cleared_at = self._cleared(trial, total_kw)
            if cost <= best:
                best, building, power_kw, price = cost, trial, trial_kw, cleared_at
            if abs(cleared_at - trial_price) <= _NEARLY_CLEARS * trial_price:
                break
            trial_price = bracket.next_price(trial_price, cleared_at)
        return building, power_kw, price

    def _cleared(self, building: Index, total_kw: float) -> tuple[float, Vector, float]:
        asks, slices = self.asks, self.problem.slices(self.step)
        layout = self.lay_out(building, slices)
        offer_kw = layout.seen.displaced_kw(layout.power_kw)
        middle_kw = offer_kw.cumsum(axis=0) - offer_kw / 2
        offer_price = asks.price + np.maximum(asks.premium + asks.slope * middle_kw, 0)
        unserved_price = self.problem.unserved_price[self.step]
        at = np.maximum(building, 0)
        clearing = clear(slices, at, offer_kw, offer_price, total_kw, unserved_price)
        return clearing.cost + self.move_charges(building).sum(), clearing.power_kw, clearing.price


class AugmentedLagrangian:
    """The state that iterations carry along: places, powers and prices."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.schedule = problem.idle()
        self.energy_dual = np.zeros(len(problem.rate_kw))
        self.step_price = np.zeros(problem.steps)
        self._excess_kw = 0.0
        self._random = np.random.default_rng(0)
        self._tries = _SMALL_FLEET_TRIES if len(problem.rate_kw) <= _SMALL_FLEET else 1

    def warm_up(self, deadline: Deadline) -> None:
        """Find the level of the prices on a sample of the steps, where iterating is cheap."""
        problem, everyone = self.problem, np.ones(len(self.energy_dual), dtype=bool)
        sample = AugmentedLagrangian(problem.sampled(max(problem.steps // _SAMPLE_STEPS, 1)))
        sample._tries = 1
        for number, penalty in enumerate(_WARM_UP_PENALTIES):
            before = sample.energy_dual
            sample.iterate(penalty, everyone, deadline, look_ahead=number > 0)
            self.energy_dual = (before + sample.energy_dual) / 2
            if np.abs(sample.energy_dual - before).mean() < _SETTLED_SHARE * problem.typical_price:
                break
        # Until a step is visited, a scarce battery counts as spread evenly over its stay.
        even_kw = np.minimum(problem.budget_kw / problem.present.sum(axis=0), problem.rate_kw)
        self.schedule.power_kw[:] = problem.present * even_kw * (self.energy_dual > 0)

    def iterate(
        self,
        penalty: float,
        active: Mask,
        deadline: Deadline,
        move_price: float = 0.0,
        look_ahead: bool = True,
    ) -> None:
        """Go once through the steps with the `active` vehicles, then update their prices.

        Without `look_ahead`, each vehicle starts a step where it was in the one before.
        """
        problem, schedule = self.problem, self.schedule
        slope = penalty * (self.energy_dual + problem.typical_price) / problem.budget_kw
        excess_kw = schedule.power_kw.sum(axis=0) - problem.budget_kw
        following = carried_forward(schedule.used()[::-1])[::-1]
        latest = np.full(len(active), NOWHERE)
        for step in range(problem.steps):
            if deadline.passed:
                return
            here = np.flatnonzero(problem.present[step] & active)
            excess_kw[here] -= schedule.power_kw[step, here]
            premium = self.energy_dual[here] + slope[here] * excess_kw[here]
            asks = Asks(
                problem.rate_kw[here], problem.vehicle_price[step, here], premium, slope[here]
            )
            neighbours = [latest[here]] if move_price else []
            if move_price and look_ahead and step + 1 < problem.steps:
                neighbours.append(following[step + 1, here])
            start = schedule.building[step, here]
            if not look_ahead:
                start = np.where(latest[here] != NOWHERE, latest[here], start)
            block = problem.vehicle_block[here]
            market = StepMarket(
                problem, step, here, block, asks, tuple(neighbours), move_price, self._random
            )
            building, power_kw = self._settle(market, start)
            schedule.building[step, here], schedule.power_kw[step, here] = building, power_kw
            excess_kw[here] += power_kw
            latest[here] = np.where(power_kw > 0, building, latest[here])
        self.energy_dual = np.maximum(self.energy_dual + slope * excess_kw * active, 0)
        if problem.total_kw is not None:
            self._level_prices(float(excess_kw[self.energy_dual > 0].sum()))

    def _level_prices(self, excess_kw: float) -> None:
        """Case A: move all prices together when the fleet's overdraft will not shrink.

        Vehicles only pass it to each other until the buildings' next dearer cover is in reach,
        and iterations climb to that price very slowly.
        """
        problem, schedule, scarce = self.problem, self.schedule, self.energy_dual > 0
        before_kw, self._excess_kw = self._excess_kw, excess_kw
        steps = np.flatnonzero(schedule.power_kw[:, scarce].any(axis=1))
        if not (before_kw and _STUCK_FROM < excess_kw / before_kw < _STUCK_TO and steps.size):
            return
        assert problem.total_kw is not None
        own_kw = problem.total_kw[steps].sum() - schedule.power_kw[steps].sum()
        width_kw = np.array([problem.uncovered_kw(schedule, step) for step in steps.tolist()])
        margin = (problem.slice_price[steps] - self.step_price[steps, None, None])[width_kw > 0]
        if not margin.size:
            return
        order = margin.argsort()
        last = width_kw[width_kw > 0][order].cumsum().searchsorted(own_kw + _SHED_SHARE * excess_kw)
        shift = margin[order[min(int(last), len(order) - 1)]]
        if shift * excess_kw > 0:
            self.energy_dual = np.maximum(self.energy_dual + shift * scarce, 0)
            self.step_price[steps] = np.maximum(self.step_price[steps] + shift, 0)
            self._excess_kw = 0.0

    def _settle(self, market: StepMarket, start: Index) -> tuple[Index, Vector]:
        total_kw = self.problem.total_kw
        if total_kw is None:
            return market.with_own_curtailment(start)
        building, power_kw, price = market.with_shared_total(
            start, total_kw[market.step], self._tries
        )
        self.step_price[market.step] = price
        return building, power_kw
