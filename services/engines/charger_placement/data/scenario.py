"""The inputs as arrays: ids resolved, tables joined, and every fault found."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.errors import InputError, did_you_mean, listed
from services.core.limits import limits, require_within
from services.core.schema import Notice
from services.engines.charger_placement.data.problem import cover_matrix
from services.formats.grid.line_risk import LineRisk
from services.formats.grid.records import Records, inside
from services.grid.network import Network

if TYPE_CHECKING:
    from services.engines.charger_placement.inputs.model import PlacementInputs

# Beyond these, a power flow cannot be checked to a kilowatt in floating point.
_LEAST_REACTANCE, _MOST_REACTANCE, _MOST_MW = 1e-10, 1e6, 1e9


@dataclass(frozen=True)
class Group:
    id: str
    buses: Mask
    # The lines with an end at one of the buses.
    lines: Mask
    min_chargers: int
    min_covered_share: float


@dataclass(frozen=True)
class Scenario:
    network: Network
    # Empty without a risk table; `weights` then has one column.
    periods: list[str]
    # Lines by periods.
    weights: Vector
    hops: int
    budget: int
    # Where a new charger may go, which is never where one exists.
    candidates: Mask
    existing: Index
    # NaN at a bus with no known cost.
    cost_usd: Vector | None
    budget_usd: float | None
    groups: list[Group]
    charger_mw: float | None
    own_plan: Index | None
    warnings: list[Notice]


def resolve(inputs: "PlacementInputs") -> Scenario:
    warnings: list[Notice] = []
    with inside("/coordinates"):
        network = _located(inputs.grid, inputs.coordinates, warnings)
    existing = _positions(network, inputs.existing, "/existing")
    candidates = _candidates(network, inputs.candidates)
    candidates[existing] = False
    own = None if inputs.own_plan is None else _positions(network, inputs.own_plan, "/own_plan")
    periods, weights = _weights(inputs, network, warnings)
    if inputs.charger_kw is not None:
        _require_power_flow_data(network)
    if inputs.hops > 1 and candidates.sum() * len(network.lines) > limits().max_problem_size:
        # Only building it tells whether the cover is past the limit.
        cover_matrix(network.lines, len(network.buses), inputs.hops, candidates)
    return Scenario(
        network=network,
        periods=periods,
        weights=weights,
        hops=inputs.hops,
        budget=_budget(inputs, candidates, own),
        candidates=candidates,
        existing=existing,
        cost_usd=_costs(inputs, network, candidates, own),
        budget_usd=inputs.budget_usd,
        groups=_groups(inputs, network),
        charger_mw=None if inputs.charger_kw is None else inputs.charger_kw / 1000,
        own_plan=own,
        warnings=warnings,
    )


def _positions(network: Network, names: list[str], pointer: str) -> Index:
    """Each bus once, in the order given."""
    position = network.buses.position
    for index, name in enumerate(names):
        if name not in position:
            raise InputError(f"Bus {name!r} is not in the grid.", f"{pointer}/{index}")
    return np.array([position[name] for name in dict.fromkeys(names)], dtype=np.intp)


def _marked(network: Network, names: list[str], pointer: str) -> Mask:
    marks = np.zeros(len(network.buses), dtype=bool)
    marks[_positions(network, names, pointer)] = True
    return marks


def _located(network: Network, rows: Records | None, warnings: list[Notice]) -> Network:
    if not rows:
        return network
    rows.refuse_repeats("bus", rows.ids("bus"))
    at = rows.buses("bus", network.buses.position, strict=rows.inline)
    known = at >= 0
    rows.refuse("bus", ~known & ~known.any(), "is not a bus of the grid")
    if not known.all():
        message = f"`coordinates` has {(~known).sum():,} buses that the grid does not."
        warnings.append(Notice(code="unmatched_coordinates", message=message))
    lon, lat = network.buses.lon.copy(), network.buses.lat.copy()
    for field, values, most in (("lon", lon, 180), ("lat", lat, 90)):
        given = rows.numbers(field, np.nan if rows.has(field) else None, -most, most)
        values[at[known]] = given[known]
    return replace(network, buses=replace(network.buses, lon=lon, lat=lat))


def _candidates(network: Network, given: str | list[str]) -> Mask:
    if isinstance(given, list):
        return _marked(network, given, "/candidates")
    if given == "generator" and not network.buses.has_generator.any():
        raise InputError("No bus of the grid has a generator in service.", "/candidates")
    return network.buses.has_generator | (given == "all")


def _budget(inputs: "PlacementInputs", candidates: Mask, own_plan: Index | None) -> int:
    if inputs.budget is not None:
        return inputs.budget
    if inputs.budget_usd is not None:
        return int(candidates.sum())
    if own_plan is not None:
        return len(own_plan)
    raise InputError("Give `budget` (a number of chargers), `budget_usd`, or both.", "/budget")


def _weights(
    inputs: "PlacementInputs", network: Network, warnings: list[Notice]
) -> tuple[list[str], Vector]:
    lines = network.lines
    base = lines.base_risk[:, None] if inputs.use_base_risk else np.ones((len(lines), 1))
    risk: LineRisk | None = inputs.risk
    if risk is None:
        for option in ("periods", "best_per_period"):
            if getattr(inputs, option):
                raise InputError(f"`{option}` needs a `risk` table.", f"/{option}")
        return [], base
    chosen = _periods(risk.periods, inputs.periods)
    require_within("max_problem_size", len(lines) * len(chosen), "lines times periods", "/risk")
    weather = np.full((len(lines), len(chosen)), np.nan, order="F")
    with inside("/risk"):
        at = risk.positions_in(network)
        weather[at[at >= 0]] = risk.values(chosen)[at >= 0]
    if len(missing := np.flatnonzero(np.isnan(weather).any(axis=1))):
        message = (
            f"`risk` lacks a value for {len(missing):,} of the {len(lines):,} lines "
            f"({listed(lines.ids[line] for line in missing)}); those values are taken as 0."
        )
        warnings.append(Notice(code="missing_risk", message=message))
    return [risk.periods[period] for period in chosen], np.nan_to_num(weather) * base


def _periods(known: list[str], asked: list[str] | None) -> list[int]:
    place = {name: index for index, name in enumerate(known)}
    for index, name in enumerate(asked or []):
        if name not in place:
            raise InputError(
                f"`risk` has no period {name!r}.{did_you_mean(name, known[:2000])} "
                f"Its periods run from {known[0]!r} to {known[-1]!r}.",
                f"/periods/{index}",
            )
    return [place[name] for name in dict.fromkeys(asked or known)]


def _costs(
    inputs: "PlacementInputs", network: Network, candidates: Mask, own_plan: Index | None
) -> Vector | None:
    rows, default = inputs.site_costs, inputs.default_cost_usd
    if rows is None and default is None:
        if inputs.budget_usd is not None:
            raise InputError(
                "`budget_usd` needs `site_costs` or `default_cost_usd`.", "/budget_usd"
            )
        return None
    cost = np.full(len(network.buses), np.nan if default is None else default)
    if rows:
        with inside("/site_costs"):
            rows.refuse_repeats("bus", rows.ids("bus"))
            cost[rows.buses("bus", network.buses.position)] = rows.numbers("cost_usd", None, 0)
    needed = np.union1d(np.flatnonzero(candidates), [] if own_plan is None else own_plan)
    if len(unpriced := [int(bus) for bus in needed[np.isnan(cost[needed.astype(int)])]]):
        raise InputError(
            f"No cost is given for bus {listed(network.buses.ids[bus] for bus in unpriced)}. "
            "List it in `site_costs`, or set `default_cost_usd`.",
            "/site_costs",
        )
    return cost


def _groups(inputs: "PlacementInputs", network: Network) -> list[Group]:
    size = len(inputs.groups) * (len(network.buses) + len(network.lines))
    require_within("max_problem_size", size, "groups times buses and lines", "/groups")
    groups = []
    for index, given in enumerate(inputs.groups):
        buses = _marked(network, given.buses, f"/groups/{index}/buses")
        lines = buses[network.lines.from_bus] | buses[network.lines.to_bus]
        groups.append(Group(given.id, buses, lines, given.min_chargers, given.min_covered_share))
    return groups


def _require_power_flow_data(network: Network) -> None:
    lines, units = network.lines, network.generators
    if not len(units):
        raise InputError("The hosting check needs a grid with `generators`.", "/charger_kw")
    size = np.abs(lines.reactance)
    limits = np.abs(np.nan_to_num([units.min_mw, units.max_mw], posinf=0, neginf=0)).max(axis=0)
    needs = [
        (
            "a reactance that is neither zero nor huge on line",
            lines.ids,
            (size >= _LEAST_REACTANCE) & (size <= _MOST_REACTANCE),
        ),
        (
            "a phase shift within a full turn on line",
            lines.ids,
            np.abs(lines.phase_shift_deg) <= 360,
        ),
        (
            "`min_mw` up to `max_mw`, both below 1e9, at generator",
            units.ids,
            (units.min_mw <= units.max_mw)
            & (limits < _MOST_MW)
            & (units.min_mw < np.inf)
            & (units.max_mw > -np.inf),
        ),
        ("a load below 1e9 MW at bus", network.buses.ids, np.abs(network.buses.load_mw) < _MOST_MW),
    ]
    for what, ids, good in needs:
        if not good.all():
            names = listed(ids[index] for index in np.flatnonzero(~good))
            raise InputError(f"The hosting check needs {what} {names}.", "/charger_kw")
