"""The utility's least-cost dispatch, as a function of consumer load.

While the same limits bind, outputs and prices are affine in that hour's load. Each such region is
found by one quadratic program and then kept, so most loads cost only a matrix product.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy.optimize import linprog

from services.core.arrays import Index, Mask, Vector
from services.core.errors import CheckFailed, InputError, listed
from services.engines.tariff_design.data.problem import Demand, PowerSystem
from services.grid.power_flow import ptdf

# A price can jump at the edge of a region, so this times the jump is the error in cost.
_TOLERANCE = 1e-9
_DAQP: dict[str, Any] = {"error_on_fail": False, "daqp": {"primal_tol": 1e-9, "iter_limit": 20_000}}


@dataclass(frozen=True)
class Region:
    """Affine maps, each a matrix that multiplies (1, load of each group)."""

    output_mw: Vector
    congested: Index
    duals: Vector  # the price at the reference bus, then one for each congested line
    margins: Vector  # all are at least zero inside the region
    summary: Vector  # health damage, CO2 damage, then the nodal price of each group
    cost_at_no_load: float


@dataclass(frozen=True)
class Costs:
    """What load adds to the day without it. The first axis is the tariff."""

    generation_usd: Vector  # tariff, hour
    health_usd: Vector
    co2_usd: Vector
    nodal_usd_per_mwh: Vector  # tariff, group, hour


@dataclass(frozen=True)
class Schedule:
    """One day's dispatch with the multipliers that prove it cheapest, by hour."""

    load_mw: Vector  # group, hour
    output_mw: Vector
    flow_mw: Vector
    nodal_usd_per_mwh: Vector
    congestion_usd_per_mwh: Vector  # positive at a line's forward limit, negative at its reverse


