"""The rule of rescheduling, worked out anew: each gap, how it is filled, and who pays for it."""

from dataclasses import dataclass, replace

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.check.arithmetic import ROUNDING, in_merit_order, table
from services.engines.storm_dispatch.check.schedules import IDLE, Schedules, delivered_kw
from services.engines.storm_dispatch.check.storm import Storm, steps_touched
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_reschedule.check.deviations import DER
from services.engines.storm_reschedule.inputs.request import RescheduleInputs

Party = tuple[str, str | None]
_CITY: Party = ("curtailment", None)
_PARTY_OF_KIND = {"der_short": "der", "curtailment_raised": "curtailment"}
# A gap is free if no more than this share of it, which is rounding, has to be paid for.
_FREE_SHARE = 1e-6
_NO_PRICE = 1e-30


@dataclass(frozen=True)
class Filled:
    """Gaps and their cover. Each array is by gap, after any axis that is named."""

    gap_kw: Vector
    own_kw: Vector  # source
    unserved_kw: Vector
    cost: Vector
    # The part of the gap that has a price, and how far rounding can move the cost.
    paid_kw: Vector
    cost_slack: Vector


@dataclass(frozen=True)
class Settlement:
    """What the result should say, if it is not replanned."""

    plan: Schedules
    # Each change's building, or the number of buildings for the city, and its step.
    row: Index
    step: Index
    changes: Filled
    parties: list[Party]
    # By party, under their names in a `CostShare`.
    shares: dict[str, Vector]


def settle(inputs: RescheduleInputs, before: Storm, after: Storm, given: Schedules) -> Settlement:
    price = _prices(inputs, before)
    kinds = ((_PARTY_OF_KIND.get(d.kind, "vehicle"), d) for d in inputs.deviations)
    parties = list(dict.fromkeys((kind, d.vehicle or d.building) for kind, d in kinds))
    place, missing_kw = _missing(parties, before, after, given)
    party, step = np.nonzero(missing_kw > ROUNDING)
    at, party_kw = (slice(None), place[party, step], step), missing_kw[party, step]
    cells, cell = np.unique(at[1] * after.steps + step, return_inverse=True)
    row, cell_step = np.divmod(cells, after.steps)

    headroom_kw = (after.own_max_kw - given.own_kw)[:, row, cell_step]
    gap_kw = _sums(cell, party_kw, len(cells))
    together = _filled(after, gap_kw, headroom_kw, price[:, row, cell_step], cell_step)
    headroom_kw = (before.own_max_kw - given.own_kw)[at]
    headroom_kw[DER, np.array([kind == "der" for kind, _ in parties])[party]] = 0
    alone = _filled(after, party_kw, headroom_kw, price[at], step)

    costly = _sums(cell, alone.paid_kw > _FREE_SHARE * party_kw, len(cells)) > 0
    weight = np.where(costly[cell], alone.cost, party_kw)
    paid = together.cost[cell] * weight / _sums(cell, weight, len(cells))[cell]
    figures = {"gap_kwh": party_kw * after.step_h, "cost_alone": alone.cost, "cost": paid}
    shares = {name: _sums(party, values, len(parties)) for name, values in figures.items()}
    plan = _mended(after, given, row, cell_step, together)
    settlement = Settlement(plan, row, cell_step, together, parties, shares)
    return _with_raised_total(inputs, after, settlement, price) if _CITY in parties else settlement


def _sums(group: Index, values: np.ndarray, groups: int) -> Vector:
    return np.bincount(group, values, groups).astype(float)


def _prices(inputs: RescheduleInputs, storm: Storm) -> Vector:
    """At short notice, by source, building and step."""
    price = inputs.reschedule_price_factor * storm.own_price
    given = {item.building: item for item in inputs.reschedule_prices}
    for at, name in enumerate(storm.building_ids):
        for source, field in enumerate(OWN_SOURCES if name in given else ()):
            series = getattr(given[name], f"{field}_price_per_kwh")
            price[source, at] = price[source, at] if series is None else series
    return price


