"""Interval bounds: what is proven about every tariff in a box of prices.

Two kinds of bound are joined. Corner bounds use that load falls with its own price and rises with
the others; their error shrinks with the box. Slope bounds (the mean value form) enclose the
gradient of each bill and of the surplus; their error shrinks with its square, which is what makes
three prices practical. The revenue requirement is convex in load, so its tangent at the centre,
whose slopes are the LMPs, never overstates it: a box that loses money even so holds no tariff.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.tariff_design.data.problem import Periods, Problem
from services.engines.tariff_design.formulation.accounts import (
    SURPLUS_BAND_USD_PER_MWH,
    Accounts,
    evaluate,
    other_costs_usd,
    revenue_margins,
)
from services.engines.tariff_design.formulation.consumers import respond
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.optimisation.deadline import Deadline

# Bounds give way by this much, so that rounding cannot drop a box that holds a feasible price.
_ROUNDING_USD_PER_MWH = 1e-8
# A batch of boxes holds about this many loads, to bound memory and the time between deadline tests.
_VALUES_PER_BATCH = 40_000
# Past either of these a search gives up splitting.
_MOST_BOXES = 20_000
_NARROWEST_USD_PER_MWH = 1e-6


@dataclass(frozen=True)
class Boxes:
    """Corners by box and period. Both are in falling order, so each centre is too."""

    low: Vector
    high: Vector

    @classmethod
    def ordered(cls, low: Vector, high: Vector) -> "Boxes":
        """Shrink boxes to their prices that fall from period to period; drop those with none."""
        low = np.maximum.accumulate(low[:, ::-1], axis=1)[:, ::-1]
        high = np.minimum.accumulate(high, axis=1)
        return cls(low, high)[np.flatnonzero((low <= high).all(axis=1))]

    @classmethod
    def whole(cls, periods: Periods) -> "Boxes":
        return cls.ordered(periods.floor[None], periods.cap[None])

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Mask | Index | slice) -> "Boxes":
        return Boxes(self.low[rows], self.high[rows])

    @property
    def centre(self) -> Vector:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return float((self.high - self.low).max(initial=0))

    @property
    def is_exhausted(self) -> bool:
        """None is left, or they are too many or too narrow to split again."""
        return len(self) > _MOST_BOXES or self.width < _NARROWEST_USD_PER_MWH

    def without_range_in(self, dearest_periods: Vector) -> "Boxes":
        """With so many of each box's dearest prices fixed at their highest."""
        fixed = np.arange(self.low.shape[1]) < dearest_periods[:, None]
        return Boxes(np.where(fixed, self.high, self.low), self.high)

    def halved(self) -> "Boxes":
        """Each box cut across its longest side."""
        cut = np.eye(self.low.shape[1], dtype=bool)[(self.high - self.low).argmax(axis=1)]
        return Boxes.ordered(
            np.vstack([self.low, np.where(cut, self.centre, self.low)]),
            np.vstack([np.where(cut, self.centre, self.high), self.high]),
        )

    def split(self, at_least: int) -> "Boxes":
        """Halved, and halved again while there are so few that a larger batch costs no more."""
        boxes = self.halved()
        while 0 < len(boxes) < at_least and boxes.width > 0:
            boxes = boxes.halved()
        return boxes


@dataclass(frozen=True)
class Survey:
    """For each box: exact figures at its centre, and a bound that holds all over it."""

    objective: Vector
    burden: Vector
    revenue_margin: Vector
    # No tariff in the box that meets the revenue limits has a lower burden. Infinite if none can.
    least_burden: Vector
    # How many of the dearest periods sell nothing anywhere in the box, so their prices are moot.
    idle_periods: Vector


