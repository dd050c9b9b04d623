"""The answer in a sentence, and the warnings that go with it."""

import math
from collections.abc import Iterator

from services.core.errors import listed
from services.core.schema import Notice
from services.engines.tariff_design.result import Score, TariffResult

# Shares of the revenue requirement, and of today's energy.
_NOTABLE_SURPLUS = 0.01
_NOTABLE_CUT = 0.25


def answer(result: TariffResult, *, is_revenue_out_of_reach: bool) -> str:
    """`is_revenue_out_of_reach` says that the bounds rule out the revenue limits at any burden."""
    cap = f"{100 * result.burden_cap:.6g}%"
    if result.feasible:
        return (
            f"Charge {_prices(result)}: it sells {_energy(result)}, the highest burden is "
            f"{_percent(result.max_burden)} against a cap of {cap}, and revenue of "
            f"{_usd(result.revenue)} a day covers the {_usd(result.revenue_requirement)} required."
        )
    verdict = "No tariff was found that" if result.feasible is None else "No tariff"
    if result.least_burden_tariff and result.min_feasible_burden:
        return (
            f"{verdict} recovers its costs within a burden cap of {cap}; a cap of "
            f"{_rounded_up(100 * result.min_feasible_burden[1]):g}% would work, at "
            f"{_prices(result.least_burden_tariff)}, selling {_energy(result.least_burden_tariff)}."
        )
    if result.feasible is False and not is_revenue_out_of_reach:
        verdict += f" recovers its costs within a burden cap of {cap}, and none was found that"
    miss = _nearest_miss(result.closest_tariff or Score())
    return f"{verdict} meets the revenue limits at any burden: {miss}."


def _nearest_miss(closest: Score) -> str:
    surplus = closest.surplus or 0.0
    miss, remedy = (
        (f"falls {_usd(-surplus)} a day short", "raise the price cap or the customer charge")
        if surplus < 0
        else (f"over-earns by {_usd(surplus)} a day", "lower the floor or the customer charge")
    )
    if surplus < 0 and _uses_backstop(closest):
        remedy = "add generation or line capacity, as the network cannot supply the load"
    return f"the closest found, {_prices(closest)}, {miss}, so {remedy}"


def _uses_backstop(score: Score) -> bool:
    return (score.backstop_mwh or 0) > 1e-6


def _prices(score: Score) -> str:
    *first, last = (f"${p.price_usd_per_mwh:,.2f}/MWh {p.name}" for p in score.periods)
    return f"{', '.join(first)} and {last}" if first else last


def _energy(score: Score) -> str:
    mwh = score.energy_mwh or 0.0
    return f"{mwh:,.0f} MWh a day" if mwh >= 100 else f"{mwh:.3g} MWh a day"


def _usd(amount: float | None) -> str:
    size = abs(amount or 0.0)
    return f"{'-' * ((amount or 0) < -0.005)}${size:,.{0 if size >= 100 else 2}f}"


def _percent(share: float | None) -> str:
    return f"{100 * (share or 0):.3g}%"


def _rounded_up(value: float) -> float:
    """To four digits, upwards, so that the cap we quote does work."""
    step = 10.0 ** (math.floor(math.log10(value or 1)) - 3)
    return math.ceil(value / step) * step


def tariff_notices(score: Score, subject: str, prefix: str = "") -> Iterator[Notice]:
    surplus, requirement = score.surplus or 0.0, score.revenue_requirement or 0.0
    if surplus > _NOTABLE_SURPLUS * abs(requirement) + 0.005:
        yield Notice(
            code=f"{prefix}over_earning",
            message=f"{subject} earns {_usd(surplus)} a day above its revenue requirement of "
            f"{_usd(requirement)}. A rate case would refund or cap that; see `max_surplus_share`.",
        )
    if _uses_backstop(score):
        yield Notice(
            code=f"{prefix}backstop_used",
            message=f"{subject} draws {score.backstop_mwh:,.3g} MWh a day that the network cannot "
            "supply. It is costed as a dear local generator with no emissions.",
        )
    yield from suppression_notices(score, subject, prefix)


def suppression_notices(score: Score, subject: str, prefix: str) -> Iterator[Notice]:
    cut = [c.id for c in score.consumers if c.energy_mwh < (1 - _NOTABLE_CUT) * c.reference_mwh]
    if cut:
        yield Notice(
            code=f"{prefix}demand_suppressed",
            message=f"{subject} cuts the energy of {listed(map(repr, cut))} by over "
            f"{_NOTABLE_CUT:.0%}, so a low burden there may mean going without.",
        )


def search_notices(result: TariffResult, gap: float, cut_short: bool) -> Iterator[Notice]:
    if cut_short:
        message = "The time limit cut the search short. Raise `time_limit_s` to finish it."
        yield Notice(code="time_limit", message=message)
    if result.trace and not result.trace[-1].converged:
        yield Notice(
            code="relaxation_not_converged",
            message="IPOPT did not finish the last step of the relaxation. The tariff and its "
            "figures do not depend on that: they were solved again exactly.",
        )
    low, high = result.min_feasible_burden or (0, 0)
    if low < high * (1 - 1.001 * gap):
        yield Notice(
            code="wide_burden_bracket",
            message=f"The smallest feasible burden lies anywhere from {low:.4%} to {high:.4%}.",
        )
