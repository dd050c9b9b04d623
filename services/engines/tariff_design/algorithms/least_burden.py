"""Interval branch and bound for the lowest burden at which the revenue limits can be met.

Boxes of prices are halved until each one's bound is within the gap of the best tariff found. The
boxes, dropped or open, always cover every price, so the least of their bounds holds for them all.
"""

from collections.abc import Callable

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.algorithms.interval_bounds import Boxes, survey
from services.engines.tariff_design.algorithms.polish import lower_burden, lower_miss
from services.engines.tariff_design.certificate import LeastBurden
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import evaluate, revenue_margins
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.optimisation.deadline import Deadline

# So few boxes cost no more to bound than one.
_SMALL_BATCH = 24
# A polish costs as much as several levels of splitting.
_LEVELS_PER_POLISH = 4


class BurdenSearch:
    """Brackets it to within `gap`, and further while the problem's cap lies in the bracket."""

    def __init__(
        self, problem: Problem, dispatcher: Dispatcher, gap: float, deadline: Deadline
    ) -> None:
        self._problem, self._dispatcher = problem, dispatcher
        self._gap, self._deadline = gap, deadline
        self._boxes, self._level = Boxes.whole(problem.periods), 0
        self._low, self._least_dropped = 0.0, np.inf
        # The lowest burden seen within the revenue limits; until then, the nearest miss.
        self._miss = self._high = np.inf
        self._prices = self._boxes.centre[0]
        self._split()

    def run(self, until_burden: float = -np.inf) -> LeastBurden:
        """Search to the end, or pause once `until_burden` is known to be enough."""
        while self._high > until_burden:
            if self._boxes.is_exhausted or self._deadline.stops_work():
                if self._miss:
                    self._polish(lower_miss, self._prices)
                if self._low < self._high < np.inf:
                    self._polish(lower_burden, self._prices)
                break
            self._split()
        return LeastBurden(float(min(self._low, self._high)), self._high, self._prices)

    def _split(self) -> None:
        problem, boxes = self._problem, self._boxes.split(_SMALL_BATCH)
        seen = survey(problem, self._dispatcher, boxes, self._deadline, prove_below=self._high)
        self._consider(boxes.centre, seen.burden, seen.revenue_margin)
        if self._level % _LEVELS_PER_POLISH == 1 and np.isfinite(seen.least_burden).any():
            self._polish(lower_burden, boxes.centre[seen.least_burden.argmin()])
        worth_finding = self._high * (1 - self._gap) if np.isfinite(self._high) else np.inf
        still_open = seen.least_burden < worth_finding
        if self._high > problem.burden_cap:
            still_open |= seen.least_burden <= problem.burden_cap
        self._low = max(self._low, seen.least_burden.min(initial=self._least_dropped))
        self._least_dropped = seen.least_burden[~still_open].min(initial=self._least_dropped)
        self._boxes = boxes.without_range_in(seen.idle_periods)[still_open]
        self._level += 1

    def _polish(self, refine: Callable[..., Vector], start: Vector) -> None:
        prices = refine(self._problem, self._dispatcher, start, self._deadline)
        accounts = evaluate(self._problem, self._dispatcher, prices)
        margin = revenue_margins(self._problem, accounts).min(axis=-1)
        self._consider(prices, accounts.burden.max(axis=-1), margin)

    def _consider(self, prices: Vector, burden: Vector, revenue_margin: Vector) -> None:
        miss = np.maximum(-revenue_margin, 0)
        burden = np.where(miss > 0, np.inf, burden)
        first = np.lexsort((burden, miss))[0]
        if (miss[first], burden[first]) < (self._miss, self._high):
            self._miss, self._high = float(miss[first]), float(burden[first])
            self._prices = prices[first]
