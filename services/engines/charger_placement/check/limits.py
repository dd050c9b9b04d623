"""Verify a plan by walking the grid and adding up. Nothing here is shared with the search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from services.core.arrays import Index, Mask, Vector
from services.core.errors import listed
from services.engines.charger_placement.data.scenario import Scenario
from services.grid.network import Network

_TOLERANCE = 1e-9
_TOLERANCE_MW = 1e-4


@dataclass(frozen=True)
class Placement:
    probability: float
    buses: Index
    # Output by bus position: the evidence for the hosting check.
    dispatch: Mapping[int, float] | None = None


@dataclass(frozen=True)
class Claim:
    objective: str
    placements: Sequence[Placement]
    value: float
    bound: float
    # The probability that each line is left uncovered.
    missed: Vector


def check_claim(scenario: Scenario, claim: Claim) -> list[str]:
    violations = []
    missed = np.zeros(len(scenario.network.lines))
    for placement in claim.placements:
        covered = lines_covered(scenario, placement.buses)
        missed += placement.probability * ~covered
        violations += broken_limits(scenario, placement.buses, covered)
        if scenario.charger_mw is not None:
            violations += _hosting_faults(scenario.network, scenario.charger_mw, placement)
    shares = [placement.probability for placement in claim.placements]
    if min(shares, default=0) <= 0 or not abs(sum(shares) - 1) <= _TOLERANCE:
        violations.append("the probabilities are not positive with a sum of one")
    if not np.abs(missed - claim.missed).max(initial=0) <= _TOLERANCE:
        violations.append("the lines reported as covered are not those that the chargers reach")
    if claim.objective == "coverage":
        value, room = float((1 - missed) @ scenario.weights.sum(axis=1)), claim.bound - claim.value
    else:
        value = float((missed[:, None] * scenario.weights).max(initial=0))
        room = claim.value - claim.bound
    if not abs(value - claim.value) <= _TOLERANCE * value:
        violations.append(f"the objective is {value:.12g}, not {claim.value:.12g}")
    if not room >= 0:
        violations.append("the plan is better than its own bound")
    return violations


def lines_covered(scenario: Scenario, buses: Index) -> Mask:
    lines = scenario.network.lines
    reached = np.zeros(len(scenario.network.buses), dtype=bool)
    reached[buses] = reached[scenario.existing] = True
    covered = reached[lines.from_bus] | reached[lines.to_bus]
    for _ in range(scenario.hops - 1):
        reached[lines.from_bus[covered]] = reached[lines.to_bus[covered]] = True
        covered = reached[lines.from_bus] | reached[lines.to_bus]
    return covered


def broken_limits(scenario: Scenario, buses: Index, covered: Mask) -> list[str]:
    """Every limit but the hosting check."""
    faults = []
    if len(set(buses.tolist())) < len(buses):
        faults.append("a bus has two new chargers")
    if len(buses) > scenario.budget:
        faults.append(f"{len(buses):,} chargers exceed the budget of {scenario.budget:,}")
    if len(barred := buses[~scenario.candidates[buses]]):
        names = listed(scenario.network.buses.ids[bus] for bus in barred)
        faults.append(f"bus {names} is not a candidate, or has a charger already")
    if scenario.cost_usd is not None and scenario.budget_usd is not None:
        cost = scenario.cost_usd[buses].sum()
        if not cost <= scenario.budget_usd * (1 + _TOLERANCE):
            faults.append(f"${cost:,.2f} exceeds the budget of ${scenario.budget_usd:,.2f}")
    for group in scenario.groups:
        count = group.buses[np.union1d(buses, scenario.existing)].sum()
        if count < group.min_chargers:
            faults.append(f"group {group.id!r} has {count} of its {group.min_chargers} chargers")
        total, got = (scenario.weights[part].sum() for part in (group.lines, group.lines & covered))
        if got < (group.min_covered_share - _TOLERANCE) * total:
            faults.append(
                f"group {group.id!r} has {got / total:.1%} of its weight covered, "
                f"below its floor of {group.min_covered_share:.1%}"
            )
    return faults


def _hosting_faults(network: Network, charger_mw: float, placement: Placement) -> list[str]:
    if placement.dispatch is None:
        return ["no dispatch is given for the hosting check"]
    count, units = len(network.buses), network.generators
    output = np.zeros(count)
    output[list(placement.dispatch)] = list(placement.dispatch.values())
    injection = output - network.buses.load_mw
    injection[placement.buses] -= charger_mw
    tolerance = _TOLERANCE_MW + 1e-8 * np.abs(injection).sum()
    faults = []
    least, most = (np.bincount(units.bus, limit, count) for limit in (units.min_mw, units.max_mw))
    if not ((output >= least - tolerance) & (output <= most + tolerance)).all():
        faults.append("a generator is dispatched outside its limits")
    lines = network.lines
    flows = _flows(network, injection)
    outflow = np.bincount(lines.from_bus, flows, count) - np.bincount(lines.to_bus, flows, count)
    if not np.abs(outflow - injection).max() <= tolerance:
        faults.append("the dispatch does not balance the load")
    if len(over := np.flatnonzero(~(np.abs(flows) <= lines.rating_mw + tolerance))):
        faults.append(f"line {listed(lines.ids[line] for line in over)} is over its rating")
    return faults


def _flows(network: Network, injection: Vector) -> Vector:
    """Solve for the voltage angles, with one bus of each island tied to the ground."""
    lines, count = network.lines, len(network.buses)
    start, end, admittance = lines.from_bus, lines.to_bus, 1 / lines.reactance
    pushed = admittance * np.radians(lines.phase_shift_deg) * network.base_mva
    links = sparse.coo_array((np.ones(len(lines)), (start, end)), shape=(count, count))
    grounded = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
    rows = np.concatenate([start, end, start, end, grounded])
    columns = np.concatenate([start, end, end, start, grounded])
    values = np.concatenate([admittance, admittance, -admittance, -admittance, grounded * 0 + 1.0])
    right = injection + np.bincount(start, pushed, count) - np.bincount(end, pushed, count)
    angle = spsolve(sparse.csc_array((values, (rows, columns)), shape=(count, count)), right)
    return admittance * (angle[start] - angle[end]) - pushed
