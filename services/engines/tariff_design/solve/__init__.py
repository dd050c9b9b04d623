"""Design a tariff, and answer whatever else the scenario asks."""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.core.errors import CheckFailed
from services.core.process import Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.tariff_design.algorithms.polish import raise_objective
from services.engines.tariff_design.algorithms.scholtes import SEEDED_TAUS, Relaxation
from services.engines.tariff_design.algorithms.search import best_of
from services.engines.tariff_design.data.extremes import refuse_extreme_values
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.data.scenario import Scenario, assemble
from services.engines.tariff_design.formulation.accounts import (
    dispatcher_for,
    evaluate,
    is_feasible,
)
from services.engines.tariff_design.formulation.kkt import local_kkt_system
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.report import sentences
from services.engines.tariff_design.result import RelaxationStep, Score, TariffResult
from services.engines.tariff_design.solve import studies
from services.engines.tariff_design.solve.scoring import (
    score_hourly,
    score_periods,
    score_within_limits,
)
from services.engines.tariff_design.solve.studies import Design, Designer
from services.optimisation.deadline import Deadline

_SMALLEST_GAP = 1e-6
_FEASIBLE = {Status.INFEASIBLE: False, Status.UNDETERMINED: None}


def solve(inputs: TariffInputs, progress: Progress = no_progress) -> TariffResult:
    deadline = Deadline(inputs.time_limit_s)
    scenario = assemble(inputs)
    try:
        return _answer(inputs, scenario, deadline, progress)
    except CheckFailed:
        refuse_extreme_values(scenario.problem)
        raise


def _answer(
    inputs: TariffInputs, scenario: Scenario, deadline: Deadline, progress: Progress
) -> TariffResult:
    problem = scenario.problem
    progress(0.0, "Dispatching the base load")
    designer = Designer(dispatcher_for(problem), max(inputs.gap, _SMALLEST_GAP), deadline)
    progress(0.05, "Searching the prices")
    design = designer.design(problem)
    trace: list[RelaxationStep] = []
    if inputs.method == "mopec" and design.prices is not None and not deadline.stops_work():
        progress(0.3, "Refining by Scholtes's relaxation")
        prices, trace = _refined(designer, problem, design.prices)
        design = replace(design, prices=prices)
    if design.prices is not None and deadline.cut_short:
        design = replace(design, status=Status.TIME_LIMIT)
    result = _result(inputs, scenario, designer, design, trace)
    _add_existing_tariff(result, scenario, designer)
    if inputs.burden_caps:
        result.burden_table = studies.burden_table(
            designer, problem, scenario.time_of_use, inputs.burden_caps, _part(progress, 0.5)
        )
    if inputs.frontier and design.prices is not None:
        result.frontier = studies.frontier(
            designer, problem, design.least, inputs.frontier, _part(progress, 0.75)
        )
    elif inputs.frontier:
        message = "There is no frontier, as no tariff is known that meets the limits."
        result.warnings.append(Notice(code="no_frontier", message=message))
    result.warnings += sentences.search_notices(result, designer.gap, deadline.cut_short)
    return result


def _part(progress: Progress, start: float) -> Progress:
    return lambda share_done, message: progress(start + share_done / 4, message)


def _refined(
    designer: Designer, problem: Problem, seed: Vector
) -> tuple[Vector, list[RelaxationStep]]:
    """The better of the seed and the relaxation's prices, both judged by the exact accounts."""
    dispatcher = designer.dispatcher
    kkt = local_kkt_system(problem, dispatcher, seed)
    trace = Relaxation(problem, dispatcher, kkt, designer.deadline).tighten(SEEDED_TAUS)
    prices = np.array([seed, *(step.prices_usd_per_mwh for step in trace)])
    if not is_feasible(problem, evaluate(problem, dispatcher, prices[-1:]))[0]:
        # Relaxed followers can leave the exact accounts a hair outside a limit.
        mended = raise_objective(problem, dispatcher, prices[-1], designer.deadline)
        prices = np.vstack([prices, mended])
    return best_of(problem, dispatcher, prices, seed), trace


def _result(
    inputs: TariffInputs,
    scenario: Scenario,
    designer: Designer,
    design: Design,
    trace: list[RelaxationStep],
) -> TariffResult:
    problem, dispatcher, least = scenario.problem, designer.dispatcher, design.least
    score, least_tariff, closest = Score(), None, None
    if design.prices is not None:
        score = score_within_limits(problem, dispatcher, design.prices)
    if np.isfinite(least.high):
        loosened = replace(problem, burden_cap=least.high)
        least_tariff = score_within_limits(loosened, dispatcher, least.prices)
    else:
        closest = score_periods(problem, dispatcher, least.prices)
    result = TariffResult(
        **dict(score),
        answer="",
        solver=SolverReport(status=design.status, objective=score.objective),
        verified=True,
        feasible=_FEASIBLE.get(design.status, True),
        burden_cap=problem.burden_cap,
        min_feasible_burden=least.bracket,
        least_burden_tariff=least_tariff,
        closest_tariff=closest,
        method=inputs.method,
        trace=trace,
        assumptions=scenario.assumptions,
        publication=inputs.publication,
        warnings=list(inputs.table_notices),
    )
    result.answer = sentences.answer(result)
    if design.prices is not None:
        result.warnings += sentences.tariff_notices(score, "The tariff")
        result.warnings += sentences.suppression_notices(
            least_tariff or Score(), "The least-burden tariff", "least_burden_"
        )
    elif least_tariff:
        result.warnings += sentences.tariff_notices(least_tariff, "The least-burden tariff")
        result.binding_limits = [
            "The burden cap is below the lowest burden found that meets the revenue limits.",
            *(f"At that burden: {words}" for words in least_tariff.binding_limits),
        ]
    elif closest:
        result.warnings += sentences.tariff_notices(closest, "The closest tariff")
        result.binding_limits = [*closest.broken_limits, *closest.binding_limits]
    return result


def _add_existing_tariff(result: TariffResult, scenario: Scenario, designer: Designer) -> None:
    existing = scenario.existing
    if existing is None:
        return
    charge = existing.customer_charge_usd_per_day
    problem = replace(scenario.problem, customer_charge_usd_per_day=charge)
    score = score_hourly(problem, designer.dispatcher, existing.hourly_usd_per_mwh)
    result.existing_tariff = score
    result.warnings += existing.notices
    result.warnings += sentences.tariff_notices(score, "The existing tariff", "existing_")
