"""Verify the figures that describe a plan: its sites, lines, cover, groups and dispatch."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.certificate import Placement
from services.engines.charger_placement.check.bounds import UNDERFLOW
from services.engines.charger_placement.check.facts import Case, Facts
from services.engines.charger_placement.check.limits import TOLERANCE
from services.engines.charger_placement.result import Charger, Cover, PlacementResult

_STATES = np.array(["uncoverable", "uncovered", "covered", "existing"], dtype=object)


def same(
    given: ArrayLike | Sequence[float | None] | None, right: ArrayLike | None, slack: float = 0.0
) -> bool:
    """Equal but for rounding. None stands for NaN."""
    given, right = np.array(given, dtype=float), np.asarray(right, dtype=float)
    if given.shape != right.shape:
        return False
    if (given == right).all():
        return True
    near = np.abs(given - right) <= TOLERANCE * np.abs(right) + slack + UNDERFLOW
    return bool((near | (np.isnan(given) & np.isnan(right))).all())


def share_of(total: Vector, missed: Vector) -> float:
    return float((total * (1 - missed)).sum() / total.sum()) if total.any() else 1.0


def cover_faults(
    what: str, cover: Cover, total: Vector, worst: Vector, missed: Vector
) -> list[str]:
    """`total` and `worst` are each line's weight over the periods, and in its worst one."""
    whole, worst_left = total.sum(), (worst * missed).max(initial=0)
    # Probabilities that sum to one leave a little rounding on a line that is never covered.
    right = (
        same([cover.total_weight, cover.worst_uncovered_weight], [whole, worst_left])
        and same(cover.covered_weight, (total * (1 - missed)).sum(), 1e-13 * whole)
        and same(cover.covered_share, share_of(total, missed), 1e-13)
    )
    return [] if right else [f"the cover of {what} is wrong"]


def cost_of(facts: Facts, buses: Index) -> float | None:
    return None if facts.cost_usd is None else float(facts.cost_usd[buses].sum())


def line_faults(
    case: Case, result: PlacementResult, buses: Index, missed: Vector | None
) -> Iterator[str]:
    facts, lines, given = case.facts, case.facts.grid.lines, result.lines
    ends = facts.names(lines.from_bus), facts.names(lines.to_bus)
    if (given.id, given.from_bus, given.to_bus) != (lines.ids, *ends):
        yield "the lines are not the grid's"
    # The lists are long, so equal ones are read once.
    one_period = len(case.periods) < 2 and given.worst_weight == given.weight
    if not (
        same(given.weight, case.total) and (one_period or same(given.worst_weight, case.worst))
    ):
        yield "a line's weight is wrong"
    coverable = facts.lines_near(facts.candidates) | facts.already
    state = coverable.astype(np.int8) + facts.covered(buses) + facts.already
    if given.state != _STATES.take(state).tolist():
        yield "the lines reported as covered are not those that the chargers reach"
    chance = 1 - missed if missed is not None and facts.inputs.objective == "mixed" else None
    if not same(given.cover_probability, chance, TOLERANCE):
        yield "a line's probability of cover is wrong"
    if result.uncoverable_lines != [
        lines.ids[line] for line in np.flatnonzero(~coverable).tolist()
    ]:
        yield "the uncoverable lines are wrong"
    if result.hops_needed != (None if coverable.all() else _hops_needed(facts)):
        yield "`hops_needed` is wrong"


def _hops_needed(facts: Facts) -> int | None:
    """The distance to the farthest line, from an extra bus that is joined to every charger."""
    lines, extra = facts.grid.lines, len(facts.grid.buses)
    sources = np.flatnonzero(facts.candidates | facts.marks(facts.existing))
    links = np.append(lines.from_bus, sources), np.append(lines.to_bus, [extra] * len(sources))
    graph = sparse.csr_array((np.ones(len(links[0])), links), shape=(extra + 1, extra + 1))
    away = shortest_path(graph, "D", directed=False, unweighted=True, indices=extra)
    farthest = np.minimum(away[lines.from_bus], away[lines.to_bus]).max()
    return None if np.isinf(farthest) else int(farthest)


