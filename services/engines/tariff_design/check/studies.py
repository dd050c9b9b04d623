"""The burden table, the frontier and the trace. Each yields its parts, by their names."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from services.core.schema import Status
from services.engines.tariff_design.certificate import LeastBurden
from services.engines.tariff_design.check.audit import Audit, verdict_faults
from services.engines.tariff_design.check.scenario import Scenario
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import (
    FrontierPoint,
    RelaxationStep,
    Summary,
    TariffResult,
)

# A part of the result in words, and what finds its faults.
Part = tuple[str, Callable[[], Iterable[str]]]

_NOT_REACHED = Summary(status=Status.UNDETERMINED)


def layout_faults(inputs: TariffInputs, scenario: Scenario, result: TariffResult) -> Iterator[str]:
    """The studies must be those that were asked for. Only the time limit may cut them short."""
    rows, has_two_columns = result.burden_table, "time_of_use" in scenario.table_periods
    if [row.burden_cap for row in rows] != inputs.burden_caps:
        yield "the burden table does not have a row for each of `burden_caps`"
    if any((row.time_of_use is not None) != has_two_columns for row in rows):
        yield "the burden table has the wrong columns"
    is_frontier_due = bool(inputs.frontier and result.feasible)
    if result.frontier and not is_frontier_due:
        yield "there should be no frontier"
    if result.trace and (inputs.method, result.feasible) != ("mopec", True):
        yield "there should be no trace"
    cells = [cell for row in rows for cell in (row.flat, row.time_of_use) if cell]
    is_cut_short = is_frontier_due and not result.frontier
    is_cut_short |= any(cell.status == Status.TIME_LIMIT for cell in [*cells, *result.frontier])
    if is_cut_short and "time_limit" not in {notice.code for notice in result.warnings}:
        yield "a study is cut short, with no warning of the time limit"


def table_parts(
    audit: Audit, scenario: Scenario, result: TariffResult, searches: list[LeastBurden]
) -> Iterator[Part]:
    for row in result.burden_table:
        for column, periods in scenario.table_periods.items():
            case = replace(scenario, periods=periods, burden_cap=row.burden_cap)
            own = [least for least in searches if len(least.prices) == periods.count]
            find = partial(_cell_faults, audit, case, getattr(row, column), own)
            yield f"the burden table's `{column}` at {row.burden_cap:g}", find


def _cell_faults(
    audit: Audit, case: Scenario, cell: Summary, searches: list[LeastBurden]
) -> Iterator[str]:
    if cell == _NOT_REACHED:
        return
    yield from audit.summary_faults(case, cell)
    verdicts = [list(verdict_faults(case.burden_cap, cell, least)) for least in searches]
    yield from min(verdicts, key=len, default=["no search stands behind it"])


def frontier_parts(
    audit: Audit, inputs: TariffInputs, scenario: Scenario, result: TariffResult, least: LeastBurden
) -> Iterator[Part]:
    if not (inputs.frontier and result.frontier):
        return
    asked = set(product(inputs.frontier.health_weights, inputs.frontier.climate_weights))

    def point_faults(point: FrontierPoint) -> Iterator[str]:
        if (point.health_weight, point.climate_weight) not in asked:
            yield "its weights were not asked for"
        case = replace(scenario, weights=(1, point.health_weight, point.climate_weight))
        yield from audit.summary_faults(case, point)
        yield from verdict_faults(scenario.burden_cap, point, least)

    for number, point in enumerate(result.frontier, start=1):
        yield f"frontier point {number}", partial(point_faults, point)
    yield "the frontier", partial(_dominance_faults, result.frontier)


def _dominance_faults(points: list[FrontierPoint]) -> Iterator[str]:
    accounts = np.array([[p.welfare, p.health_damage, p.co2_damage] for p in points], dtype=float)
    gains = accounts * [1, -1, -1]
    if (np.diff(gains[:, 0]) > 0).any():
        yield "it does not run from the highest welfare down"
    if (gains[:, None] >= gains).all(axis=-1).sum() > len(points):
        yield "one point dominates another"


def trace_parts(audit: Audit, scenario: Scenario, result: TariffResult) -> Iterator[Part]:
    def step_faults(step: RelaxationStep) -> Iterator[str]:
        accounts = audit.period_accounts(scenario, np.array(step.prices_usd_per_mwh))
        if not abs(step.exact_objective - accounts.money["objective"]) <= accounts.near_usd:
            yield f"`exact_objective` should be {accounts.money['objective']:.8g}"

    for number, step in enumerate(result.trace, start=1):
        yield f"step {number} of the trace", partial(step_faults, step)
