"""The faults that show only once the tables are joined to the grid."""

import numpy as np

from services.core.arrays import Mask
from services.core.errors import InputError, listed
from services.core.limits import limits, require_within
from services.engines.charger_placement.data.reach import cover_matrix
from services.engines.charger_placement.data.scenario import candidates_of, positions
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.grid.network import Network

# Beyond these, a power flow cannot be checked to a kilowatt in floating point.
_LEAST_REACTANCE, _MOST_REACTANCE, _MOST_MW = 1e-10, 1e6, 1e9


def validate(inputs: PlacementInputs) -> None:
    """Raise the first fault. This also reads every table, so that solving need not."""
    network = inputs.tables.network
    _require_buses(inputs.grid, inputs.existing, "/existing")
    _require_candidates(inputs)
    _require_buses(inputs.grid, inputs.own_plan or [], "/own_plan")
    if not inputs.tables.period_names:
        _refuse_options_of_periods(inputs)
    if inputs.charger_kw is not None:
        _require_power_flow_data(network)
    candidates = candidates_of(inputs)
    if inputs.hops > 1 and candidates.sum() * len(network.lines) > limits().max_problem_size:
        # Only building it tells whether the cover is past the limit.
        cover_matrix(network.lines, len(network.buses), inputs.hops, candidates)
    if inputs.budget is None and inputs.budget_usd is None and inputs.own_plan is None:
        raise InputError("Give `budget` (a number of chargers), `budget_usd`, or both.", "/budget")
    _require_costs(inputs, candidates)
    _require_groups(inputs)


def _require_buses(grid: Network, names: list[str], pointer: str) -> None:
    position = grid.buses.position
    for index, name in enumerate(names):
        if name not in position:
            raise InputError(f"Bus {name!r} is not in the grid.", f"{pointer}/{index}")


def _require_candidates(inputs: PlacementInputs) -> None:
    if isinstance(inputs.candidates, list):
        _require_buses(inputs.grid, inputs.candidates, "/candidates")
    elif inputs.candidates == "generator" and not inputs.grid.buses.has_generator.any():
        raise InputError("No bus of the grid has a generator in service.", "/candidates")


def _refuse_options_of_periods(inputs: PlacementInputs) -> None:
    for option in ("periods", "best_per_period"):
        if getattr(inputs, option):
            raise InputError(f"`{option}` needs a `risk` table.", f"/{option}")


def _require_costs(inputs: PlacementInputs, candidates: Mask) -> None:
    if (cost := inputs.tables.cost_usd) is None:
        if inputs.budget_usd is not None:
            raise InputError(
                "`budget_usd` needs `site_costs` or `default_cost_usd`.", "/budget_usd"
            )
        return
    needed = candidates.copy()
    needed[positions(inputs.grid, inputs.own_plan or [])] = True
    if len(unpriced := np.flatnonzero(needed & np.isnan(cost))):
        raise InputError(
            f"No cost is given for bus {listed(inputs.grid.buses.ids[bus] for bus in unpriced)}. "
            "List it in `site_costs`, or set `default_cost_usd`.",
            "/site_costs",
        )


def _require_groups(inputs: PlacementInputs) -> None:
    size = len(inputs.groups) * (len(inputs.grid.buses) + len(inputs.grid.lines))
    require_within("max_problem_size", size, "groups times buses and lines", "/groups")
    for index, group in enumerate(inputs.groups):
        _require_buses(inputs.grid, group.buses, f"/groups/{index}/buses")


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
