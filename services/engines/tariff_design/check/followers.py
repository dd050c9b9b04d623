"""Both followers' problems are convex, so their KKT conditions prove a response the true one."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.check.groups import Groups
from services.engines.tariff_design.check.network import Network

TOLERANCE = 1e-6
# Two readings of one limit may differ by this share of it.
_ROUNDING = 1e-13


def shape_faults(network: Network, dispatch: Dispatch, name: str) -> list[str]:
    """The other tests take it for granted that this one has passed."""
    hours, lines = len(network.base_load_mw), len(network.lines)
    for values, shape in (
        (dispatch.load_mw, (len(network.group_bus), hours)),
        (dispatch.output_mw, network.units.max_mw.shape),
        (dispatch.flow_mw, (hours, lines)),
        (dispatch.lmp_usd_per_mwh, network.base_load_mw.shape),
        (dispatch.congestion_usd_per_mwh, (hours, lines)),
    ):
        if values.shape != shape or not np.isfinite(values).all():
            return [f"{name} does not fit the scenario's hours, groups and network"]
    return []


def consumer_faults(groups: Groups, prices: Vector, load_mw: Vector) -> Iterator[str]:
    """One shadow value of daily energy must explain every hour's load, and the day's total."""
    mwh, limit_mw = load_mw.sum(axis=1), groups.limit_mw[:, None]
    near = TOLERANCE * np.maximum(load_mw.max(axis=1), 1e-3)
    outside_mw = np.maximum(groups.essential_mw - load_mw, load_mw - limit_mw).max(axis=1)
    outside_mwh = np.maximum(groups.min_mwh - mwh, mwh - groups.max_mwh)
    for group in np.flatnonzero(np.maximum(outside_mw, outside_mwh) > near):
        yield f"consumer {groups.ids[group]!r} is outside its limits"
    hourly = prices - groups.first_mwh_usd + load_mw / groups.slope
    daily = groups.stiffness * (groups.reference_mwh - mwh)
    at_least = np.maximum(
        hourly.max(axis=1, where=load_mw > groups.essential_mw * (1 + _ROUNDING), initial=-np.inf),
        np.where(mwh < groups.max_mwh - near, daily, -np.inf),
    )
    at_most = np.minimum(
        hourly.min(axis=1, where=load_mw < limit_mw * (1 - _ROUNDING), initial=np.inf),
        np.where(mwh > groups.min_mwh + near, daily, np.inf),
    )
    scale = 1 + np.abs(groups.first_mwh_usd).max(axis=1) + prices.max()
    scale += np.abs(hourly).min(axis=1) + TOLERANCE * groups.stiffness * mwh
    for group in np.flatnonzero(at_least > at_most + TOLERANCE * scale):
        yield f"consumer {groups.ids[group]!r} would choose another load"


def dispatch_faults(network: Network, dispatch: Dispatch, name: str) -> Iterator[str]:
    """The dispatch must be feasible, and its LMPs and line prices must prove it least-cost."""
    units, output, flow = network.units, dispatch.output_mw, dispatch.flow_mw
    lmp, congestion = dispatch.lmp_usd_per_mwh, dispatch.congestion_usd_per_mwh
    load = network.base_load_mw.T + network.group_at @ dispatch.load_mw
    near_mw = TOLERANCE + 1e-9 * np.abs(load).sum(axis=0).max()
    near_usd = TOLERANCE * (1 + np.abs(lmp).max())
    imbalance = network.unit_at @ output.T - load - network.line_leaves @ flow.T
    profit = lmp[:, units.bus] - units.cost_usd_per_mwh - units.cost_slope * output
    ease = np.abs(network.reactance).min(initial=1.0) / network.reactance
    pull = ease * (lmp[:, network.from_bus] - lmp[:, network.to_bus] + congestion)
    broken = {
        "a bus is out of balance": np.abs(imbalance) > near_mw,
        "flows break Kirchhoff's voltage law": _loop_error_mw(network, flow) > near_mw,
        "a line is overloaded": np.abs(flow) > network.limit_mw + near_mw,
        "a generator is outside its range": (output < -near_mw) | (output > units.max_mw + near_mw),
        "a generator should run more": (profit > near_usd) & (output < units.max_mw - near_mw),
        "a generator should run less": (profit < -near_usd) & (output > near_mw),
        "a line with room is priced as full": (np.abs(congestion) > near_usd)
        & (np.sign(congestion) * flow < network.limit_mw - near_mw),
        "LMPs do not fit the network": np.abs(network.line_leaves @ pull.T) > near_usd,
    }
    return (f"in {name}, {fault}" for fault, found in broken.items() if found.any())


def _loop_error_mw(network: Network, flow_mw: Vector) -> Vector:
    """Set angles along a spanning tree, then see how far each line's flow is from theirs."""
    drop = (flow_mw * network.reactance).T
    angle = np.zeros((network.bus_count, len(flow_mw)))
    for bus, parent, line in network.spanning_tree:
        angle[bus] = angle[parent] + (drop[line] if network.from_bus[line] == bus else -drop[line])
    error = np.abs(angle[network.from_bus] - angle[network.to_bus] - drop)
    return error / np.abs(network.reactance).max(initial=1e-12)
