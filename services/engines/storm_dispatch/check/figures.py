"""Every figure that a result derives from its schedules: costs, sums, indices and shortfalls."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.check.arithmetic import (
    ROUNDING,
    column,
    differs,
    named,
    table_of,
)
from services.engines.storm_dispatch.check.itineraries import check_clock, check_vehicles, mistimed
from services.engines.storm_dispatch.check.schedules import (
    POWERS,
    Schedules,
    cost_without_vehicles,
    costs_of,
    rounding_cost,
)
from services.engines.storm_dispatch.check.storm import Storm
from services.engines.storm_dispatch.result import DispatchResult

# Less than a milliwatt is no shortfall, and no load to divide by.
_NEGLIGIBLE = 1e-6


def check_figures(storm: Storm, plan: Schedules, result: DispatchResult) -> list[str]:
    """For a plan that has passed `check_physics`."""
    assigned_kw = plan.supplied_kw + plan.unserved_kw
    curtailment_kw = assigned_kw if storm.shared_total else storm.need_kw
    return [
        *check_clock(storm, result),
        *check_vehicles(storm, plan, result),
        *_costs(storm, plan, result),
        *_buildings(storm, plan, result, curtailment_kw),
        *_supply(storm, plan, result, curtailment_kw),
        *_blocks(storm, result, curtailment_kw),
        *_severities(storm, result, curtailment_kw),
        *_fleet(storm, result),
        *_shortfalls(storm, plan, result),
    ]


def _costs(storm: Storm, plan: Schedules, result: DispatchResult) -> Iterator[str]:
    cost, parts = result.cost, costs_of(storm, plan)
    slack = rounding_cost(storm, plan.city_unserved_kw, storm.unserved_price)
    if differs(cost.total, total := sum(parts.values()), slack):
        yield f"the cost is {total}, not {cost.total}"
    alone, alone_slack = cost_without_vehicles(storm)
    # The last two follow from figures that are checked here too.
    saving = cost.without_vehicles - cost.total
    share = saving / cost.without_vehicles if cost.without_vehicles > 1e-30 else 0.0
    expected = parts | {"without_vehicles": alone, "saving": saving, "saving_share": share}
    slacks = {"unserved": slack, "without_vehicles": alone_slack}
    for field, value in expected.items():
        if differs(getattr(cost, field), value, slacks.get(field, 0)):
            yield f"`cost.{field}` is {value}, not {getattr(cost, field)}"


def _buildings(
    storm: Storm, plan: Schedules, result: DispatchResult, curtailment_kw: Vector
) -> Iterator[str]:
    reported, ids, slack_kw = result.buildings, storm.building_ids, ROUNDING + storm.noise_kw
    for field, kw in (("curtailment_kw", curtailment_kw), ("vehicles_kw", plan.received_kw)):
        broken = differs(table_of(reported, field, storm.steps), kw, slack_kw)
        yield from named(broken, "building", ids, f"reports the wrong `{field}`")
    pairs = zip(reported, storm.inputs.buildings, strict=True)
    moved = np.array([planned.block != given.block for planned, given in pairs])
    yield from named(moved, "building", ids, "reports the wrong block")


def _supply(
    storm: Storm, plan: Schedules, result: DispatchResult, curtailment_kw: Vector
) -> Iterator[str]:
    if result.case != ("A" if storm.shared_total else "B"):
        yield f"this is not Case {result.case}"
    unplaced_kw = plan.city_unserved_kw - plan.unserved_kw.sum(axis=0)
    summed_kw = (
        curtailment_kw.sum(axis=0) + unplaced_kw,
        plan.received_kw.sum(axis=0),
        *plan.own_kw.sum(axis=1),
        plan.city_unserved_kw,
    )
    slack_kw = 2 * ROUNDING + storm.noise_kw * len(storm.building_ids)
    for field, power_kw in zip(POWERS, summed_kw, strict=True):
        if differs(getattr(result.supply, field), power_kw, slack_kw).any():
            yield f"`supply.{field}` is not the sum over the buildings"
        energy_kwh, reported = power_kw.sum() * storm.step_h, getattr(result.energy, f"{field}h")
        if differs(reported, energy_kwh, slack_kw * storm.steps * storm.step_h):
            yield f"`energy.{field}h` is {energy_kwh}, not {reported}"


def _blocks(storm: Storm, result: DispatchResult, curtailment_kw: Vector) -> Iterator[str]:
    fleet, blocks, block = storm.vehicles, result.blocks, storm.building_block
    curtailed_kwh = np.bincount(block, curtailment_kw.sum(axis=1)) * storm.step_h
    slack_kwh = storm.noise_kw * curtailment_kw.size * storm.step_h
    reported_kwh = column(blocks, "curtailment_kwh")
    wrong = {
        "curtailment": differs(reported_kwh, curtailed_kwh, slack_kwh),
        "share": differs(
            column(blocks, "curtailment_share"), reported_kwh / (reported_kwh.sum() or 1)
        ),
        "offered energy": differs(
            column(blocks, "offered_kwh"), np.bincount(fleet.block, fleet.offered_kwh, len(blocks))
        ),
    }
    for figure, broken in wrong.items():
        yield from named(broken, "block", storm.block_ids, f"reports the wrong {figure}")


def _severities(storm: Storm, result: DispatchResult, curtailment_kw: Vector) -> Iterator[str]:
    _, discretionary_kw, priority_kw = storm.own_max_kw
    load_kw = discretionary_kw + priority_kw
    severity = curtailment_kw / np.where(load_kw > _NEGLIGIBLE, load_kw, np.nan)
    slack = ROUNDING + storm.noise_kw / load_kw[load_kw > _NEGLIGIBLE].min(initial=np.inf)
    ids = storm.building_ids
    broken = differs(column(result.buildings, "severity"), severity, slack)
    yield from named(broken, "building", ids, "reports the wrong severity")
    for noun, names, rows, group in (
        ("building", ids, result.buildings, np.arange(len(ids))),
        ("block", storm.block_ids, result.blocks, storm.building_block),
    ):
        broken = differs(column(rows, "mean_severity"), _means(severity, group), slack)
        yield from named(broken, noun, names, "reports the wrong mean severity")
    if differs(result.mean_severity, _mean(severity), slack):
        yield "the mean severity is wrong"


def _means(values: Vector, group: Index) -> Vector:
    """For each group of rows, the mean of the values that are not null."""
    known = np.bincount(group, np.isfinite(values).sum(axis=1))
    return np.bincount(group, np.nansum(values, axis=1)) / np.where(known > 0, known, np.nan)


def _mean(values: Vector) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _fleet(storm: Storm, result: DispatchResult) -> Iterator[str]:
    fleet = storm.vehicles
    curtailed_kwh = fleet.available @ storm.total_kw * storm.step_h
    stay = fleet.available.sum(axis=1) / storm.steps
    value = fleet.offered_kwh * stay / np.where(curtailed_kwh > _NEGLIGIBLE, curtailed_kwh, np.nan)
    value[stay == 0] = 0
    broken = differs(column(result.vehicles, "opt_in_value"), value, ROUNDING)
    yield from named(broken, "vehicle", fleet.ids, "reports the wrong opt-in value")
    if differs(result.mean_opt_in_value, _mean(value)):
        yield "the mean opt-in value is wrong"
    if differs(result.mean_moves, column(result.vehicles, "moves").sum() / max(len(value), 1)):
        yield "the mean number of moves is wrong"


def _shortfalls(storm: Storm, plan: Schedules, result: DispatchResult) -> Iterator[str]:
    """Each is a whole run of steps with power missing, and together they leave none out."""
    names = [*storm.building_ids, None]
    row_of = {name: row for row, name in enumerate(names)}
    missing_kw = np.vstack([plan.unserved_kw, plan.city_unserved_kw - plan.unserved_kw.sum(axis=0)])
    # One more step, so that every run has one after it.
    listed, slack_kw = np.zeros((len(names), storm.steps + 1), bool), ROUNDING + storm.noise_kw
    for item in result.shortfalls:
        row, first, after = row_of.get(item.building), item.from_step, item.to_step
        known = row is not None and 0 <= first < after <= storm.steps
        if not known or listed[row, max(first - 1, 0) : after + 1].any():
            yield f"the shortfall at {item.building!r} from step {first} is out of place"
            return
        listed[row, first:after], run_kw = True, missing_kw[row, first:after]
        figures = [item.peak_kw, item.energy_kwh / storm.step_h]
        if differs(figures, [run_kw.max(), run_kw.sum()], slack_kw * len(run_kw)).any():
            yield f"the shortfall at {item.building!r} from step {first} has the wrong size"
    if any(mistimed(result.shortfalls, result)):
        yield "a shortfall has the wrong time"
    beyond_kw = np.where(listed[:, :-1], _NEGLIGIBLE - missing_kw, missing_kw - _NEGLIGIBLE)
    yield from named(beyond_kw > slack_kw, "the shortfall at", names, "is misreported")
    if any(notice.code == "unserved_load" for notice in result.warnings) != listed.any():
        yield "the warning of unserved load does not match the shortfalls"
