"""The check of one tariff, and of one verdict, wherever in the result it stands."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.core.schema import Status
from services.engines.tariff_design.certificate import Certificate, LeastBurden
from services.engines.tariff_design.check.accounts import ROUNDING, Accounts, add_up, limit_faults
from services.engines.tariff_design.check.figures import (
    agree,
    period_faults,
    score_faults,
    total_faults,
)
from services.engines.tariff_design.check.followers import (
    consumer_faults,
    dispatch_faults,
    shape_faults,
)
from services.engines.tariff_design.check.rivals import cheaper_tariff
from services.engines.tariff_design.check.scenario import Scenario
from services.engines.tariff_design.check.words import remark_faults
from services.engines.tariff_design.result import Score, Summary

_WITH_A_TARIFF = (Status.LOCAL_OPTIMUM, Status.TIME_LIMIT)


class Unproven(Exception):
    """The followers' response to a tariff is not proven, so it has no accounts to compare."""


class Audit:
    """Each method takes the scenario as it stands for that case: its periods, cap and weights."""

    def __init__(self, certificate: Certificate) -> None:
        self._certificate = certificate
        self._proven: set[tuple[float, ...]] = set()

    def accounts(
        self, scenario: Scenario, hourly: Vector, stated_load_mw: Vector | None = None
    ) -> Accounts:
        """The accounts at these prices, once both followers' responses to them are proven."""
        key = tuple(hourly.tolist())
        dispatch = self._certificate.dispatches.get(key)
        if dispatch is None:
            raise Unproven("no dispatch is given for its prices")
        is_as_certified = stated_load_mw is None or np.array_equal(stated_load_mw, dispatch.load_mw)
        if stated_load_mw is not None:
            dispatch = replace(dispatch, load_mw=stated_load_mw)
        if not (is_as_certified and key in self._proven):
            faults = shape_faults(scenario.network, dispatch, "the dispatch") or [
                *consumer_faults(scenario.groups, hourly, dispatch.load_mw),
                *dispatch_faults(scenario.network, dispatch, "the dispatch"),
            ]
            if faults:
                raise Unproven(*faults)
        if is_as_certified:
            self._proven.add(key)
        return add_up(scenario, hourly, dispatch, self._certificate.base)

    def period_accounts(self, scenario: Scenario, prices: Vector) -> Accounts:
        return self.accounts(scenario, _hourly(scenario, prices))

    def score_faults(self, scenario: Scenario, score: Score, *, meets_limits: bool) -> list[str]:
        """For a tariff with a price for each of the scenario's periods."""
        prices = np.array(score.prices_usd_per_mwh or [])
        accounts = self.accounts(scenario, _hourly(scenario, prices), _load_mw(score))
        return [
            *period_faults(score, prices, scenario.periods.of_hour, accounts.dispatch.load_mw),
            *score_faults(scenario, score, accounts),
            *(limit_faults(scenario, prices, accounts) if meets_limits else ()),
        ] or list(remark_faults(scenario, score, accounts, is_existing=False))

    def existing_faults(self, scenario: Scenario, score: Score, hourly: Vector) -> list[str]:
        """Hours at the same price make a period."""
        if score.hourly_prices_usd_per_mwh != hourly.tolist():
            return ["its prices are not those that were given"]
        prices = np.unique(hourly)[::-1]
        accounts = self.accounts(scenario, hourly, _load_mw(score))
        of_hour = (hourly[:, None] < prices).sum(axis=1)
        return [
            *period_faults(score, prices, of_hour, accounts.dispatch.load_mw),
            *score_faults(scenario, score, accounts),
        ] or list(remark_faults(scenario, score, accounts, is_existing=True))

    def summary_faults(self, scenario: Scenario, summary: Summary) -> Iterator[str]:
        if summary.prices_usd_per_mwh is None:
            if summary.model_dump(exclude={"status", "min_feasible_burden"}, exclude_none=True):
                yield "it has figures but no prices"
            return
        prices = np.array(summary.prices_usd_per_mwh)
        accounts = self.period_accounts(scenario, prices)
        yield from total_faults(scenario, summary, accounts)
        yield from limit_faults(scenario, prices, accounts)

    def upper_end_faults(self, scenario: Scenario, least: LeastBurden) -> Iterator[str]:
        """The search's best prices must meet the revenue limits at just that burden."""
        if least.bracket is None:
            return
        accounts = self.period_accounts(scenario, least.prices)
        yield from limit_faults(replace(scenario, burden_cap=np.inf), least.prices, accounts)
        if not (agree(least.high, accounts.burdens.max(), 0) and 0 <= least.low <= least.high):
            yield f"`min_feasible_burden` should run up to {accounts.burdens.max():.8g}"

    def lower_end_faults(self, scenario: Scenario, least: LeastBurden) -> Iterator[str]:
        if least.low <= 0:
            return
        best = self.period_accounts(scenario, least.prices).dispatch
        rival = cheaper_tariff(scenario, least.low, least.prices, best, self._certificate.base)
        if rival is not None:
            prices = ", ".join(f"{price:.8g}" for price in rival)
            yield f"{prices} $/MWh meets the revenue limits at a burden that was ruled out"


def verdict_faults(burden_cap: float, stated: Summary, least: LeastBurden) -> Iterator[str]:
    """The status and the bracket must be those that follow from the search's own bounds."""
    if stated.min_feasible_burden != least.bracket:
        yield "`min_feasible_burden` is not the search's"
    if burden_cap < least.low:
        allowed: tuple[Status, ...] = (Status.INFEASIBLE,)
    else:
        allowed = (Status.UNDETERMINED,) if burden_cap < least.high else _WITH_A_TARIFF
    has_tariff = stated.prices_usd_per_mwh is not None
    if stated.status not in allowed or has_tariff != (stated.status in _WITH_A_TARIFF):
        yield f"the status `{stated.status}` does not follow from the smallest feasible burden"
    if stated.max_burden is not None and stated.max_burden < least.low * (1 - ROUNDING):
        yield "its burden is below the least that is said to be feasible"


def _hourly(scenario: Scenario, prices: Vector) -> Vector:
    if prices.shape != (scenario.periods.count,):
        raise Unproven("it does not have one price for each period")
    return prices[scenario.periods.of_hour]


def _load_mw(score: Score) -> Vector:
    if len({len(consumer.load_mw) for consumer in score.consumers}) > 1:
        raise Unproven("its consumers' days differ in length")
    return np.array([consumer.load_mw for consumer in score.consumers], dtype=float)
