"""Verify a tariff result from the raw inputs, with no code of the search or of its data.

The KKT conditions of both followers prove that each tariff's loads and dispatch are the true
responses, and its accounts are added up again from those. The lower bound on the burden rests on
the search's interval bounds, which have no cheap certificate: `rivals` tries to refute it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from services.core.schema import Status
from services.engines.tariff_design.certificate import Certificate, LeastBurden
from services.engines.tariff_design.check import studies
from services.engines.tariff_design.check.accounts import price_faults
from services.engines.tariff_design.check.audit import Audit, Unproven, verdict_faults
from services.engines.tariff_design.check.followers import dispatch_faults, shape_faults
from services.engines.tariff_design.check.scenario import Scenario, read_scenario
from services.engines.tariff_design.check.studies import Part
from services.engines.tariff_design.check.words import answer_faults, warning_faults
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import Score, Summary, TariffResult

_FEASIBLE = {Status.INFEASIBLE: False, Status.UNDETERMINED: None}


def check(inputs: TariffInputs, result: TariffResult, certificate: Certificate) -> list[str]:
    """What is wrong, in words. Each stage relies on those before it."""
    scenario, audit, least = read_scenario(inputs), Audit(certificate), certificate.least_burden
    return (
        [
            *_base_faults(scenario, certificate),
            *scenario.defaults.faults(result.assumptions),
            *_heading_faults(inputs, scenario, result, least),
            *studies.layout_faults(inputs, scenario, result),
        ]
        or _found(
            *_tariff_parts(audit, scenario, result, least),
            *studies.table_parts(audit, scenario, result, certificate.table_least_burdens),
            *studies.frontier_parts(audit, inputs, scenario, result, least),
            *studies.trace_parts(audit, scenario, result),
        )
        or _found(*_bracket_parts(audit, scenario, certificate))
        or [*answer_faults(result, bool(np.isinf(least.low))), *warning_faults(inputs, result)]
    )


def _found(*parts: Part) -> list[str]:
    violations: list[str] = []
    for name, find in parts:
        try:
            faults: Iterable[str] = list(find())
        except Unproven as error:
            faults = error.args
        violations += (f"{name}: {fault}" for fault in faults)
    return violations


def _base_faults(scenario: Scenario, certificate: Certificate) -> list[str]:
    network, base, name = scenario.network, certificate.base, "the base dispatch"
    if base.load_mw.any():
        return [f"{name} serves the consumers"]
    return shape_faults(network, base, name) or list(dispatch_faults(network, base, name))


def _heading_faults(
    inputs: TariffInputs, scenario: Scenario, result: TariffResult, least: LeastBurden
) -> Iterator[str]:
    """The verdict, which tariffs go with it, and what the result repeats from the inputs."""
    status, has_bracket = result.solver.status, least.bracket is not None
    figures = {name: getattr(result, name) for name in Summary.model_fields.keys() - {"status"}}
    summary = Summary.model_construct(status=status, **figures)
    yield from verdict_faults(scenario.burden_cap, summary, least)
    holds = {
        "solver.objective": result.solver.objective == result.objective,
        # No bound on the objective is ever proven.
        "solver.bound": result.solver.bound is None and result.solver.gap is None,
        "feasible": result.feasible is _FEASIBLE.get(status, True),
        "burden_cap": result.burden_cap == scenario.burden_cap,
        "method": result.method == inputs.method,
        "publication": result.publication == inputs.publication,
        "least_burden_tariff": (result.least_burden_tariff is not None) == has_bracket,
        "closest_tariff": (result.closest_tariff is None) == has_bracket,
        "existing_tariff": (result.existing_tariff is None) == (scenario.existing is None),
    }
    yield from (f"`{field}` is wrong" for field, is_right in holds.items() if not is_right)


def _tariff_parts(
    audit: Audit, scenario: Scenario, result: TariffResult, least: LeastBurden
) -> Iterator[Part]:
    if result.feasible:
        yield "the tariff", partial(audit.score_faults, scenario, result, meets_limits=True)
    else:
        yield "the result", partial(_no_tariff_faults, result)
    if score := result.least_burden_tariff:
        loosened = replace(scenario, burden_cap=least.high)
        yield "the least-burden tariff", partial(_search_faults, audit, loosened, score, least)
    if score := result.closest_tariff:
        yield "the closest tariff", partial(_search_faults, audit, scenario, score, least)
    if (score := result.existing_tariff) and (given := scenario.existing):
        case = replace(scenario, customer_charge_usd_per_day=given.customer_charge_usd_per_day)
        find = partial(audit.existing_faults, case, score, given.hourly_usd_per_mwh)
        yield "the existing tariff", find


def _search_faults(
    audit: Audit, scenario: Scenario, score: Score, least: LeastBurden
) -> Iterator[str]:
    """The tariff at which the search for the lowest burden ended."""
    if score.prices_usd_per_mwh != least.prices.tolist():
        yield "its prices are not the search's"
        return
    yield from audit.score_faults(scenario, score, meets_limits=least.bracket is not None)
    if least.bracket is None:
        yield from price_faults(scenario, least.prices)


def _no_tariff_faults(result: TariffResult) -> Iterator[str]:
    """It has no figures of its own, and the limits that it names are the nearest tariff's."""
    figures = set(Score.model_fields) - {"binding_limits"}
    if result.model_dump(include=figures, exclude_defaults=True):
        yield "it has figures but no tariff"
    if least := result.least_burden_tariff:
        named = result.binding_limits[1:]
        true = [f"At that burden: {words}" for words in least.binding_limits]
    else:
        closest = result.closest_tariff or Score()
        named, true = result.binding_limits, closest.broken_limits + closest.binding_limits
    if named != true:
        yield "`binding_limits` are not the nearest tariff's"


def _bracket_parts(audit: Audit, scenario: Scenario, certificate: Certificate) -> Iterator[Part]:
    """Every upper end; and for each set of periods the highest lower end, which claims the most."""
    searches = [certificate.least_burden, *certificate.table_least_burdens]
    all_periods = {p.count: p for p in (*scenario.table_periods.values(), scenario.periods)}
    for count, periods in all_periods.items():
        case, name = replace(scenario, periods=periods), f"the {count}-price search"
        own = [least for least in searches if len(least.prices) == count]
        for least in own:
            yield name, partial(audit.upper_end_faults, case, least)
        if own:
            yield name, partial(audit.lower_end_faults, case, max(own, key=lambda s: s.low))
