"""Every figure of a scored tariff, against the accounts that the check has added up."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.tariff_design.check.accounts import ROUNDING, Accounts
from services.engines.tariff_design.check.scenario import Scenario
from services.engines.tariff_design.inputs.parts import POLLUTANTS
from services.engines.tariff_design.result import Score, Summary

_NAMES = {1: ["flat"], 2: ["peak", "off-peak"], 3: ["peak", "shoulder", "off-peak"]}
# A generator whose output changes by less is not listed.
_UNLISTED_MWH = 1e-7
_NEGLIGIBLE = 1e-9


def period_names(count: int) -> list[str]:
    return _NAMES.get(count) or [f"price {number}" for number in range(1, count + 1)]


def clock_times(hours: Mask) -> list[str]:
    edges = np.flatnonzero(np.diff(hours, prepend=False, append=False)).reshape(-1, 2)
    return [f"{start:02d}:00-{end:02d}:00" for start, end in edges.tolist()]


def agree(stated: Any, true: Any, near: Any = _NEGLIGIBLE) -> bool:
    """A figure that is missing, or of another shape, does not."""
    stated, true = np.asarray(stated, dtype=float), np.asarray(true)
    if stated.shape != true.shape:
        return False
    return bool((np.abs(stated - true) <= near + ROUNDING * np.abs(true)).all())


def total_faults(scenario: Scenario, stated: Score | Summary, accounts: Accounts) -> Iterator[str]:
    # New capacity is a difference, which keeps the rounding of what is installed.
    near_mw = _NEGLIGIBLE + 1e-13 * accounts.dispatch.load_mw.sum()
    near = dict.fromkeys(accounts.money, accounts.near_usd) | {
        "new_charger_mw": near_mw,
        "charger_cost": near_mw * scenario.charger_usd_per_mw_day,
    }
    for name, true in (accounts.money | accounts.sums).items():
        if name in type(stated).model_fields:
            figure, allowed = getattr(stated, name), near.get(name, _NEGLIGIBLE)
            if figure is None or not abs(figure - true) <= allowed + ROUNDING * abs(true):
                yield f"`{name}` should be {true:.8g}"


def score_faults(scenario: Scenario, score: Score, accounts: Accounts) -> Iterator[str]:
    yield from total_faults(scenario, score, accounts)
    yield from _consumer_faults(scenario, score, accounts)
    yield from _generator_faults(scenario, score, accounts)
    if not agree(score.load_mw, accounts.dispatch.load_mw.sum(axis=0)):
        yield "`load_mw` is not the sum of the consumers'"
    kg_per_mwh = scenario.network.units.kg_per_mwh
    near_tonnes = ROUNDING * (1 + np.abs(accounts.added_mwh) @ kg_per_mwh / 1000)
    tonnes = [score.emissions_tonnes.get(name) for name in POLLUTANTS]
    if not agree(tonnes, accounts.added_mwh @ kg_per_mwh / 1000, near_tonnes):
        yield "`emissions_tonnes` is wrong"


def period_faults(score: Score, prices: Vector, of_hour: Index, load_mw: Vector) -> Iterator[str]:
    """Each place where the result states a price must state this one, for these hours."""
    if score.prices_usd_per_mwh != prices.tolist():
        yield "`prices_usd_per_mwh` is wrong"
    if score.hourly_prices_usd_per_mwh != prices[of_hour].tolist():
        yield "hourly prices are not the periods'"
    true = [
        (name, clock_times(of_hour == period), prices[period])
        for period, name in enumerate(period_names(len(prices)))
    ]
    if [(p.name, p.clock_times, p.price_usd_per_mwh) for p in score.periods] != true:
        yield "a period has the wrong name, clock times or price"
    if not agree([p.energy_mwh for p in score.periods], np.bincount(of_hour, load_mw.sum(axis=0))):
        yield "a period's `energy_mwh` is wrong"


def _consumer_faults(scenario: Scenario, score: Score, accounts: Accounts) -> Iterator[str]:
    groups, load_mw = scenario.groups, accounts.dispatch.load_mw
    if [(c.id, c.bus) for c in score.consumers] != list(zip(groups.ids, groups.buses, strict=True)):
        yield "a consumer has the wrong id or bus"
    for name, true, near in (
        ("energy_mwh", load_mw.sum(axis=1), 0),
        ("reference_mwh", groups.reference_mwh, 0),
        ("new_charger_mw", accounts.new_charger_mw, ROUNDING * load_mw.max(axis=1)),
        ("burden", accounts.burdens, 0),
        ("bill_usd_per_household_day", accounts.bills / groups.households, 0),
    ):
        if not agree([getattr(c, name) for c in score.consumers], true, near + _NEGLIGIBLE):
            yield f"a consumer's `{name}` is wrong"


def _generator_faults(scenario: Scenario, score: Score, accounts: Accounts) -> Iterator[str]:
    units, added_mwh = scenario.network.units, accounts.added_mwh
    changed = np.flatnonzero(np.abs(added_mwh[: len(units.generators)]) > _UNLISTED_MWH)
    true_places = [(units.generators[unit].id, units.generators[unit].bus) for unit in changed]
    if [(generator.id, generator.bus) for generator in score.generators] != true_places:
        yield "`generators` does not list those whose output changes"
        return
    for name, per_mwh in (
        ("added_mwh", 1),
        ("health_damage", units.health_usd_per_mwh),
        ("co2_damage", units.co2_usd_per_mwh),
    ):
        if not agree([getattr(g, name) for g in score.generators], (per_mwh * added_mwh)[changed]):
            yield f"a generator's `{name}` is wrong"
