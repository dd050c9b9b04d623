"""The utility's DC optimal power flow (DC-OPF) in each hour, as a function of consumer load.

    minimise  sum of cost * output + cost_slope * output² / 2,    0 <= output <= max_mw
    sum of output = all the load,    |ptdf @ (output - load, by bus)| <= limit_mw

It is solved as a parametric QP. While the same limits bind, outputs and locational marginal prices
(LMP) are affine in that hour's load. Each such region is found by one QP and then kept, so most
loads cost only a matrix product.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.core.errors import CheckFailed
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.data.problem import Demand, PowerSystem
from services.engines.tariff_design.formulation.least_cut import require_base_load_served
from services.grid.power_flow import ptdf
from services.optimisation.daqp import SeparableProgram

# A price can jump at the edge of a region, so this times the jump is the error in cost.
_TOLERANCE = 1e-9
# The passes after the first remove rounding error, which gentle cost slopes magnify.
_REFINING_PASSES = 3


@dataclass(frozen=True)
class Region:
    """Affine maps, each a matrix that multiplies (1, load of each group)."""

    output_mw: Vector
    congested: Index
    duals: Vector  # the price at the reference bus, then one for each congested line
    margins: Vector  # all are at least zero inside the region
    summary: Vector  # health damage, CO2 damage, then the LMP of each group
    cost_at_no_load: float


@dataclass(frozen=True)
class Costs:
    """What load adds to the day without it. The first axis is the tariff."""

    generation_usd: Vector  # tariff, hour
    health_usd: Vector
    co2_usd: Vector
    lmp_usd_per_mwh: Vector  # tariff, group, hour


@dataclass(frozen=True)
class _ActiveSet:
    """For each unit and each line: 1 at its upper limit, -1 at its lower, else 0."""

    unit_side: Vector
    line_side: Vector


@dataclass(frozen=True)
class _AffineSolution:
    """Matrices that multiply (1, load of each group), as those of `Region` do."""

    output_mw: Vector
    duals: Vector
    unit_lmp_usd_per_mwh: Vector


class Dispatcher:
    def __init__(self, system: PowerSystem, demand: Demand, reach_mw: Vector) -> None:
        """Regions hold for any load of each group from zero to its `reach_mw`."""
        self.system = system
        self._reach_mw = reach_mw
        self._ptdf = ptdf(len(system.bus_ids), system.from_bus, system.to_bus, system.reactance)
        self.unit_ptdf = self._ptdf[:, system.unit_bus]
        self.group_ptdf = self._ptdf[:, demand.bus]
        self._load_flow_mw = system.load_mw @ self._ptdf.T
        # The first row is the power balance. Few lines are ever full, so theirs are lazy.
        rows = np.vstack([np.ones(len(system.unit_ids)), self.unit_ptdf])
        is_line = np.arange(len(rows)) > 0
        self._program = SeparableProgram(system.cost_usd_per_mwh, system.cost_slope, rows, is_line)
        self._regions: list[list[Region]] = [[] for _ in system.load_mw]
        self._base_output_mw = np.zeros_like(system.max_mw)
        no_load = np.zeros_like(demand.slope)
        for hour in range(len(system.load_mw)):
            self._dispatch_base(hour, no_load[:, hour])
        self.base = self.dispatch(no_load)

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

    def dispatch(self, load_mw: Vector) -> Dispatch:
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
        flow = output @ self.unit_ptdf.T - self._load_flow_mw - (self.group_ptdf @ load_mw).T
        priced = np.flatnonzero(congestion.any(axis=0))
        lmp = reference_price - congestion[:, priced] @ self._ptdf[priced]
        return Dispatch(load_mw, output, flow, lmp, congestion)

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
        active = self._active_set(hour, no_load)
        if active is None or (active.unit_side[self.system.real_units :] >= 0).any():
            require_base_load_served(self.system, self._ptdf, hour)
        if active is None:
            raise CheckFailed(f"The dispatch of hour {hour} could not be solved.")
        solution = self._affine_solution(hour, active)
        self._base_output_mw[hour] = solution.output_mw[:, 0]
        self._regions[hour].append(self._region(hour, active, solution))

    def _region_at(self, hour: int, load_mw: Vector) -> Region:
        active = self._active_set(hour, load_mw)
        if active is None:
            raise CheckFailed(f"The dispatch of hour {hour} could not be solved.")
        return self._region(hour, active, self._affine_solution(hour, active))

    def _active_set(self, hour: int, load_mw: Vector) -> _ActiveSet | None:
        """The limits that bind at this load, by one QP."""
        max_mw, limit_mw = self.system.max_mw[hour], self.system.limit_mw
        total_mw = self.system.load_mw[hour].sum() + load_mw.sum()
        load_flow_mw = self._load_flow_mw[hour] + self.group_ptdf @ load_mw
        found = self._program.solve(
            upper=max_mw,
            row_lower=np.append(total_mw, load_flow_mw - limit_mw),
            row_upper=np.append(total_mw, load_flow_mw + limit_mw),
        )
        if found is None:
            return None
        unit_side = np.where(max_mw > 0, np.sign(found.bound_multipliers), -1)
        return _ActiveSet(unit_side, np.sign(found.row_multipliers[1:]))

    def _affine_solution(self, hour: int, active: _ActiveSet) -> _AffineSolution:
        """The KKT conditions of an active set are linear:

        cost + cost_slope * output = LMP = rows.T @ duals,  for each unit that is free
        rows @ output = targets,  for the power balance and for each full line
        """
        system, free, lines = self.system, active.unit_side == 0, np.flatnonzero(active.line_side)
        rows = np.vstack([np.ones(len(free)), self.unit_ptdf[lines]])
        full_mw = active.line_side[lines] * system.limit_mw[lines] + self._load_flow_mw[hour, lines]
        balance = np.append(system.load_mw[hour].sum(), np.ones(len(self._reach_mw)))
        targets = np.vstack([balance, np.column_stack([full_mw, self.group_ptdf[lines]])])
        output = np.zeros((len(free), targets.shape[1]))
        output[:, 0] = np.where(active.unit_side > 0, system.max_mw[hour], 0)
        output[free, 0] = -system.cost_usd_per_mwh[free] / system.cost_slope[free]
        response = (rows * free / system.cost_slope).T
        inverse = np.linalg.pinv(rows @ response, rcond=1e-15, hermitian=True)
        duals = np.zeros_like(targets)
        for _ in range(_REFINING_PASSES):
            step = inverse @ (targets - rows @ output)
            duals += step
            output += response @ step
        return _AffineSolution(output, duals, rows.T @ duals)

    def _region(self, hour: int, active: _ActiveSet, solution: _AffineSolution) -> Region:
        system, lines, duals = self.system, np.flatnonzero(active.line_side), solution.duals
        base = self._base_output_mw[hour]
        change = _plus(solution.output_mw, -base)
        lmp = duals[0] + self.group_ptdf[lines].T @ duals[1:]
        damage = np.vstack([system.health_usd_per_mwh, system.co2_usd_per_mwh]) @ change
        mean_cost = system.cost_usd_per_mwh + system.cost_slope * (base + change[:, 0] / 2)
        return Region(
            output_mw=solution.output_mw,
            congested=lines,
            duals=duals,
            margins=self._margins(hour, active, solution),
            summary=np.vstack([damage, lmp]),
            cost_at_no_load=mean_cost @ change[:, 0],
        )

    def _margins(self, hour: int, active: _ActiveSet, solution: _AffineSolution) -> Vector:
        """An active set holds while the other limits are met and its multipliers keep their signs.

        Margins that no load within reach can break are left out.
        """
        system, output, lines = self.system, solution.output_mw, np.flatnonzero(active.line_side)
        above_slope = solution.unit_lmp_usd_per_mwh - system.cost_slope[:, None] * output
        profit = _plus(above_slope, -system.cost_usd_per_mwh)
        flow = _plus(self.unit_ptdf @ output, -self._load_flow_mw[hour])
        flow[:, 1:] -= self.group_ptdf
        free, slack = active.unit_side == 0, (active.line_side == 0) & np.isfinite(system.limit_mw)
        margins = np.vstack(
            [
                output[free],
                _plus(-output, system.max_mw[hour])[free],
                (active.unit_side[:, None] * profit)[~free & (system.max_mw[hour] > 0)],
                _plus(flow[slack], system.limit_mw[slack]),
                _plus(-flow[slack], system.limit_mw[slack]),
                -active.line_side[lines, None] * solution.duals[1:],
            ]
        )
        least = margins[:, 0] + np.minimum(margins[:, 1:], 0) @ self._reach_mw
        return margins[least < -_TOLERANCE]


def _plus(affine: Vector, constant: Vector) -> Vector:
    total = affine.copy()
    total[:, 0] += constant
    return total
