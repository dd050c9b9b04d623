"""The storm paper's big-M program with its errors corrected, on HiGHS: a peer and an oracle.

It reads a scenario as it is written, with times given as steps, and shares no code with the engine.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Document = dict[str, Any]
Terms = dict[int, float]


@dataclass(frozen=True)
class Answer:
    # Infinite without a plan.
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return 1 - max(self.bound, 0) / self.cost if self.cost else 0.0


def _at(series: Any, step: int) -> float:
    return series[step] if isinstance(series, list) else series or 0.0


def _available(vehicle: Document, step: int) -> bool:
    away = any(w["from_step"] <= step < w["to_step"] for w in vehicle.get("opt_out", ()))
    stay = range(vehicle.get("arrival_step", 0), vehicle.get("departure_step", step + 1))
    return step in stay and not away


class PaperProgram:
    def __init__(self, scenario: Document) -> None:
        self.scenario, self.step_h = scenario, scenario["step_minutes"] / 60
        self.columns: list[tuple[float, float, float, bool]] = []
        self.rows: list[tuple[Terms, float, float]] = []
        # By building id and step: the variables that its supply is the sum of.
        self.supply: dict[tuple[str, int], Terms] = {
            (building["id"], step): {}
            for building in scenario["buildings"]
            for step in range(scenario["steps"])
        }
        for vehicle in scenario["vehicles"]:
            self._add_vehicle(vehicle)
        for step in range(scenario["steps"]):
            self._add_balances(step)

    def _variable(self, high: float, price: float = 0, low: float = 0, whole: bool = False) -> int:
        self.columns.append((price * self.step_h, low, high, whole))
        return len(self.columns) - 1

    def _add_vehicle(self, vehicle: Document) -> None:
        """(5) to (9) and (18), with the efficiency applied once and every step paid for."""
        block = [b["id"] for b in self.scenario["buildings"] if b["block"] == vehicle["block"]]
        initial_kwh = vehicle["soe_initial_kwh"]
        soe = self._variable(initial_kwh, low=initial_kwh)
        for step in range(self.scenario["steps"]):
            if not _available(vehicle, step):
                continue
            price = _at(self.scenario["ev_price_per_kwh"], step)
            power = self._variable(
                vehicle["max_discharge_kw"], price + vehicle.get("wear_cost_per_kwh", 0)
            )
            before, soe = soe, self._variable(initial_kwh, low=vehicle["soe_min_kwh"])
            self.rows.append(({soe: 1, before: -1, power: self.step_h}, 0, 0))
            names = vehicle.get("buildings", block)
            alphas = {self._inject(vehicle, power, name, step): 1.0 for name in names}
            self.rows.append((alphas, 0, 1))

    def _inject(self, vehicle: Document, power: int, building: str, step: int) -> int:
        """(21) to (23), with the smallest M that is valid. Returns alpha."""
        efficiency = vehicle["discharge_efficiency"]
        big_m = efficiency * vehicle["max_discharge_kw"]
        alpha, injected = self._variable(1, whole=True), self._variable(big_m)
        self.rows += [
            ({injected: 1, power: -efficiency, alpha: big_m}, -np.inf, big_m),
            ({injected: 1, power: -efficiency, alpha: -big_m}, -big_m, np.inf),
            ({injected: 1, alpha: -big_m}, -np.inf, 0),
        ]
        self.supply[building, step][injected] = 1
        return alpha

    def _add_balances(self, step: int) -> None:
        """(2) to (4) and (10) to (12), with unserved power added."""
        total = self.scenario.get("total_curtailment_kw")
        unserved_price = _at(self.scenario["unserved_price_per_kwh"], step)
        city: Terms = {}
        for building in self.scenario["buildings"]:
            terms = self.supply[building["id"], step]
            for source in ("der", "discretionary", "priority"):
                limit_kw = _at(building.get(f"{source}_max_kw"), step)
                price = _at(building.get(f"{source}_price_per_kwh"), step)
                terms[self._variable(limit_kw, price)] = 1
            if total is None:
                need_kw = _at(building["curtailment_kw"], step)
                unserved = self._variable(need_kw, unserved_price)
                self.rows.append((terms | {unserved: 1}, need_kw, need_kw))
            else:
                self.rows.append((terms, 0, _at(building["curtailment_max_kw"], step)))
                city.update(terms)
        if total is not None:
            city[self._variable(np.inf, unserved_price)] = 1
            self.rows.append((city, _at(total, step), _at(total, step)))

    def solve(self, gap: float, time_limit_s: float) -> Answer:
        cost, low, high, whole = map(np.array, zip(*self.columns, strict=True))
        terms, row_low, row_high = zip(*self.rows, strict=True)
        entries = (
            [weight for row in terms for weight in row.values()],
            [column for row in terms for column in row],
            np.cumsum([0, *map(len, terms)]),
        )
        matrix = sparse.csr_array(entries, shape=(len(terms), len(cost)))
        found = milp(
            cost,
            integrality=whole,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, row_low, row_high),
            options={"mip_rel_gap": gap, "time_limit": time_limit_s},
        )
        if found.fun is None:
            return Answer(np.inf, 0.0)
        return Answer(found.fun, found.mip_dual_bound if whole.any() else found.fun)
