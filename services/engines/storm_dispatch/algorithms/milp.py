"""The slice model on HiGHS: its LP relaxation, step by step or whole, and branch and bound.

An LP's bound is worked out anew from its duals. With the slices' widths, the budgets and the totals
priced, each vehicle takes its best building in each step, as if it were alone. That relaxes the
model at any prices, so the bound holds whatever the solver's tolerances. The MILP's bound has no
such prices: it is the solver's word.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.algorithms.best_bound import DualBound
from services.engines.storm_dispatch.data.problem import Problem
from services.engines.storm_dispatch.data.scenario import NOWHERE
from services.engines.storm_dispatch.data.submodel import Members, Submodel
from services.engines.storm_dispatch.data.supply import cheapest_first
from services.engines.storm_dispatch.formulation import Decisions, build_slice_model
from services.optimisation import highs
from services.optimisation.deadline import Deadline
from services.optimisation.model import Solution
from services.optimisation.program import Effort, Termination

# HiGHS may overlook a saving below this on each unit of power.
_SOLVER_TOLERANCE = 1e-7
# A feed of fewer units than this is the solver's rounding.
_NO_FEED = 1e-9


@dataclass(frozen=True)
class _Duals:
    energy: Vector
    slices: Vector  # step, slice, building of the submodel
    # The city's model only.
    total: Vector | None = None


def solve_milp(part: Submodel, slack: float, deadline: Deadline) -> tuple[float, Index | None]:
    """A bound to within a cost of `slack`, and the places of a plan if one is found."""
    model, chosen = build_slice_model(part, integer=True)
    gap = slack / max(abs(part.known_cost - part.fixed_cost), slack, 1e-300)
    solution = model.solve(highs, Effort(deadline.seconds_left, gap))
    return _solver_bound(part, chosen, solution), _places(part, chosen, solution)


def solve_lp(part: Submodel, deadline: Deadline) -> tuple[DualBound | None, Index | None]:
    """The relaxation's bound if it is solved in time, and the places that it leans to."""
    model, chosen = build_slice_model(part, integer=False)
    solution = model.solve(highs, Effort(deadline.seconds_left))
    places = _places(part, chosen, solution)
    if solution.termination != Termination.OPTIMAL:
        return None, places
    at_most = _solver_bound(part, chosen, solution)
    return _dual_bound(part.members, _duals(part, solution), at_most), places


def stepwise_bound(
    problem: Problem,
    block: int,
    step_price: Vector | None,
    energy_dual: Vector,
    known_cost: float,
    deadline: Deadline,
) -> DualBound | None:
    """A block's bound from the relaxation of each step alone, with the batteries priced.

    It is nearly as tight as the relaxation of all steps together, in a small part of the time.
    """
    members, slice_duals = Members(problem, block), []
    at_most = -float((energy_dual * problem.budget_kw)[members.vehicles].sum())
    for step in range(problem.steps):
        if deadline.passed:
            return None
        price = None if step_price is None else step_price[step : step + 1]
        part = Submodel(problem.one_step(step, energy_dual), block, price, known_cost)
        model, chosen = build_slice_model(part, integer=False)
        solution = model.solve(highs, Effort(deadline.seconds_left))
        if solution.termination != Termination.OPTIMAL:
            return None
        at_most += _solver_bound(part, chosen, solution)
        slice_duals.append(_duals(part, solution).slices)
    return _dual_bound(members, _Duals(energy_dual.copy(), np.concatenate(slice_duals)), at_most)


def _solver_bound(part: Submodel, chosen: Decisions, solution: Solution) -> float:
    powers = (chosen.feed, chosen.own, chosen.unserved) if solution.found else ()
    overlooked = _SOLVER_TOLERANCE * sum(float(solution.value(power).sum()) for power in powers)
    return part.fixed_cost + (solution.bound - overlooked) * part.unit_cost


def _places(part: Submodel, chosen: Decisions, solution: Solution) -> Index | None:
    """By step and vehicle of the whole problem: the building to which it gives the most."""
    if not solution.found:
        return None
    visits = part.visits
    given = np.bincount(part.feeds.visit, solution.value(chosen.feed), len(visits.step))
    order = np.argsort(-given, kind="stable")[: np.count_nonzero(given > _NO_FEED)]
    building = np.full(part.problem.present.shape, NOWHERE)
    stay = np.ravel_multi_index((visits.step[order], visits.vehicle[order]), building.shape)
    stays, first = np.unique(stay, return_index=True)
    building.flat[stays] = visits.building[order[first]]
    return building


def _duals(part: Submodel, solution: Solution) -> _Duals:
    """A slice is worth its price, or in the city the step's, less the rent on its width."""
    unit_price = part.unit_cost / part.unit_kw
    energy, rent = np.zeros(len(part.problem.rate_kw)), np.zeros(part.price.shape)
    energy[part.limited_vehicles] = np.maximum(-solution.dual("energy_budget") * unit_price, 0)
    rent.flat[part.limited_slices] = np.maximum(-solution.dual("slice_width") * unit_price, 0)
    if not part.is_city:
        return _Duals(energy, np.maximum(part.price - rent, 0))
    total = np.clip(solution.dual("shared_total") * unit_price, 0, part.unserved_price)
    return _Duals(energy, np.clip(total[:, None, None] - rent, 0, part.price), total)


def _dual_bound(members: Members, duals: _Duals, at_most: float) -> DualBound:
    """What the duals prove, but no more than the solver itself claims."""
    problem, shared = members.problem, 0.0
    if duals.total is not None and problem.total_kw is not None:
        shared = float(duals.total @ (problem.total_kw - problem.slice_end_kw[:, -1].sum(axis=1)))
    cover = (duals.slices * members.width_kw).sum(axis=(0, 1))
    saving = duals.energy * problem.budget_kw + _savings_alone(members, duals)
    cost = problem.per_block(problem.building_block[members.buildings], cover)
    cost -= problem.per_block(problem.vehicle_block, saving)
    by_block = np.full(problem.blocks, -np.inf)
    by_block[members.blocks] = cost[members.blocks]
    by_block[members.blocks[0]] -= max(cost[members.blocks].sum() + shared - at_most, 0)
    slice_dual = np.zeros(problem.slice_price.shape)
    slice_dual[:, :, members.buildings] = duals.slices
    step_price = np.zeros(problem.steps) if duals.total is None else duals.total
    by_slots = np.zeros(problem.blocks, dtype=bool)
    return DualBound(by_block, by_slots, duals.energy, slice_dual, step_price, shared)


def _savings_alone(members: Members, duals: _Duals) -> Vector:
    """What each vehicle saves at these prices, at its best building in each step."""
    problem, (vehicle, local) = members.problem, members.willing_pairs
    saving = np.zeros(len(problem.rate_kw))
    for step, (worth, width_kw) in enumerate(zip(duals.slices, members.width_kw, strict=True)):
        price = problem.vehicle_price[step, vehicle] + duals.energy[vehicle]
        margin = np.maximum(worth[:, local] - price, 0)
        taken_kw = cheapest_first(problem.rate_kw[vehicle], width_kw[:, local], -margin)
        best = np.zeros(len(saving))
        np.maximum.at(best, vehicle, (taken_kw * margin).sum(axis=0))
        saving += best * problem.present[step]
    return saving
