"""The result's words: the limits that it names, and the figures in its answer and warnings."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from services.core.schema import Status
from services.engines.tariff_design.check.accounts import (
    ROUNDING,
    SURPLUS_BAND_USD_PER_MWH,
    Accounts,
)
from services.engines.tariff_design.check.figures import clock_times, period_names
from services.engines.tariff_design.check.scenario import Scenario
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import Score, TariffResult

_NEAR_SHARE = 1e-5
_NEAR_USD_PER_MWH = 1e-3
_PRICED_USD_PER_MWH = 1e-5
_NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?")
# Sentences round to cents or to three digits.
_PRINTED = 0.0051
# The others come from the file readers, or from the clock.
_OWN_WARNING = re.compile(
    r".*(over_earning|backstop_used|demand_suppressed|_bracket|no_frontier|not_converged)"
)


@dataclass(frozen=True)
class _Remark:
    """Near its threshold, rounding decides whether a remark is made."""

    words: str
    is_due: bool
    is_allowed: bool


def _if_within(words: str, distance: float, threshold: float) -> _Remark:
    return _Remark(words, abs(distance) < threshold / 2, abs(distance) < 2 * threshold)


def _if_beyond(words: str, excess: float, threshold: float) -> _Remark:
    return _Remark(words, excess > 2 * threshold, excess > threshold / 2)


def remark_faults(
    scenario: Scenario, score: Score, accounts: Accounts, *, is_existing: bool
) -> Iterator[str]:
    """For a score whose figures have been found right."""
    binding = [*_binding(scenario, score, accounts), *_full_lines(scenario, accounts)]
    broken = list(_broken(scenario, score))
    if is_existing:
        broken += _prices_outside(scenario, accounts)
    else:
        binding += _prices_at_limits(scenario, score)
    for field, remarks in (("binding_limits", binding), ("broken_limits", broken)):
        made = set(getattr(score, field))
        for words in sorted(made - {remark.words for remark in remarks if remark.is_allowed}):
            yield f"`{field}` wrongly says {words!r}"
        for words in sorted({remark.words for remark in remarks if remark.is_due} - made):
            yield f"`{field}` leaves out {words!r}"


def _revenue_room(scenario: Scenario, score: Score) -> tuple[float, float]:
    """Above the requirement and below the surplus cap, in dollars a MWh."""
    revenue, requirement = score.revenue or 0.0, score.revenue_requirement or 0.0
    share, mwh = scenario.max_surplus_share, scenario.typical_mwh
    allowed = np.inf if share is None else (1 + share) * requirement
    return (revenue - requirement) / mwh, (allowed - revenue) / mwh + SURPLUS_BAND_USD_PER_MWH


def _group_names(score: Score) -> list[str]:
    return [f"{c.id!r} at " * (c.id != c.bus) + f"bus {c.bus!r}" for c in score.consumers]


def _binding(scenario: Scenario, score: Score, accounts: Accounts) -> Iterator[_Remark]:
    adequacy, surplus_room = _revenue_room(scenario, score)
    yield _if_within("Revenue just meets the revenue requirement.", adequacy, _NEAR_USD_PER_MWH)
    yield _if_within("The surplus is at its cap.", surplus_room, _NEAR_USD_PER_MWH)
    groups, load_mw, names = scenario.groups, accounts.dispatch.load_mw, _group_names(score)
    caps = np.full(len(names), scenario.burden_cap)
    for words, values, limits in (
        ("The burden of {} is at the cap.", accounts.burdens, caps),
        ("The load of {} reaches its capacity limit.", load_mw.max(axis=1), groups.limit_mw),
        ("The daily energy of {} is at its least.", load_mw.sum(axis=1), groups.min_mwh),
        ("The daily energy of {} is at its most.", load_mw.sum(axis=1), groups.max_mwh),
    ):
        for name, value, limit in zip(names, values.tolist(), limits.tolist(), strict=True):
            yield _if_within(words.format(name), value - limit, _NEAR_SHARE * limit + 1e-12)


def _full_lines(scenario: Scenario, accounts: Accounts) -> Iterator[_Remark]:
    is_priced = np.abs(accounts.dispatch.congestion_usd_per_mwh.T) > _PRICED_USD_PER_MWH
    for position in np.flatnonzero(is_priced.any(axis=1)):
        line, times = scenario.network.lines[position], ", ".join(clock_times(is_priced[position]))
        name = f"Line {line.id!r}" if line.id else "The line"
        words = f"{name} from bus {line.from_bus!r} to bus {line.to_bus!r} is full {times}."
        yield _Remark(words, is_due=True, is_allowed=True)


def _prices_at_limits(scenario: Scenario, score: Score) -> Iterator[_Remark]:
    periods, prices = scenario.periods, score.prices_usd_per_mwh or []
    names = period_names(periods.count)
    for period, name in enumerate(names):
        for side, limit in (("floor", periods.floor[period]), ("cap", periods.cap[period])):
            words = f"The {name} price is at its {side} of {limit:g} $/MWh."
            yield _if_within(words, prices[period] - limit, _NEAR_USD_PER_MWH)
        if period:
            words = f"The {name} price is held down to the {names[period - 1]} price."
            yield _if_within(words, prices[period - 1] - prices[period], _NEAR_USD_PER_MWH)


def _prices_outside(scenario: Scenario, accounts: Accounts) -> Iterator[_Remark]:
    periods, hourly = scenario.periods, accounts.hourly_usd_per_mwh
    below, above = periods.floor[periods.of_hour] - hourly, hourly - periods.cap[periods.of_hour]
    yield _if_beyond("A price is below its floor.", below.max(), 0)
    yield _if_beyond("A price is above its cap.", above.max(), 0)


def _broken(scenario: Scenario, score: Score) -> Iterator[_Remark]:
    cap, surplus = scenario.burden_cap, score.surplus or 0.0
    for name, consumer in zip(_group_names(score), score.consumers, strict=True):
        words = f"The burden of {name} is {100 * consumer.burden:.4g}%, above the cap of "
        yield _if_beyond(f"{words}{100 * cap:.4g}%.", consumer.burden - cap, ROUNDING * cap)
    adequacy, surplus_room = _revenue_room(scenario, score)
    short = f"Revenue is ${-surplus:,.2f} a day short of the revenue requirement."
    yield _if_beyond(short, -adequacy, SURPLUS_BAND_USD_PER_MWH)
    over = f"The surplus of ${surplus:,.2f} a day is above `max_surplus_share`."
    yield _if_beyond(over, -surplus_room, SURPLUS_BAND_USD_PER_MWH)


def answer_faults(result: TariffResult, is_revenue_out_of_reach: bool) -> Iterator[str]:
    """The verdict, and every figure in the sentence."""
    cap, least, closest = 100 * result.burden_cap, result.least_burden_tariff, result.closest_tariff
    figures: list[float | None] = []
    if result.feasible:
        figures += [*(result.prices_usd_per_mwh or []), result.energy_mwh]
        figures += [100 * (result.max_burden or 0), cap, result.revenue, result.revenue_requirement]
    elif least and result.min_feasible_burden:
        figures += [cap, 100 * result.min_feasible_burden[1]]
        figures += [*(least.prices_usd_per_mwh or []), least.energy_mwh]
    elif closest:
        figures += [cap] * (result.feasible is False and not is_revenue_out_of_reach)
        figures += [*(closest.prices_usd_per_mwh or []), closest.surplus]
    denial = "No tariff meets" if is_revenue_out_of_reach else "No tariff recovers"
    verdict = {True: "Charge", False: denial, None: "No tariff was found"}[result.feasible]
    if not (result.answer.startswith(verdict) and _states(result.answer, figures)):
        yield "`answer` does not say what the result holds"


def _states(words: str, figures: Iterable[float | None]) -> bool:
    """Whether the numbers in these words are these figures, rounded and without their signs."""
    said = [Decimal(text.replace(",", "")) for text in _NUMBER.findall(words)]
    sizes = [abs(figure or 0.0) for figure in figures]
    return len(said) == len(sizes) and all(
        abs(float(number) - size) - ROUNDING * size
        <= min(10.0 ** int(number.as_tuple().exponent), _PRINTED * (1 + size))
        for number, size in zip(said, sizes, strict=True)
    )


def warning_faults(inputs: TariffInputs, result: TariffResult) -> Iterator[str]:
    given = {notice.code: notice.message for notice in result.warnings}
    due = dict(_due_warnings(inputs, result))
    for code in filter(_OWN_WARNING.fullmatch, sorted(given.keys() - due.keys())):
        yield f"the warning `{code}` is not called for"
    for code, figures in due.items():
        if code not in given:
            yield f"the warning `{code}` is missing"
        elif figures and not _states(given[code], figures):
            yield f"the warning `{code}` has a wrong figure"


# A warning's code, and the figures that its message states.
_Warning = tuple[str, list[float]]


def _due_warnings(inputs: TariffInputs, result: TariffResult) -> Iterator[_Warning]:
    least = result.least_burden_tariff
    yield from _tariff_warnings(result if result.feasible else least or result.closest_tariff, "")
    yield from _tariff_warnings(result.existing_tariff, "existing_")
    if result.feasible and least and _suppresses_demand(least):
        yield "least_burden_demand_suppressed", []
    low, high = result.min_feasible_burden or (0, 0)
    if low < high * (1 - 1.001 * max(inputs.gap, 1e-6)):
        yield "wide_burden_bracket", [100 * low, 100 * high]
    if inputs.frontier and not result.feasible:
        yield "no_frontier", []
    if result.trace and not result.trace[-1].converged:
        yield "relaxation_not_converged", []
    if result.solver.status == Status.TIME_LIMIT:
        yield "time_limit", []


def _tariff_warnings(score: Score | None, prefix: str) -> Iterator[_Warning]:
    if score is None:
        return
    surplus, requirement = score.surplus or 0.0, score.revenue_requirement or 0.0
    if surplus > 0.01 * abs(requirement) + 0.005:
        yield f"{prefix}over_earning", [surplus, requirement]
    if score.backstop_mwh and score.backstop_mwh > 1e-6:
        yield f"{prefix}backstop_used", [score.backstop_mwh]
    if _suppresses_demand(score):
        yield f"{prefix}demand_suppressed", []


def _suppresses_demand(score: Score) -> bool:
    return any(group.energy_mwh < 0.75 * group.reference_mwh for group in score.consumers)
