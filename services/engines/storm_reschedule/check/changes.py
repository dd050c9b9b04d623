"""Compare what a result says has changed, and who pays, with the settlement."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Vector
from services.engines.storm_dispatch.check.arithmetic import ROUNDING, column, differs, named
from services.engines.storm_dispatch.check.itineraries import as_shown
from services.engines.storm_dispatch.check.schedules import Schedules
from services.engines.storm_dispatch.check.storm import Storm
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_reschedule.check.settlement import Settlement
from services.engines.storm_reschedule.result import RescheduleResult

_POWERS = ("gap_kw", *(f"{source}_kw" for source in OWN_SOURCES), "unserved_kw")


def _slack_kw(storm: Storm) -> float:
    """A raise of the total is a difference of sums over all buildings."""
    return 2 * ROUNDING + storm.noise_kw * len(storm.building_ids)


def check_kept(storm: Storm, plan: Schedules, kept: Schedules, steps: int) -> Iterator[str]:
    """In the first `steps`, nothing changes but what the deviations force."""
    changed = (plan.place != kept.place) | (plan.battery_kw != kept.battery_kw)
    yield from named(
        changed[:, :steps], "vehicle", storm.vehicles.ids, "does not keep its schedule"
    )
    changed = differs(plan.own_kw, kept.own_kw, _slack_kw(storm)).any(axis=0)
    changed |= differs(plan.unserved_kw, kept.unserved_kw, _slack_kw(storm))
    what = "does not follow its plan and the changes"
    yield from named(changed[:, :steps], "building", storm.building_ids, what)


def check_changes(storm: Storm, result: RescheduleResult, due: Settlement) -> Iterator[str]:
    names, changes, fill = [*storm.building_ids, None], result.changes, due.changes
    row_of = {name: row for row, name in enumerate(names)}
    cells = [(row_of.get(change.building, -1), change.step) for change in changes]
    if len(set(cells)) < len(cells) or not all(r >= 0 and 0 <= t < storm.steps for r, t in cells):
        yield "a change is listed twice, or has no such building or step"
        return
    if any(as_shown(change.start) != as_shown(result.times[change.step]) for change in changes):
        yield "a change has the wrong time"
    # Either side may leave out a gap of next to nothing, so both are laid out over all their cells.
    reported = np.array([row * storm.steps + step for row, step in cells], dtype=np.intp)
    expected = due.row * storm.steps + due.step
    every = np.union1d(reported, expected)

    def laid_out(cell: np.ndarray, values: Vector) -> Vector:
        return np.bincount(every.searchsorted(cell), values, len(every)).astype(float)

    figures = zip(_POWERS, (fill.gap_kw, *fill.own_kw, fill.unserved_kw), strict=True)
    for field, values in (*figures, ("cost", fill.cost)):
        slack = laid_out(expected, fill.cost_slack) if field == "cost" else _slack_kw(storm)
        wrong = differs(
            laid_out(reported, column(changes, field)), laid_out(expected, values), slack
        )
        what = (
            "the cost of {} is wrong" if field == "cost" else "the gap of {} is not filled by rule"
        )
        for row, step in zip(*np.divmod(every[wrong][:1], storm.steps), strict=True):
            yield what.format(f"building {names[row]!r} in step {step}") + f" (`{field}`)"


def check_shares(storm: Storm, result: RescheduleResult, due: Settlement) -> Iterator[str]:
    shares, cost = result.cost_shares, result.rescheduling_cost
    if [(share.party, share.id) for share in shares] != due.parties:
        yield "the parties that pay are not those that deviated"
        return
    slack = float(due.changes.cost_slack.sum())
    slack_kwh = _slack_kw(storm) * len(due.step) * storm.step_h
    paid = column(shares, "cost")
    if differs(cost, due.changes.cost.sum(), slack):
        yield f"the rescheduling cost is {due.changes.cost.sum()}, not {cost}"
    if differs(paid.sum(), cost):
        yield f"the shares sum to {paid.sum()}, not {cost}"
    if differs(result.gap_kwh, due.shares["gap_kwh"].sum(), slack_kwh):
        yield f"the gaps come to {due.shares['gap_kwh'].sum()} kWh, not {result.gap_kwh}"
    ids = [share.id for share in shares]
    for field, values in due.shares.items():
        wrong = differs(column(shares, field), values, slack_kwh if field == "gap_kwh" else slack)
        yield from named(wrong, "party", ids, f"has the wrong `{field}`")
    wrong = differs(column(shares, "cost_share"), paid / (paid.sum() or 1))
    yield from named(wrong, "party", ids, "has the wrong `cost_share`")
