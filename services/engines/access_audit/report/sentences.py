"""An audit's answer: the widest gap between groups, and then the count of stations."""

from services.engines.access_audit.result import AuditResult, WidestGap
from services.zones.groups import GROUP_WORDS
from services.zones.schema import SIGNIFICANCE
from services.zones.words import percent


def answer(result: AuditResult) -> str:
    summary = result.summary
    if summary.stations == 0:
        return f"None of the {summary.zones:,} zones has a station, so there is nothing to compare."
    unserved_share = summary.population_without_station / summary.population
    return (
        (f"{_gap(result, result.widest_gap)} " if result.widest_gap else "")
        + f"{summary.zones_with_station:,} of {summary.zones:,} zones have a station, "
        f"{percent(unserved_share)} of residents live in a zone with none, and the Gini index of "
        f"{summary.counted} per resident is {result.inequality.gini:.2f}{_association(result)}."
    )


def _gap(result: AuditResult, gap: WidestGap) -> str:
    groups = result.dimensions[gap.dimension].groups
    worse, better = groups[gap.worse_off].mean, groups[gap.better_off].mean
    who = GROUP_WORDS[gap.worse_off][0].upper() + GROUP_WORDS[gap.worse_off][1:]
    others = "all residents" if gap.better_off == "all" else GROUP_WORDS[gap.better_off]
    if gap.dimension == "affordability":
        return (
            f"{who} would spend {worse:.2%} of their income on public charging, against "
            f"{better:.2%} for {others}{_if_assumed(result, 'annual_kwh')}."
        )
    if gap.dimension == "service":
        return (
            f"{who} would find no free port {worse:.0%} of the time in the busiest hour, against "
            f"{better:.0%} for {others}{_if_assumed(result, 'annual_kwh', 'busiest_hour_share')}."
        )
    return (
        f"{who} have {gap.gap_share:.0%} less charging power in reach than {others}: "
        f"{_kw(worse)} against {_kw(better)} kW per 1,000."
    )


def _if_assumed(result: AuditResult, *fields: str) -> str:
    is_assumed = any(assumption.field in fields for assumption in result.assumptions)
    return ", at an assumed rate of use" if is_assumed else ""


def _kw(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _association(result: AuditResult) -> str:
    significant = [
        (test.r_present, name)
        for name, test in result.features.items()
        if test.r_present and test.p is not None and test.p <= SIGNIFICANCE
    ]
    if not significant:
        return ""
    # Rounded, so that a share and its complement tie and the first of them is named.
    r, name = max(significant, key=lambda pair: round(abs(pair[0]), 9))
    return (
        f"; having a station is most associated with {'higher' if r > 0 else 'lower'} "
        f"{name.replace('_', ' ')} (r = {r:.2f})"
    )
