"""One design, and the studies that repeat it: the burden table and the Pareto frontier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from services.core.arrays import Vector
from services.core.process import Progress
from services.core.schema import Status
from services.engines.tariff_design.algorithms.least_burden import BurdenSearch
from services.engines.tariff_design.algorithms.search import best_of, best_prices
from services.engines.tariff_design.certificate import LeastBurden
from services.engines.tariff_design.data.problem import Periods, Problem
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.engines.tariff_design.inputs.parts import Frontier
from services.engines.tariff_design.result import BurdenRow, FrontierPoint, Summary
from services.engines.tariff_design.solve.scoring import Scorer
from services.optimisation.deadline import Deadline

# Frontier points whose accounts differ by less than this share of the largest are one point.
_SAME_SHARE = 1e-6


@dataclass(frozen=True)
class Design:
    status: Status
    prices: Vector | None
    least: LeastBurden


class Designer:
    """Designs tariffs for one network and one set of consumers, sharing the dispatch regions."""

    def __init__(self, dispatcher: Dispatcher, gap: float, deadline: Deadline) -> None:
        self.dispatcher, self.gap, self.deadline = dispatcher, gap, deadline
        self.scorer = Scorer(dispatcher)

    def design(self, problem: Problem, least: LeastBurden | None = None) -> Design:
        """`least` may come from another cap or other weights, as it depends on neither."""
        cap, search = problem.burden_cap, None
        if least is None or least.low <= cap < least.high:
            search = BurdenSearch(problem, self.dispatcher, self.gap, self.deadline)
            least = search.run(until_burden=cap)
        if cap < least.high:
            return Design(
                Status.INFEASIBLE if cap < least.low else Status.UNDETERMINED, None, least
            )
        # The tariff has the first call on the time; the bracket is narrowed with what is left.
        prices = best_prices(problem, self.dispatcher, least.prices, self.deadline)
        status = Status.TIME_LIMIT if self.deadline.cut_short else Status.LOCAL_OPTIMUM
        if search:
            least = search.run()
            prices = best_of(problem, self.dispatcher, np.array([prices, least.prices]), prices)
        return Design(status, prices, least)

    def summary(self, problem: Problem, design: Design) -> Summary:
        figures = {} if design.prices is None else self.scorer.totals(problem, design.prices)
        return Summary(status=design.status, min_feasible_burden=design.least.bracket, **figures)


def burden_table(
    designer: Designer,
    problem: Problem,
    time_of_use: Periods | None,
    caps: Sequence[float],
    progress: Progress,
) -> tuple[list[BurdenRow], list[LeastBurden]]:
    """The rows, and each search for the lowest burden that stands behind them."""
    periods = problem.periods
    floor, cap = periods.floor.min(keepdims=True), periods.cap.max(keepdims=True)
    flat = Periods(np.zeros_like(periods.of_hour), floor, cap)
    latest: dict[int, LeastBurden] = {}
    searches: list[LeastBurden] = []

    def cell(shape: Periods, burden_cap: float) -> Summary:
        if designer.deadline.stops_work():
            return Summary(status=Status.UNDETERMINED)
        case = replace(problem, periods=shape, burden_cap=burden_cap)
        design = designer.design(case, latest.get(shape.count))
        if design.least is not latest.get(shape.count):
            latest[shape.count] = design.least
            searches.append(design.least)
            designer.scorer.dispatch(case, design.least.prices[shape.of_hour])
        return designer.summary(case, design)

    rows = []
    for done, burden_cap in enumerate(caps):
        progress(done / len(caps), f"Burden cap {done + 1} of {len(caps)}")
        rows.append(
            BurdenRow(
                burden_cap=burden_cap,
                flat=cell(flat, burden_cap),
                time_of_use=cell(time_of_use, burden_cap) if time_of_use else None,
            )
        )
    return rows, searches


def frontier(
    designer: Designer, problem: Problem, least: LeastBurden, weights: Frontier, progress: Progress
) -> list[FrontierPoint]:
    pairs = list(product(weights.health_weights, weights.climate_weights))
    designs = []
    for done, pair in enumerate(pairs):
        if designer.deadline.stops_work():
            break
        progress(done / len(pairs), f"Frontier point {done + 1} of {len(pairs)}")
        case = replace(problem, weights=(1.0, *pair))
        designs.append((case, designer.design(case, least)))
    found = np.array([design.prices for _, design in designs])
    points = []
    for case, design in designs:
        # Each weighting may take another's tariff, so that none is left on a worse local optimum.
        best = replace(design, prices=best_of(case, designer.dispatcher, found, least.prices))
        figures = dict(designer.summary(case, best))
        _, health, climate = case.weights
        points.append(FrontierPoint(health_weight=health, climate_weight=climate, **figures))
    return _undominated(points)


def _undominated(points: list[FrontierPoint]) -> list[FrontierPoint]:
    """Without repeats, and without points that another matches on all three accounts."""
    if not points:
        return []
    accounts = np.array([[p.welfare, p.health_damage, p.co2_damage] for p in points]) * [1, -1, -1]
    near = _SAME_SHARE * np.abs(accounts).max()
    kept: list[int] = []
    for index in np.lexsort(-accounts.T[::-1]):
        if not any((accounts[other] >= accounts[index] - near).all() for other in kept):
            kept.append(index)
    return [points[index] for index in kept]