class Dispatcher:
    def __init__(self, system: PowerSystem, demand: Demand, reach_mw: Vector) -> None:
        """Regions hold for any load of each group from zero to its `reach_mw`."""
        self.system = system
        self._reach_mw = reach_mw
        self.factors = ptdf(len(system.bus_ids), system.from_bus, system.to_bus, system.reactance)
        self._unit_factors = self.factors[:, system.unit_bus]
        self._group_factors = self.factors[:, demand.bus]
        self._load_flow_mw = system.load_mw @ self.factors.T
        self._program = _Program(system, self._unit_factors)
        self._regions: list[list[Region]] = [[] for _ in system.load_mw]
        self._base_output_mw = np.zeros_like(system.max_mw)
        no_load = np.zeros_like(demand.slope)
        for hour in range(len(system.load_mw)):
            self._dispatch_base(hour, no_load[:, hour])
        self.base = self.schedule(no_load)

    def costs(self, load_mw: Vector) -> Costs:
        """The cost and damage of each tariff's load, given by tariff, group and hour."""
        tariffs, groups, hours = load_mw.shape
        points = np.ones((hours, tariffs, groups + 1))
        points[..., 1:] = load_mw.transpose(2, 0, 1)
        values = np.empty((hours, tariffs, groups + 2))
        cost = np.empty((hours, tariffs))
        for hour in range(hours):
            for region, rows in self._cover(hour, points[hour]):
                inside = points[hour, rows]
                values[hour, rows] = inside @ region.summary.T
                cost[hour, rows] = (
                    region.cost_at_no_load + inside[:, 1:] @ region.summary[2:, 0] / 2
                )
        # Cost is quadratic in a region, so the mean of its end slopes gives its rise exactly.
        cost += (values[..., 2:] * points[..., 1:]).sum(axis=-1) / 2
        health, co2 = values[..., :2].sum(axis=0).T
        return Costs(cost.T, health, co2, values[..., 2:].transpose(1, 2, 0))

    def schedule(self, load_mw: Vector) -> Schedule:
        """The whole dispatch for one load, given by group and hour."""
        output = np.empty_like(self.system.max_mw)
        congestion = np.zeros_like(self._load_flow_mw)
        reference_price = np.empty((len(output), 1))
        for hour, load in enumerate(load_mw.T):
            point = np.append(1.0, load)
            [(region, _)] = self._cover(hour, point[None])
            duals = region.duals @ point
            output[hour] = region.output_mw @ point
            reference_price[hour], congestion[hour, region.congested] = duals[0], -duals[1:]
        flow = (
            output @ self._unit_factors.T - self._load_flow_mw - (self._group_factors @ load_mw).T
        )
        priced = np.flatnonzero(congestion.any(axis=0))
        nodal = reference_price - congestion[:, priced] @ self.factors[priced]
        return Schedule(load_mw, output, flow, nodal, congestion)

    def _cover(self, hour: int, points: Vector) -> list[tuple[Region, Index | slice]]:
        """Share the points among regions, finding new regions for those that none holds."""
        regions = self._regions[hour]
        if not len(regions[0].margins):
            return [(regions[0], slice(None))]
        found: list[tuple[Region, Index | slice]] = []
        left = np.arange(len(points))
        position = 0
        while len(left):
            is_new = position == len(regions)
            if is_new:
                regions.append(self._region_at(hour, points[0, 1:]))
            inside = (regions[position].margins @ points.T).min(axis=0, initial=0) >= -_TOLERANCE
            inside[0] |= is_new
            if inside.any():
                found.append((regions[position], left[inside]))
                left, points = left[~inside], points[~inside]
                # Searches stay near where they were, so the last region used is the best guess.
                regions.insert(0, regions.pop(position))
            position += 1
        return found

    def _dispatch_base(self, hour: int, no_load: Vector) -> None:
        binding = self._binding_limits(hour, no_load)
        if binding is None or (binding[0][self.system.real_units :] >= 0).any():
            _require_base_load_served(self.system, self.factors, hour)
        if binding is None:
            raise CheckFailed(f"The dispatch of hour {hour} could not be solved.")
        self._base_output_mw[hour] = self._affine_solution(hour, *binding)[0][:, 0]
        self._regions[hour].append(self._region(hour, *binding))

    def _binding_limits(self, hour: int, load_mw: Vector) -> tuple[Vector, Vector] | None:
        return self._program.binding_limits(
            self.system.max_mw[hour],
            self.system.load_mw[hour].sum() + load_mw.sum(),
            self._load_flow_mw[hour] + self._group_factors @ load_mw,
        )

    def _region_at(self, hour: int, load_mw: Vector) -> Region:
        binding = self._binding_limits(hour, load_mw)
        if binding is None:
            raise CheckFailed(f"The dispatch of hour {hour} could not be solved.")
        return self._region(hour, *binding)

    def _affine_solution(
        self, hour: int, unit_side: Vector, line_side: Vector
    ) -> tuple[Vector, ...]:
        """Outputs, duals and each unit's nodal price, from the optimality conditions."""
        system, free, lines = self.system, unit_side == 0, np.flatnonzero(line_side)
        rows = np.vstack([np.ones(len(free)), self._unit_factors[lines]])
        targets = np.ones((len(rows), len(self._reach_mw) + 1))
        targets[0, 0] = system.load_mw[hour].sum()
        targets[1:, 0] = line_side[lines] * system.limit_mw[lines] + self._load_flow_mw[hour, lines]
        targets[1:, 1:] = self._group_factors[lines]
        output = np.zeros((len(free), targets.shape[1]))
        output[:, 0] = np.where(unit_side > 0, system.max_mw[hour], 0)
        output[free, 0] = -system.cost_usd_per_mwh[free] / system.cost_slope[free]
        response = (rows * free / system.cost_slope).T
        inverse = np.linalg.pinv(rows @ response, rcond=1e-15, hermitian=True)
        duals = np.zeros_like(targets)
        for _ in range(3):  # the later passes remove rounding error, which gentle slopes magnify
            step = inverse @ (targets - rows @ output)
            duals += step
            output += response @ step
        return output, duals, rows.T @ duals

    def _region(self, hour: int, unit_side: Vector, line_side: Vector) -> Region:
        system, lines = self.system, np.flatnonzero(line_side)
        output, duals, unit_price = self._affine_solution(hour, unit_side, line_side)
        profit = _plus(unit_price - system.cost_slope[:, None] * output, -system.cost_usd_per_mwh)
        flow = _plus(self._unit_factors @ output, -self._load_flow_mw[hour])
        flow[:, 1:] -= self._group_factors
        free, slack = unit_side == 0, (line_side == 0) & np.isfinite(system.limit_mw)
        margins = np.vstack(
            [
                output[free],
                _plus(-output, system.max_mw[hour])[free],
                (unit_side[:, None] * profit)[~free & (system.max_mw[hour] > 0)],
                _plus(flow[slack], system.limit_mw[slack]),
                _plus(-flow[slack], system.limit_mw[slack]),
                -line_side[lines, None] * duals[1:],
            ]
        )
        can_fail = margins[:, 0] + np.minimum(margins[:, 1:], 0) @ self._reach_mw < -_TOLERANCE
        base = self._base_output_mw[hour]
        change = _plus(output, -base)
        nodal = duals[0] + self._group_factors[lines].T @ duals[1:]
        damage = np.vstack([system.health_usd_per_mwh, system.co2_usd_per_mwh]) @ change
        mean_cost = system.cost_usd_per_mwh + system.cost_slope * (base + change[:, 0] / 2)
        summary = np.vstack([damage, nodal])
        return Region(output, lines, duals, margins[can_fail], summary, mean_cost @ change[:, 0])


