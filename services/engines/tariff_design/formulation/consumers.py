"""What consumers use at given prices: the exact solution of their problem, in closed form.

Load is `clip(slope * (value - price + shift), essential, limit)`. The shift, one number for each
group, is the dual of daily energy: what the day's preference and limits add to every hour's value.
"""

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.data.problem import Demand


def respond(demand: Demand, prices: Vector) -> tuple[Vector, Vector]:
    """For tariff-by-hour prices: load by tariff, group and hour, and shift by tariff and group."""
    net_value = demand.value_usd_per_mwh - prices[:, None, :]
    shifts, energies = _energy_curve(demand, net_value)
    stiffness, reference = demand.stiffness, demand.reference_mwh
    imbalance = shifts + stiffness[:, None] * (energies - reference[:, None])
    wanted, shift = _interpolate(np.zeros(net_value.shape[:2]), imbalance, energies, shifts)
    # Past the corners every hour is at a limit. Between them this formula would magnify rounding.
    saturated = (imbalance[..., 0] > 0) | (imbalance[..., -1] < 0)
    shift = np.where(saturated, stiffness * (reference - wanted), shift)
    energy = np.clip(wanted, demand.min_mwh, demand.max_mwh)
    if (energy != wanted).any():
        shift = np.where(energy == wanted, shift, *_interpolate(energy, energies, shifts))
    load = demand.slope * (net_value + shift[..., None])
    return np.clip(load, demand.essential_mw, demand.limit_mw[:, None], out=load), shift


def _energy_curve(demand: Demand, net_value: Vector) -> tuple[Vector, Vector]:
    """The corners of daily energy as a function of the shift: two for each hour."""
    starts = demand.essential_mw / demand.slope - net_value
    ends = demand.limit_mw[:, None] / demand.slope - net_value
    corners = np.concatenate([starts, ends], axis=-1)
    order = corners.argsort(axis=-1)
    corners.sort(axis=-1)
    turns = np.concatenate([demand.slope, -demand.slope], axis=-1)
    slopes = turns[np.arange(len(turns))[:, None], order].cumsum(axis=-1)
    rises = np.empty_like(corners)
    rises[..., 0] = demand.essential_mw.sum(axis=-1)
    rises[..., 1:] = np.maximum(slopes[..., :-1], 0) * np.diff(corners)
    return corners, rises.cumsum(axis=-1)


def _interpolate(at: Vector, xs: Vector, *curves: Vector) -> list[Vector]:
    """`np.interp` of each curve, along the last axis."""
    points = xs.shape[-1]
    left = np.minimum(np.maximum((xs < at[..., None]).sum(axis=-1) - 1, 0), points - 2)
    left += np.arange(0, xs.size, points).reshape(at.shape)
    ends = np.array([left, left + 1])
    x0, x1 = xs.take(ends)
    share = np.divide(at - x0, x1 - x0, out=np.zeros(at.shape), where=x1 > x0).clip(0, 1)
    return [y0 + share * (y1 - y0) for y0, y1 in (ys.take(ends) for ys in curves)]


def utility_usd(demand: Demand, load_mw: Vector) -> Vector:
    """The value of each tariff's load to all the groups."""
    hourly = (load_mw * (demand.value_usd_per_mwh - load_mw / (2 * demand.slope))).sum(axis=-1)
    away_mwh = load_mw.sum(axis=-1) - demand.reference_mwh
    return (hourly - demand.stiffness / 2 * away_mwh**2).sum(axis=-1)