def charger_faults(facts: Facts, result: PlacementResult) -> Iterator[str]:
    if [charger.bus for charger in result.existing] != facts.names(facts.existing):
        yield "the existing chargers are not those of the inputs"
        return
    chargers: list[Charger] = [*result.existing, *result.sites]
    buses, rows = facts.at(charger.bus for charger in chargers), facts.inputs.coordinates
    row_of = {name: row for row, name in enumerate(rows.ids("bus"))} if rows else {}
    listed_at = np.array([row_of.get(charger.bus, -1) for charger in chargers], dtype=np.intp)
    for axis in ("lon", "lat"):
        right = getattr(facts.grid.buses, axis)[buses]
        if rows:
            right = np.where(listed_at < 0, right, rows.numbers(axis)[listed_at])
        if not same([getattr(charger, axis) for charger in chargers], right):
            yield f"a charger's `{axis}` is not that of its bus"


def site_faults(case: Case, result: PlacementResult) -> Iterator[str]:
    facts, sites = case.facts, result.sites
    buses = facts.at(site.bus for site in sites)
    place, line = facts.reach_of(buses).nonzero()
    gains = case.total[line] * ~facts.already[line]
    _, first, times = np.unique(line, return_index=True, return_counts=True)
    added = np.bincount(place[first], gains[first], len(buses))
    sole = np.bincount(place[first], gains[first] * (times == 1), len(buses))
    if not same([site.covered_weight for site in sites], added):
        yield "the weight that a site adds is wrong"
    if not same([site.sole_weight for site in sites], sole):
        yield "the weight that only one site covers is wrong"
    if not (case.floors or facts.circuit or sole.all()):
        yield "a charger gains nothing"
    costs = np.full(len(buses), np.nan) if facts.cost_usd is None else facts.cost_usd[buses]
    if not same([site.cost_usd for site in sites], costs):
        yield "a site's cost is wrong"
    if not same(result.cost_usd, cost_of(facts, buses)):
        yield "the cost of the sites is wrong"


def period_faults(case: Case, result: PlacementResult, missed: Vector) -> Iterator[str]:
    if [period.period for period in result.periods] != case.periods:
        yield "the periods are not those asked for"
        return
    for period, weights in zip(result.periods, case.weights.T, strict=False):
        yield from cover_faults(f"period {period.period!r}", period, weights, weights, missed)


def group_faults(
    case: Case, result: PlacementResult, placements: list[Placement], missed: Vector
) -> Iterator[str]:
    facts = case.facts
    if [group.id for group in result.groups] != list(facts.groups):
        yield "the groups are not those of the inputs"
        return
    expected = facts.marks(facts.existing).astype(float)
    for placement in placements if facts.groups else []:
        expected[placement.buses] += placement.probability
    for given in result.groups:
        what, group = f"group {given.id!r}", facts.groups[given.id]
        own: Mask = group.lines
        yield from cover_faults(what, given, case.total[own], case.worst[own], missed[own])
        if not same(given.chargers, expected[group.buses].sum(), TOLERANCE):
            yield f"the chargers of {what} are miscounted"


def hosting_faults(facts: Facts, result: PlacementResult, buses: Index) -> Iterator[str]:
    circuit, hosting = facts.circuit, result.hosting
    if circuit is None or hosting is None:
        if circuit or hosting:
            yield "`hosting` does not go with `charger_kw`"
        return
    plants = np.unique(facts.grid.generators.bus)
    if [plant.bus for plant in hosting.dispatch] != facts.names(plants):
        yield "the dispatch is not that of the generating buses"
        return
    dispatch = dict(zip(plants.tolist(), (p.output_mw for p in hosting.dispatch), strict=True))
    yield from circuit.dispatch_faults(buses, dispatch)
    if not same(hosting.added_load_mw, circuit.charger_mw * len(buses)):
        yield "the added load is wrong"
    if not circuit.lists_lines_at_limit(hosting.lines_at_limit, buses, dispatch):
        yield "the lines at their limit are wrong"