def survey(
    problem: Problem,
    dispatcher: Dispatcher,
    boxes: Boxes,
    deadline: Deadline,
    *,
    good_burden: float = -np.inf,
    prove_below: float = -np.inf,
) -> Survey:
    """Two savings are on offer.

    A box whose centre is within `good_burden` gets no bound. One whose burden is `prove_below` or
    more is ruled out for over-earning on an estimate, as the proof costs a dispatch for each group.
    """
    size = max(_VALUES_PER_BATCH // problem.demand.slope.size, 64)
    # What stands for the boxes that the deadline leaves unseen.
    seen = Survey(*(np.full(len(boxes), value) for value in (-np.inf, np.inf, -np.inf, -np.inf, 0)))
    for first in range(0, len(boxes), size):
        if first and deadline.stops_work():
            break
        rows = np.arange(first, min(first + size, len(boxes)))
        centre = evaluate(problem, dispatcher, boxes[rows].centre)
        seen.objective[rows], seen.burden[rows] = centre.objective, centre.burden.max(axis=-1)
        seen.revenue_margin[rows] = revenue_margins(problem, centre).min(axis=-1)
        doubtful = (seen.burden[rows] > good_burden) | (seen.revenue_margin[rows] < 0)
        if not doubtful.any():
            continue
        rows, centre = rows[doubtful], centre[doubtful]
        spread = _LoadSpread(problem, boxes[rows])
        least = _least_burden(problem, boxes[rows], centre, spread)
        if problem.max_surplus_share is not None:
            suspect = (revenue_margins(problem, centre)[:, 1] < 0) & np.isfinite(least)
            revenue = np.where(suspect, spread.least_bill(boxes[rows]).sum(axis=-1), -np.inf)
            least[_over_earn(problem, dispatcher, spread, revenue, least < prove_below)] = np.inf
        sold_mwh = spread.most_mw.sum(axis=1) @ problem.periods.membership
        seen.least_burden[rows] = least
        seen.idle_periods[rows] = (sold_mwh.cumsum(axis=1) == 0).sum(axis=1)
    return seen


def _least_burden(
    problem: Problem, boxes: Boxes, centre: Accounts, spread: "_LoadSpread"
) -> Vector:
    least_bill = spread.least_bill(boxes)
    unit_cost = _marginal_cost(problem, centre)
    rounding = _ROUNDING_USD_PER_MWH * problem.demand.scale_mwh
    surplus = centre.revenue - centre.requirement + rounding
    half = (boxes.high - boxes.low) / 2

    slope, doubt = (part.sum(axis=1) for part in spread.gradient(boxes, unit_cost))
    surplus_at_centre = surplus + (doubt * half).sum(axis=-1)
    most_surplus = np.minimum(
        surplus_at_centre + (np.abs(slope) * half).sum(axis=-1),
        surplus + _corner_surplus_gain(problem, boxes, centre, spread, unit_cost),
    )
    bill_slope, bill_doubt = spread.gradient(boxes, np.zeros_like(unit_cost))
    bill = centre.bill * (1 - 1e-12) - (bill_doubt * half[:, None]).sum(axis=-1)
    adequate_bill = _least_adequate(bill, bill_slope, surplus_at_centre, slope, half)
    burden = np.maximum(least_bill, adequate_bill) / problem.demand.income_usd_per_day
    return np.where(most_surplus < 0, np.inf, burden.max(axis=-1))


class _LoadSpread:
    """How far load, and its response to price, can vary within each box."""

    def __init__(self, problem: Problem, boxes: Boxes) -> None:
        self._problem = problem
        demand, periods = problem.demand, problem.periods
        # Bit k of a corner's number says whether price k is at its highest there.
        bits = 1 << np.arange(periods.count)
        is_high = np.arange(2**periods.count)[:, None] & bits > 0
        corners = np.where(is_high[:, None], boxes.high, boxes.low).reshape(-1, periods.count)
        load, _ = respond(demand, corners[:, periods.of_hour])
        load = load.reshape(len(is_high), len(boxes), *demand.slope.shape)
        # An hour's load is least where its own price alone is high, and most where it alone is low.
        self.least_mw = np.choose(bits[periods.of_hour], load)
        self.most_mw = np.choose(bits.sum() - bits[periods.of_hour], load)
        low, high = demand.essential_mw, demand.limit_mw[:, None]
        # An hour answers to price with its whole slope, or not at all when it is at a limit.
        self._least_slope = demand.slope * ((self.least_mw > low) & (self.most_mw < high))
        self._most_slope = demand.slope * ((self.most_mw > low) & (self.least_mw < high))
        self._pass_through = self._shift_gradient(load[-1].sum(axis=-1), load[0].sum(axis=-1))

    def _shift_gradient(self, least_mwh: Vector, most_mwh: Vector) -> tuple[Vector, Vector]:
        """The range of d(shift)/d(price): a period's share of the slope that is free to move.

        The day's energy gives way with slope 1/stiffness, and not at all at an energy limit.
        """
        demand, member = self._problem.demand, self._problem.periods.membership
        near = 1e-11 * demand.max_mwh
        low, high = demand.min_mwh + near, demand.max_mwh - near
        give = 1 / np.maximum(demand.stiffness, 1e-100)
        least_give = give * ((least_mwh > low) & (most_mwh < high))
        most_give = give * ((most_mwh > low) & (least_mwh < high))
        least, most = self._least_slope @ member, self._most_slope @ member
        others = 1 - np.eye(member.shape[1])
        return (
            least / np.maximum(least + most @ others + most_give[..., None], 1e-100),
            most / np.maximum(most + least @ others + least_give[..., None], 1e-100),
        )

    def least_bill(self, boxes: Boxes) -> Vector:
        problem = self._problem
        energy = self.least_mw @ problem.periods.membership
        fixed = problem.customer_charge_usd_per_day * problem.demand.households
        return (boxes.low[:, None] * energy).sum(axis=-1) + fixed

    def gradient(self, boxes: Boxes, unit_cost: Vector) -> tuple[Vector, Vector]:
        """Middle and radius of the gradient of sum((price - unit_cost) * load), for each group."""
        periods = self._problem.periods
        member, slopes = periods.membership, (self._least_slope, self._most_slope)
        markups = [side[:, None, periods.of_hour] - unit_cost for side in (boxes.low, boxes.high)]
        earned = [(side @ member)[..., None] for side in _product(markups, slopes)]
        moved = [side[..., None, :] - np.eye(periods.count) for side in self._pass_through]
        least, most = (side.sum(axis=-2) for side in _product(earned, moved))
        least, most = least + self.least_mw @ member, most + self.most_mw @ member
        return (least + most) / 2, (most - least) / 2


def _product(first: Sequence[Vector], second: Sequence[Vector]) -> tuple[Vector, Vector]:
    """The product of two intervals."""
    products = [a * b for a in first for b in second]
    return reduce(np.minimum, products), reduce(np.maximum, products)


def _marginal_cost(problem: Problem, centre: Accounts) -> Vector:
    """The slope of a tangent to the revenue requirement at the centre's load."""
    load = centre.load_mw
    is_peak = np.arange(load.shape[-1]) == load.argmax(axis=-1)[..., None]
    capacity = problem.charger_usd_per_mw_day * (is_peak & (centre.new_charger_mw > 0)[..., None])
    return centre.lmp_usd_per_mwh + problem.variable_usd_per_mwh + capacity


def _corner_surplus_gain(
    problem: Problem, boxes: Boxes, centre: Accounts, spread: _LoadSpread, unit_cost: Vector
) -> Vector:
    """The most that the surplus can exceed the centre's."""
    hours = problem.periods.of_hour
    markup = boxes.high[:, None, hours] - unit_cost
    most = np.maximum(markup * spread.least_mw, markup * spread.most_mw)
    return (most - (boxes.centre[:, None, hours] - unit_cost) * centre.load_mw).sum(axis=(1, 2))


def _least_adequate(
    bill: Vector, bill_slope: Vector, surplus: Vector, surplus_slope: Vector, half: Vector
) -> Vector:
    """The least of each linear bill where the linear surplus is not negative, by duality.

    Any multiplier gives a bound. The best is zero, or one that cancels the slope of one price.
    """
    slope = surplus_slope[:, None, :]
    ratios = np.divide(bill_slope, slope, out=np.zeros_like(bill_slope), where=np.abs(slope) > 1e-9)
    multipliers = np.concatenate([np.zeros_like(ratios[..., :1]), np.maximum(ratios, 0)], axis=-1)
    tilt = bill_slope[:, :, None, :] - multipliers[..., None] * slope[:, :, None, :]
    fall = (np.abs(tilt) * half[:, None, None, :]).sum(axis=-1)
    return bill + (-multipliers * surplus[:, None, None] - fall).max(axis=-1)


def _over_earn(
    problem: Problem,
    dispatcher: Dispatcher,
    spread: _LoadSpread,
    least_revenue: Vector,
    prove: Mask,
) -> Index:
    """The boxes whose least revenue is above the surplus cap on their greatest requirement."""
    band = (SURPLUS_BAND_USD_PER_MWH + _ROUNDING_USD_PER_MWH) * problem.demand.scale_mwh
    covered = (least_revenue - band) / (1 + (problem.max_surplus_share or 0))
    covered -= other_costs_usd(problem, spread.most_mw)
    rows = np.flatnonzero(np.isfinite(covered))
    least_mw, most_mw = spread.least_mw[rows], spread.most_mw[rows]
    low, high = dispatcher.costs(least_mw), dispatcher.costs(most_mw)
    dearest = np.maximum(low.lmp_usd_per_mwh, high.lmp_usd_per_mwh).clip(min=0)
    estimate = low.generation_usd.sum(axis=-1) + (dearest * (most_mw - least_mw)).sum(axis=(1, 2))
    rows = rows[covered[rows] > estimate]
    hard = rows[prove[rows]]
    most = _most_generation_usd(dispatcher, spread.least_mw[hard], spread.most_mw[hard])
    return np.setdiff1d(rows, hard[covered[hard] <= most])


def _most_generation_usd(dispatcher: Dispatcher, least_mw: Vector, most_mw: Vector) -> Vector:
    """Generation cost is convex, so it peaks at a vertex of a simplex that holds the load."""
    if not len(least_mw):
        return np.empty(0)
    rise_mw = (most_mw - least_mw).sum(axis=1, keepdims=True)
    dearest = dispatcher.costs(least_mw).generation_usd
    for group in np.eye(least_mw.shape[1]):
        vertex = least_mw + group[:, None] * rise_mw
        dearest = np.maximum(dearest, dispatcher.costs(vertex).generation_usd)
    return dearest.sum(axis=-1)
