"""Whether a placement keeps its limits, by walking the grid and adding up."""

import numpy as np

from services.core.arrays import Index, Mask
from services.core.errors import listed
from services.engines.charger_placement.certificate import FloorId, Placement
from services.engines.charger_placement.check.facts import Case

TOLERANCE = 1e-9


def placement_faults(case: Case, placement: Placement, covered: Mask) -> list[str]:
    faults = broken_limits(case, placement.buses, covered)
    if circuit := case.facts.circuit:
        faults += circuit.dispatch_faults(placement.buses, placement.dispatch)
    return faults


def broken_limits(
    case: Case, buses: Index, covered: Mask, tolerance: float = TOLERANCE
) -> list[str]:
    """Every limit but the hosting check."""
    facts, budget_usd, faults = case.facts, case.facts.inputs.budget_usd, []
    if np.count_nonzero(facts.marks(buses)) < len(buses):
        faults.append("a bus has two new chargers")
    if len(buses) > case.budget:
        faults.append(f"{len(buses):,} chargers exceed the budget of {case.budget:,}")
    if len(barred := buses[~facts.candidates[buses]]):
        names = listed(facts.names(barred))
        faults.append(f"bus {names} is not a candidate, or has a charger already")
    if facts.cost_usd is not None and budget_usd is not None:
        cost_usd = facts.cost_usd[buses].sum()
        if not cost_usd <= budget_usd * (1 + tolerance):
            faults.append(f"${cost_usd:,.2f} exceeds the budget of ${budget_usd:,.2f}")
    for floor in case.floors:
        asked = getattr(facts.groups[floor.group].given, floor.name)
        got, whole = measure(case, floor, buses, covered)
        if floor.name == "min_chargers" and got < asked:
            faults.append(f"group {floor.group!r} has {got:.0f} of its {asked} chargers")
        elif got < (asked - tolerance) * whole:
            share = f"{got / whole:.1%} of its weight covered"
            faults.append(f"group {floor.group!r} has {share}, below its floor of {asked:.1%}")
    return faults


def measure(case: Case, floor: FloorId, buses: Index, covered: Mask) -> tuple[float, float]:
    """What a plan reaches of a floor, as a numerator and a denominator."""
    group = case.facts.groups[floor.group]
    if floor.name == "min_chargers":
        return float(group.buses[np.union1d(buses, case.facts.existing)].sum()), 1.0
    return float(case.total[group.lines & covered].sum()), float(case.total[group.lines].sum())
