"""Design a tariff, and answer whatever else the scenario asks."""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.core.process import Answer, Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.tariff_design.algorithms.polish import raise_objective
from services.engines.tariff_design.algorithms.scholtes import SEEDED_TAUS, Relaxation
from services.engines.tariff_design.algorithms.search import best_of
from services.engines.tariff_design.certificate import Certificate, LeastBurden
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
from services.engines.tariff_design.solve.scoring import Scorer
from services.engines.tariff_design.solve.studies import Design, Designer
from services.optimisation.deadline import Deadline

_SMALLEST_GAP = 1e-6
_FEASIBLE = {Status.INFEASIBLE: False, Status.UNDETERMINED: None}


def solve(
    inputs: TariffInputs, progress: Progress = no_progress
) -> Answer[TariffResult, Certificate]:
    deadline = Deadline(inputs.time_limit_s)
    scenario = assemble(inputs)
    problem = scenario.problem
    progress(0.0, "Dispatching the base load")
    designer = Designer(dispatcher_for(problem), max(inputs.gap, _SMALLEST_GAP), deadline)
    design, trace = _design(inputs, problem, designer, progress)
    result = _result(inputs, scenario, designer.scorer, design, trace)
    _add_existing_tariff(result, scenario, designer.scorer)
    table_searches: list[LeastBurden] = []
    if inputs.burden_caps:
        result.burden_table, table_searches = studies.burden_table(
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
    base, dispatches = designer.dispatcher.base, designer.scorer.dispatches
    return Answer(result, Certificate(base, dispatches, design.least, table_searches))


def _design(
    inputs: TariffInputs, problem: Problem, designer: Designer, progress: Progress
) -> tuple[Design, list[RelaxationStep]]:
    progress(0.05, "Searching the prices")
    design, deadline = designer.design(problem), designer.deadline
    trace: list[RelaxationStep] = []
    if inputs.method == "mopec" and design.prices is not None and not deadline.stops_work():
        progress(0.3, "Refining by Scholtes's relaxation")
        prices, trace = _refined(designer, problem, design.prices)
        design = replace(design, prices=prices)
    if design.prices is not None and deadline.cut_short:
        design = replace(design, status=Status.TIME_LIMIT)
    return design, trace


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
    for step_prices in prices[1:]:
        designer.scorer.dispatch(problem, step_prices[problem.periods.of_hour])
    if not is_feasible(problem, evaluate(problem, dispatcher, prices[-1:]))[0]:
        # Relaxed followers can leave the exact accounts a hair outside a limit.
        mended = raise_objective(problem, dispatcher, prices[-1], designer.deadline)
        prices = np.vstack([prices, mended])
    return best_of(problem, dispatcher, prices, seed), trace


def _result(
    inputs: TariffInputs,
    scenario: Scenario,
    scorer: Scorer,
    design: Design,
    trace: list[RelaxationStep],
) -> TariffResult:
    problem, least = scenario.problem, design.least
    score, least_tariff, closest = Score(), None, None
    if design.prices is not None:
        score = scorer.by_period(problem, design.prices)
    if np.isfinite(least.high):
        least_tariff = scorer.by_period(replace(problem, burden_cap=least.high), least.prices)
    else:
        closest = scorer.by_period(problem, least.prices)
    result = TariffResult(
        **dict(score),
        answer="",
        solver=SolverReport(status=design.status, objective=score.objective),
        verified=False,
        feasible=_FEASIBLE.get(design.status, True),
        burden_cap=problem.burden_cap,
        min_feasible_burden=least.bracket,
        least_burden_tariff=least_tariff,
        closest_tariff=closest,
        method=inputs.method,
        trace=trace,
        assumptions=scenario.assumptions,
        publication=inputs.publication.model_copy(),
        warnings=list(inputs.table_notices),
    )
    result.answer = sentences.answer(result, is_revenue_out_of_reach=bool(np.isinf(least.low)))
    _add_remarks(result)
    return result


def _add_remarks(result: TariffResult) -> None:
    """The warnings of the tariff; or, without one, the warnings and limits of the nearest."""
    least_tariff, closest = result.least_burden_tariff, result.closest_tariff
    if result.feasible:
        result.warnings += sentences.tariff_notices(result, "The tariff")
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


def _add_existing_tariff(result: TariffResult, scenario: Scenario, scorer: Scorer) -> None:
    existing = scenario.existing
    if existing is None:
        return
    charge = existing.customer_charge_usd_per_day
    problem = replace(scenario.problem, customer_charge_usd_per_day=charge)
    score = scorer.by_hour(problem, existing.hourly_usd_per_mwh)
    result.existing_tariff = score
    result.warnings += existing.notices
    result.warnings += sentences.tariff_notices(score, "The existing tariff", "existing_")