def _missing(
    parties: list[Party], before: Storm, after: Storm, given: Schedules
) -> tuple[Index, Vector]:
    """By party and step: the building at which it leaves power missing, and how much."""
    fleet, shape = after.vehicles, (len(parties), after.steps)
    vehicle_at = {name: at for at, name in enumerate(fleet.ids)}
    building_at = {name: at for at, name in enumerate(after.building_ids)}
    place, missing_kw = np.zeros(shape, dtype=np.intp), np.zeros(shape)
    for row, (kind, name) in enumerate(parties):
        if name is not None and kind == "vehicle":
            at = vehicle_at[name]
            place[row] = given.place[at]
            missing_kw[row] = given.battery_kw[at] * fleet.efficiency[at] * ~fleet.available[at]
        elif name is not None:
            place[row] = at = building_at[name]
            short_kw = given.own_kw[DER, at] - after.own_max_kw[DER, at]
            missing_kw[row] = short_kw if kind == "der" else after.need_kw[at] - before.need_kw[at]
    return place, missing_kw


def _filled(
    storm: Storm, gap_kw: Vector, headroom_kw: Vector, price: Vector, step: Index
) -> Filled:
    """Headroom is used cheapest first, and what it cannot cover is unserved."""
    headroom_kw, error_kw = np.maximum(headroom_kw, 0), 2 * ROUNDING + storm.noise_kw
    own_kw = in_merit_order(gap_kw, headroom_kw, price)
    short_kw, unserved_price = gap_kw - headroom_kw.sum(axis=0), storm.unserved_price[step]
    unserved_kw = np.where(short_kw > ROUNDING / 2, short_kw, 0)
    dearest = np.maximum(price.max(axis=0), unserved_price * (short_kw > -error_kw))
    return Filled(
        gap_kw=gap_kw,
        own_kw=own_kw,
        unserved_kw=unserved_kw,
        cost=((own_kw * price).sum(axis=0) + unserved_kw * unserved_price) * storm.step_h,
        paid_kw=(own_kw * (price > _NO_PRICE)).sum(axis=0)
        + unserved_kw * (unserved_price > _NO_PRICE),
        cost_slack=error_kw * dearest * storm.step_h,
    )


def _mended(after: Storm, given: Schedules, row: Index, step: Index, fill: Filled) -> Schedules:
    battery_kw = np.where(after.vehicles.available, given.battery_kw, 0)
    place = np.where(battery_kw > 0, given.place, IDLE)
    own_kw, unserved_kw = given.own_kw.copy(), given.unserved_kw.copy()
    own_kw[DER] = own_kw[DER].clip(max=after.own_max_kw[DER])
    own_kw[:, row, step] += fill.own_kw
    unserved_kw[row, step] += fill.unserved_kw
    city_kw = np.maximum(given.city_unserved_kw, given.unserved_kw.sum(axis=0))
    city_kw += _sums(step, fill.unserved_kw, after.steps)
    received_kw = delivered_kw(after, place, battery_kw)
    return Schedules(place, battery_kw, received_kw, own_kw, unserved_kw, city_kw)


def _with_raised_total(
    inputs: RescheduleInputs, storm: Storm, settled: Settlement, price: Vector
) -> Settlement:
    """A raise of the city's total comes last, takes the cheapest room under the caps, and pays
    its own cost."""
    raises = [item for item in inputs.deviations if not (item.vehicle or item.building)]
    during = np.array([steps_touched(storm.inputs, item) for item in raises])
    raised_kw = (table([item.extra_kw for item in raises], storm.steps) * during).sum(axis=0)
    plan, steps = settled.plan, np.arange(storm.steps)
    room_kw = np.maximum(storm.need_kw - plan.supplied_kw - plan.unserved_kw, 0)
    offer_kw = in_merit_order(room_kw, np.maximum(storm.own_max_kw - plan.own_kw, 0), price)
    offers = (values.reshape(-1, storm.steps) for values in (offer_kw, price))
    fill = _filled(storm, raised_kw, next(offers), next(offers), steps)
    added_kw = fill.own_kw.reshape(price.shape)
    by_source = vars(replace(fill, own_kw=added_kw.sum(axis=1)))
    changes = {k: np.append(v, by_source[k], axis=-1) for k, v in vars(settled.changes).items()}
    own = {"gap_kwh": raised_kw * storm.step_h, "cost_alone": fill.cost, "cost": fill.cost}
    is_city = np.array([party == _CITY for party in settled.parties])
    city_kw = plan.city_unserved_kw + fill.unserved_kw
    return replace(
        settled,
        plan=replace(plan, own_kw=plan.own_kw + added_kw, city_unserved_kw=city_kw),
        row=np.append(settled.row, np.full(storm.steps, len(storm.building_ids))),
        step=np.append(settled.step, steps),
        changes=Filled(**changes),
        shares={k: values + is_city * own[k].sum() for k, values in settled.shares.items()},
    )
