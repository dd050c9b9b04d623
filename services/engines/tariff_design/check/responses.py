"""The followers' responses to prices that the result does not hold, found by the check itself."""

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.check.groups import Groups
from services.engines.tariff_design.check.network import Network
from services.grid.power_flow import PowerFlow
from services.optimisation.daqp import SeparableProgram


def chosen_load_mw(groups: Groups, hourly_prices: Vector) -> Vector:
    """By tariff, group and hour: what each group would choose, then held to its daily limits."""
    wish_mw = groups.slope * (groups.first_mwh_usd - hourly_prices[:, None, :])
    load_mw = _balanced_mw(groups, wish_mw, 1.0, groups.stiffness, groups.reference_mwh)
    mwh = load_mw.sum(axis=-1)
    held_mwh = mwh.clip(groups.min_mwh, groups.max_mwh)
    is_held = held_mwh != mwh
    rows = is_held.any(axis=1)
    if rows.any():
        held_mw = _balanced_mw(groups, wish_mw[rows], 0.0, np.ones(mwh.shape[1]), held_mwh[rows])
        load_mw[is_held] = held_mw[is_held[rows]]
    return load_mw


def _balanced_mw(
    groups: Groups, wish_mw: Vector, give: float, firmness: Vector, target_mwh: Vector
) -> Vector:
    """clip(wish + slope * shift), at the shift where give * shift = firmness * (target - energy).

    By variable fixing (Bitran and Hax): solve without the hourly limits, fix the hours on the side
    that breaks them by more, and repeat.
    """
    load_mw, free_slope = wish_mw, np.broadcast_to(groups.slope, wish_mw.shape)
    while True:
        resistance = np.maximum(give + firmness * free_slope.sum(axis=-1), 1e-100)
        shift = firmness * (target_mwh - load_mw.sum(axis=-1)) / resistance
        moved_mw = load_mw + free_slope * shift[..., None]
        within_mw = np.minimum(np.maximum(moved_mw, groups.essential_mw), groups.limit_mw[:, None])
        excess_mw = moved_mw - within_mw
        fixed = np.where(excess_mw.sum(axis=-1, keepdims=True) >= 0, excess_mw > 0, excess_mw < 0)
        if not fixed.any():
            return within_mw
        load_mw, free_slope = np.where(fixed, within_mw, load_mw), np.where(fixed, 0, free_slope)


def least_cost_dispatch(network: Network, load_mw: Vector) -> Dispatch | None:
    """One DC-OPF for each hour. It is to be believed only once `dispatch_faults` has passed it."""
    units, limit_mw = network.units, network.limit_mw
    grid = PowerFlow(network.bus_count, network.from_bus, network.to_bus, network.reactance)
    bus_load_mw = network.base_load_mw.T + network.group_at @ load_mw
    unit_ptdf, load_flow_mw = grid.flows(network.unit_at.toarray()), grid.flows(bus_load_mw).T
    rows = np.vstack([np.ones(len(units.bus)), unit_ptdf])
    is_line = np.arange(len(rows)) > 0
    program = SeparableProgram(units.cost_usd_per_mwh, units.cost_slope, rows, is_line)
    middle_mw = np.column_stack([bus_load_mw.sum(axis=0), load_flow_mw])
    range_mw, solutions = np.append(0, limit_mw), []
    for max_mw, middle in zip(units.max_mw, middle_mw, strict=True):
        if not (solution := program.solve(max_mw, middle - range_mw, middle + range_mw)):
            return None
        solutions.append(solution)
    output_mw = np.array([solution.values for solution in solutions])
    balance, congestion = np.hsplit(np.array([s.row_multipliers for s in solutions]), [1])
    priced = np.flatnonzero(congestion.any(axis=0))
    lmp = -balance - congestion[:, priced] @ grid.shift_factors(priced)
    return Dispatch(load_mw, output_mw, output_mw @ unit_ptdf.T - load_flow_mw, lmp, congestion)
