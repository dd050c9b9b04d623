"""A second implementation of the tariff accounts, on generic quadratic programs (Clarabel).

It reads a scenario's JSON itself, uses bus angles where the engine uses shift factors, and shares
no code with the engine. The scenario must give every value, as `random_scenario` does.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

Scenario = dict[str, Any]

_CENT = 0.01


@dataclass(frozen=True)
class Outcome:
    prices: np.ndarray
    objective: float
    burden: float
    revenue: float
    requirement: float
    health: float


class _Program:
    """Minimise curvature . x^2 / 2 + cost . x, with equal @ x = target and low <= x <= high."""

    def __init__(self, curvature: Any, equal: Any, low: Any, high: Any) -> None:
        eye = sparse.eye_array(len(low), format="csr")
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        self._bounds = np.concatenate([-low[has_low], high[has_high]])
        self._rows = sparse.csc_matrix(sparse.vstack([equal, -eye[has_low], eye[has_high]]))
        self._hessian = sparse.csc_matrix(sparse.diags_array(curvature))
        self._cones = [
            clarabel.ZeroConeT(equal.shape[0]),
            clarabel.NonnegativeConeT(len(self._bounds)),
        ]

    def solve(self, cost: Any, target: Any, exact: bool) -> np.ndarray:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        # What Clarabel may call "almost solved". Its defaults would move the damages by dollars.
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-8
        settings.reduced_tol_feas = 1e-8
        sides = np.concatenate([target, self._bounds])
        solver = clarabel.DefaultSolver(
            self._hessian, cost, self._rows, sides, self._cones, settings
        )
        solution = solver.solve()
        if str(solution.status) not in ("Solved", "AlmostSolved"):
            raise RuntimeError(f"Clarabel stopped with {solution.status}")
        if not exact:
            return np.array(solution.x)
        return self._on_limits(
            cost, sides, np.array(solution.z) > np.array(solution.s), len(target)
        )

    def _on_limits(self, cost: Any, sides: Any, held: Any, equalities: int) -> np.ndarray:
        """Solve with the binding limits as equations, mending the guess at which those are.

        Where a limit only just binds, an interior point is out by the root of its tolerance, and
        optimal tariffs often sit there.
        """
        is_equal = np.arange(len(held)) < equalities
        for _ in range(20):
            held |= is_equal
            rows = self._rows[held]
            system = sparse.block_array([[self._hessian, rows.T], [rows, None]]).toarray()
            x, duals = np.split(
                np.linalg.lstsq(system, np.append(-cost, sides[held]))[0], [len(cost)]
            )
            wrong = self._rows @ x - sides
            wrong[held] = -duals
            wrong[is_equal] = 0
            if wrong.max() < 1e-8:
                return x
            held[wrong.argmax()] ^= True
        raise RuntimeError("The binding limits did not settle")


def _column(rows: list[dict[str, Any]], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


class Oracle:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._period = np.array(scenario["tariff"]["period_of_hour"])
        self._groups, self._units = scenario["consumers"], scenario["generators"]
        self._bus = {bus["id"]: n for n, bus in enumerate(scenario["buses"])}
        self._consumers, self._dispatch = self._consumer_program(), self._dispatch_program()
        self._base = self._outputs(np.zeros((len(self._groups), len(self._period))), exact=True)

    def _of_groups(self, name: str) -> np.ndarray:
        return _column(self._groups, name)

    def _consumer_program(self) -> _Program:
        """The variables are each group's hourly loads, then each group's daily energy."""
        of, hours, eye = self._of_groups, len(self._period), np.eye(len(self._groups))
        most_mw = (of("installed_mw") + of("max_new_mw")).repeat(hours)
        return _Program(
            np.append(1 / of("slope_mw_per_usd_per_mwh"), of("daily_stiffness")),
            sparse.csr_array(np.hstack([eye.repeat(hours, axis=1), -eye])),
            np.append(of("essential_mw"), of("min_mwh")),
            np.append(most_mw, of("max_mwh")),
        )

    def _dispatch_program(self) -> _Program:
        """Each hour's variables are outputs, flows and angles; its rows, buses and then lines."""
        lines, hours = self.scenario["lines"], len(self._period)
        buses, first_angle = len(self._bus), len(self._units) + len(lines)
        equal = np.zeros((buses + len(lines) + 1, first_angle + buses))
        for i, unit in enumerate(self._units):
            equal[self._bus[unit["bus"]], i] = 1
        for n, line in enumerate(lines):
            ends, flow = (
                np.array([self._bus[line["from_bus"]], self._bus[line["to_bus"]]]),
                n + len(self._units),
            )
            equal[ends, flow] = -1, 1
            equal[buses + n, flow] = 1
            equal[buses + n, first_angle + ends] = np.array([-1, 1]) / line["reactance"]
        equal[-1, first_angle] = 1
        limit = np.append(_column(lines, "limit_mw"), np.full(buses, np.inf))
        slope = _column(self._units, "cost_slope_usd_per_mwh_per_mw")
        return _Program(
            np.tile(np.append(slope, np.zeros(len(limit))), hours),
            sparse.block_diag([sparse.csr_array(equal)] * hours),
            np.tile(np.append(0 * slope, -limit), hours),
            np.tile(np.append(_column(self._units, "max_mw"), limit), hours),
        )

    def _outputs(self, load: np.ndarray, exact: bool) -> np.ndarray:
        bus_load = _column(self.scenario["buses"], "base_load_mw")
        for group, mw in zip(self._groups, load, strict=True):
            bus_load[self._bus[group["bus"]]] += mw
        lines, hours = len(self.scenario["lines"]), len(self._period)
        cost = np.append(_column(self._units, "cost_usd_per_mwh"), np.zeros(lines + len(self._bus)))
        target = np.vstack([bus_load, np.zeros((lines + 1, hours))]).T.ravel()
        solution = self._dispatch.solve(np.tile(cost, hours), target, exact)
        return solution.reshape(hours, -1)[:, : len(self._units)]

    def _damages(self, added_mwh: np.ndarray) -> tuple[float, float]:
        health = climate = 0.0
        for unit, mwh in zip(self._units, added_mwh, strict=True):
            rates = unit["emissions_kg_per_mwh"]
            local = self.scenario["buses"][self._bus[unit["bus"]]]["damage_usd_per_tonne"]
            health += mwh * sum(rates.get(name, 0) * usd for name, usd in local.items()) / 1000
            climate += mwh * rates.get("co2", 0) / 1000
        return health, climate * self.scenario["social_cost_co2_usd_per_tonne"]

    def _requirement(self, load: np.ndarray, output: np.ndarray) -> float:
        money = self.scenario["finance"]
        rate = money["rate_of_return"]
        yearly = rate / (1 - (1 + rate) ** -money["life_years"]) + money["fixed_om_share"]
        new_mw = np.maximum(load.max(axis=1) - self._of_groups("installed_mw"), 0).sum()
        cost = _column(self._units, "cost_usd_per_mwh") * (output - self._base)
        cost += (
            _column(self._units, "cost_slope_usd_per_mwh_per_mw") * (output**2 - self._base**2) / 2
        )
        chargers = new_mw * 1000 * money["charger_usd_per_kw"] * yearly / 365
        other = money["variable_usd_per_mwh"] * load.sum() + money["fixed_usd_per_day"]
        return cost.sum() + chargers + other

    def outcome(self, prices: Any, exact: bool = False) -> Outcome:
        scenario, of, hourly = self.scenario, self._of_groups, np.array(prices)[self._period]
        value, stiffness = of("first_mwh_value_usd"), of("daily_stiffness")
        cost = np.append(hourly - value, -stiffness * of("reference_mwh"))
        load = self._consumers.solve(cost, 0 * stiffness, exact)[: value.size].reshape(value.shape)
        output = self._outputs(load, exact)
        utility = (value * load - load**2 / (2 * of("slope_mw_per_usd_per_mwh"))).sum()
        utility -= stiffness @ (load.sum(axis=1) - of("reference_mwh")) ** 2 / 2
        bills = load @ hourly + scenario["tariff"]["customer_charge_usd_per_day"] * of("households")
        requirement, weights = self._requirement(load, output), scenario["weights"]
        health, climate = self._damages((output - self._base).sum(axis=0))
        objective = (
            weights["welfare"] * (utility - requirement) - scenario["tie_break"] * bills.sum()
        )
        objective -= weights["health"] * health + weights["climate"] * climate
        burden = (365 * bills / of("households") / of("income_usd_per_year")).max()
        return Outcome(np.array(prices), objective, burden, bills.sum(), requirement, health)

    def meets_revenue_limits(self, outcome: Outcome) -> bool:
        share = self.scenario.get("max_surplus_share")
        most = np.inf if share is None else (1 + share) * outcome.requirement
        return outcome.requirement <= outcome.revenue <= most

    def is_feasible(self, outcome: Outcome) -> bool:
        return self.meets_revenue_limits(outcome) and outcome.burden <= self.scenario["burden_cap"]

    def search(self, points: int, zooms: int) -> list[Outcome]:
        """A grid of `points` values of each price, then ever finer grids round the best so far."""
        tariff = self.scenario["tariff"]
        floor, cap = np.array(tariff["floor_usd_per_mwh"]), np.array(tariff["cap_usd_per_mwh"])
        seen, step = self._grid(floor, cap, points), (cap - floor) / (points - 1)
        for _ in range(zooms):
            feasible = [outcome for outcome in seen if self.is_feasible(outcome)]
            adequate = [outcome for outcome in seen if self.meets_revenue_limits(outcome)]
            if feasible:
                centre = max(feasible, key=lambda outcome: outcome.objective).prices
            else:
                centre = min(adequate or seen, key=lambda outcome: outcome.burden).prices
            seen += self._grid(np.maximum(centre - step, floor), np.minimum(centre + step, cap), 4)
            step = step / 2
        return seen

    def faults(self, result: Any, seen: list[Outcome]) -> list[str]:
        """How an engine's result falls short of the outcomes of a search."""
        best = max((o.objective for o in seen if self.is_feasible(o)), default=-np.inf)
        least = min((o.burden for o in seen if self.meets_revenue_limits(o)), default=np.inf)
        found = {
            "feasibility is undetermined": result.feasible is None,
            "a feasible price was ruled out": not result.feasible and best > -np.inf,
            "a lower burden exists": least < (result.min_feasible_burden or [np.inf])[0] - 1e-9,
        }
        if result.feasible:
            again = self.outcome(result.prices_usd_per_mwh, exact=True)
            found |= {
                "a better tariff exists": best > result.objective + _CENT,
                "the objective is wrong": abs(again.objective - result.objective) > _CENT,
                "the health damage is wrong": abs(again.health - result.health_damage) > _CENT,
                "the cap is broken": again.burden > self.scenario["burden_cap"] * (1 + 1e-6),
                "revenue falls short": again.revenue < again.requirement - _CENT,
            }
        return [fault for fault, is_found in found.items() if is_found]

    def _grid(self, low: np.ndarray, high: np.ndarray, points: int) -> list[Outcome]:
        grid = product(*np.linspace(low, high, points).T)
        return [self.outcome(prices) for prices in grid if (np.diff(prices) <= 0).all()]
