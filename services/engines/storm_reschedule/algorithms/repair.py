"""Merit-order redispatch of the gaps that deviations leave, and proportional cost sharing.

With the other vehicles fixed, each building and step stands alone, and filling its gap from the
cheapest headroom first is optimal. Each party pays in proportion to its stand-alone cost.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.data.scenario import DER, NOWHERE, Plan, Scenario
from services.engines.storm_dispatch.data.supply import DECIMALS, cheapest_first, received_kw
from services.engines.storm_reschedule.inputs.deviations import Deviation
from services.engines.storm_reschedule.result import Change, CostShare, Party

_NEGLIGIBLE_KW = 1e-9
# A gap that just fits in free headroom may pass it by this share, and must not take the whole bill.
_ROUNDING_SHARE = 1e-6
_NO_PRICE = 1e-30


@dataclass(frozen=True)
class Repair:
    plan: Plan
    changes: list[Change]
    shares: list[CostShare]


@dataclass(frozen=True)
class _Gaps:
    """The power that each party leaves missing: one entry for each party, building and step."""

    party: Index
    building: Index
    step: Index
    power_kw: Vector


@dataclass(frozen=True)
class _Fill:
    own_kw: Vector  # source, entry
    unserved_kw: Vector
    cost: Vector


def repair(
    before: Scenario, after: Scenario, plan: Plan, price: Vector, deviations: list[Deviation]
) -> Repair:
    """`price` holds the rescheduling prices by source, building and step."""
    parties = list(dict.fromkeys(_party(deviation) for deviation in deviations))
    gaps = _gaps(before, after, plan, parties)
    cells, cell = np.unique(gaps.building * after.clock.steps + gaps.step, return_inverse=True)
    building, step = np.divmod(cells, after.clock.steps)
    gap_kw = np.bincount(cell, gaps.power_kw).astype(float)
    headroom_kw = (after.own_max_kw - plan.own_kw)[:, building, step]
    fill = _fill(after, gap_kw, headroom_kw, price[:, building, step], step)

    battery_kw = plan.battery_kw * after.fleet.available
    own_kw, unserved_kw = plan.own_kw.copy(), plan.unserved_kw.copy()
    own_kw[DER] = np.minimum(own_kw[DER], after.own_max_kw[DER])
    own_kw[:, building, step] += fill.own_kw
    unserved_kw[building, step] += fill.unserved_kw
    place = np.where(battery_kw > 0, plan.building, NOWHERE)
    mended = Plan(place, battery_kw, own_kw, unserved_kw, plan.unplaced_kw)
    changes = _changes(after, [after.building_ids[at] for at in building], step, gap_kw, fill)

    alone, is_free = _cost_alone(before, plan, price, gaps, parties)
    # Gaps that are free alone may cost something together; then their sizes decide.
    weight = np.where(np.bincount(cell, ~is_free)[cell] > 0, alone, gaps.power_kw)
    paid = fill.cost[cell] * weight / np.bincount(cell, weight)[cell]
    figures = (gaps.power_kw * after.clock.step_h, alone, paid)
    totals = np.array([np.bincount(gaps.party, figure, len(parties)) for figure in figures], float)
    if _CITY in parties:
        mended, city_changes = _raise_total(before, after, mended, price)
        changes += city_changes
        cost, kw = sum(c.cost for c in city_changes), sum(c.gap_kw for c in city_changes)
        totals[:, parties.index(_CITY)] = kw * after.clock.step_h, cost, cost
    return Repair(_rounded(mended), changes, _shares(parties, totals))


_CITY: tuple[Party, None] = ("curtailment", None)


def _party(deviation: Deviation) -> tuple[Party, str | None]:
    if deviation.vehicle is not None:
        return "vehicle", deviation.vehicle
    return "der" if deviation.kind == "der_short" else "curtailment", deviation.building


def _gaps(
    before: Scenario, after: Scenario, plan: Plan, parties: list[tuple[Party, str | None]]
) -> _Gaps:
    vehicle_at = {name: index for index, name in enumerate(after.fleet.ids)}
    building_at = {name: index for index, name in enumerate(after.building_ids)}
    shape = (len(parties), after.clock.steps)
    building, power_kw = np.zeros(shape, dtype=np.intp), np.zeros(shape)
    for row, (kind, name) in enumerate(parties):
        if name is None:
            continue
        if kind == "vehicle":
            at = vehicle_at[name]
            building[row] = plan.building[at]
            lost_kw = plan.battery_kw[at] * ~after.fleet.available[at]
            power_kw[row] = lost_kw * after.fleet.efficiency[at]
            continue
        building[row] = at = building_at[name]
        if kind == "der":
            power_kw[row] = plan.own_kw[DER, at] - after.own_max_kw[DER, at]
        else:
            power_kw[row] = after.need_kw[at] - before.need_kw[at]
    party, step = np.nonzero(power_kw > _NEGLIGIBLE_KW)
    return _Gaps(party, building[party, step], step, power_kw[party, step])


def _fill(
    scenario: Scenario, gap_kw: Vector, headroom_kw: Vector, price: Vector, step: Index
) -> _Fill:
    own_kw = cheapest_first(gap_kw, np.maximum(headroom_kw, 0), price)
    unserved_kw = np.maximum(gap_kw - own_kw.sum(axis=0), 0).round(DECIMALS)
    per_hour = (own_kw * price).sum(axis=0) + unserved_kw * scenario.unserved_price[step]
    return _Fill(own_kw, unserved_kw, per_hour * scenario.clock.step_h)


def _cost_alone(
    before: Scenario,
    plan: Plan,
    price: Vector,
    gaps: _Gaps,
    parties: list[tuple[Party, str | None]],
) -> tuple[Vector, Mask]:
    """What each gap would cost if it were the only one, and whether that is nothing."""
    headroom_kw = (before.own_max_kw - plan.own_kw)[:, gaps.building, gaps.step]
    # A DER that falls short of its plan has nothing more to give.
    headroom_kw[DER] *= np.array([kind != "der" for kind, _ in parties])[gaps.party]
    prices = price[:, gaps.building, gaps.step]
    fill = _fill(before, gaps.power_kw, headroom_kw, prices, gaps.step)
    paid_kw = (fill.own_kw * (prices > _NO_PRICE)).sum(axis=0)
    paid_kw += fill.unserved_kw * (before.unserved_price[gaps.step] > _NO_PRICE)
    return fill.cost, paid_kw <= _ROUNDING_SHARE * gaps.power_kw


def _raise_total(
    before: Scenario, after: Scenario, plan: Plan, price: Vector
) -> tuple[Plan, list[Change]]:
    """Case A: a raise that names no building goes to the cheapest headroom under the caps."""
    raised_kw = after.total_kw - before.total_kw - (after.need_kw - before.need_kw).sum(axis=0)
    step = np.flatnonzero(raised_kw > _NEGLIGIBLE_KW)
    supply_kw = received_kw(after, plan.building, plan.battery_kw) + plan.own_kw.sum(axis=0)
    room_kw = after.need_kw - supply_kw - plan.unserved_kw
    headroom_kw = cheapest_first(room_kw, np.maximum(after.own_max_kw - plan.own_kw, 0), price)
    offers = [array.reshape(-1, after.clock.steps)[:, step] for array in (headroom_kw, price)]
    fill = _fill(after, raised_kw[step], offers[0], offers[1], step)
    added_kw = fill.own_kw.reshape(*price.shape[:2], len(step))
    own_kw, unplaced_kw = plan.own_kw.copy(), plan.unplaced_kw.copy()
    own_kw[:, :, step] += added_kw
    unplaced_kw[step] += fill.unserved_kw
    by_source = _Fill(added_kw.sum(axis=1), fill.unserved_kw, fill.cost)
    changes = _changes(after, [None] * len(step), step, raised_kw[step], by_source)
    return Plan(plan.building, plan.battery_kw, own_kw, plan.unserved_kw, unplaced_kw), changes


def _rounded(plan: Plan) -> Plan:
    powers = (array.round(DECIMALS) for array in (plan.own_kw, plan.unserved_kw, plan.unplaced_kw))
    return Plan(plan.building, plan.battery_kw, *powers)


def _changes(
    scenario: Scenario, names: list[str | None], step: Index, gap_kw: Vector, fill: _Fill
) -> list[Change]:
    edges = scenario.clock.edges()
    fields = ("gap_kw", "der_kw", "discretionary_kw", "priority_kw", "unserved_kw")
    powers = np.vstack([gap_kw, fill.own_kw, fill.unserved_kw]).round(DECIMALS).T.tolist()
    return [
        Change(
            building=name, step=at, start=edges[at], cost=cost, **dict(zip(fields, kw, strict=True))
        )
        for name, at, kw, cost in zip(names, step.tolist(), powers, fill.cost.tolist(), strict=True)
    ]


def _shares(parties: list[tuple[Party, str | None]], totals: Vector) -> list[CostShare]:
    whole = float(totals[2].sum()) or 1.0
    return [
        CostShare(
            party=kind, id=name, gap_kwh=kwh, cost_alone=alone, cost=cost, cost_share=cost / whole
        )
        for (kind, name), (kwh, alone, cost) in zip(parties, totals.T.tolist(), strict=True)
    ]