def _plus(affine: Vector, constant: Vector) -> Vector:
    return np.column_stack([affine[:, 0] + constant, affine[:, 1:]])


class _Program:
    """One hour's quadratic program, on the dual active-set solver DAQP.

    A line joins the program only once it has been overloaded, as few lines ever are.
    """

    def __init__(self, system: PowerSystem, unit_factors: Vector) -> None:
        self._limit_mw = system.limit_mw
        self._unit_factors = unit_factors
        # In these units the Hessian is the identity, however much the slopes differ.
        self._mw_per_unit = system.cost_slope**-0.5
        self._cost = casadi.DM(system.cost_usd_per_mwh * self._mw_per_unit)
        self._hessian = casadi.DM.eye(len(system.unit_ids))
        self._watch(np.zeros(len(unit_factors), dtype=bool))

    def _watch(self, lines: Mask) -> None:
        self._watched = lines
        rows = np.vstack([np.ones(len(self._mw_per_unit)), self._unit_factors[lines]])
        self._rows = casadi.DM(rows * self._mw_per_unit)
        shape = {"h": self._hessian.sparsity(), "a": self._rows.sparsity()}
        self._solver = casadi.conic("dispatch", "daqp", shape, _DAQP)

    def binding_limits(
        self, max_mw: Vector, total_mw: float, load_flow_mw: Vector
    ) -> tuple[Vector, Vector] | None:
        """For each unit and each line: 1 at its upper limit, -1 at its lower, else 0."""
        while True:
            lines = self._watched
            solution = self._solver(
                h=self._hessian,
                g=self._cost,
                a=self._rows,
                lba=np.append(total_mw, (load_flow_mw - self._limit_mw)[lines]),
                uba=np.append(total_mw, (load_flow_mw + self._limit_mw)[lines]),
                lbx=0,
                ubx=max_mw / self._mw_per_unit,
            )
            if not self._solver.stats()["success"]:
                return None
            output = solution["x"].full().ravel() * self._mw_per_unit
            excess = np.abs(self._unit_factors @ output - load_flow_mw) - self._limit_mw
            overloaded = (excess > _TOLERANCE) & ~lines
            if not overloaded.any():
                break
            self._watch(lines | overloaded)
        line_side = np.zeros(len(lines))
        line_side[lines] = np.sign(solution["lam_a"].full().ravel()[1:])
        return np.where(max_mw > 0, np.sign(solution["lam_x"].full().ravel()), -1), line_side


def _require_base_load_served(system: PowerSystem, factors: Vector, hour: int) -> None:
    """Refuse a network whose lines cannot carry its base load, naming the buses left short."""
    load, units = system.load_mw[hour], system.real_units
    limited = np.isfinite(system.limit_mw)
    buses = np.append(system.unit_bus[:units], np.arange(len(load)))
    rows, load_flow = factors[limited][:, buses], factors[limited] @ load
    ranges = [(0, most) for most in system.max_mw[hour, :units]]
    least_cut = linprog(
        np.append(np.zeros(units), np.sign(load)),
        A_ub=np.vstack([rows, -rows]),
        b_ub=np.tile(system.limit_mw[limited], 2) + np.append(load_flow, -load_flow),
        A_eq=np.ones((1, len(buses))),
        b_eq=[load.sum()],
        bounds=ranges + [(min(mw, 0), max(mw, 0)) for mw in load],
    )
    cuts = np.abs(least_cut.x[units:]) if least_cut.success else np.zeros(len(load))
    short = [f"{system.bus_ids[n]!r} by {cuts[n]:,.4g} MW" for n in np.flatnonzero(cuts > 1e-6)]
    if short:
        raise InputError(
            f"The base load of hour {hour} cannot be dispatched within the line limits. "
            f"The least cut is at bus {listed(short)}.",
            "/buses",
        )
