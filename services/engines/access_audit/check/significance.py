"""The correlations, t-tests and least-squares lines."""

from math import hypot, inf, sqrt

import numpy as np
from scipy.special import stdtr

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import FeatureTest, IncomeBand, IncomeSplit
from services.zones.check.comparison import ROUNDING, Violations, wrong_figures
from services.zones.check.recount import Recount
from services.zones.check.statistics import UNIT_ROUNDING, is_constant, mean, pearson


def wrong_test(name: str, test: FeatureTest, feature: Vector, stations: Vector) -> Violations:
    where, known = f"the test of {name}", ~np.isnan(feature)
    feature, stations = feature[known], stations[known]
    served, unserved = feature[stations > 0], feature[stations <= 0]
    counts = {"n": len(feature), "n_with": len(served), "n_without": len(unserved)}
    yield from wrong_figures(where, test, counts)
    for side, values in (("with", served), ("without", unserved)):
        averages = {f"mean_{side}": mean(values), f"median_{side}": _median(values)}
        yield from wrong_figures(where, test, averages, ROUNDING * np.abs(values).max(initial=0))
    found = {
        "r_present": pearson(feature, np.sign(stations)),
        "r_count": pearson(feature, stations),
        "r_count_p": _correlation_p(test.r_count, len(feature)),
        **_t_tests(served, unserved),
    }
    yield from wrong_figures(where, test, found, UNIT_ROUNDING)
    if (test.note is None) == (test.welch_t is None):
        yield f"`note` of {where} does not go with its figures"


def _median(values: Vector) -> float | None:
    return float(np.quantile(values, 0.5)) if len(values) else None


def _p_value(t: float, freedom: float) -> float:
    return float(2 * stdtr(freedom, -abs(t)))


def _correlation_p(r: float | None, n: int) -> float | None:
    if r is None or n <= 2:
        return None
    return _p_value(r * sqrt((n - 2) / (1 - r**2)) if abs(r) < 1 else inf, n - 2)


def _t_tests(served: Vector, unserved: Vector) -> dict[str, float | None]:
    found: dict[str, float | None] = dict.fromkeys(["t", "p", "welch_t", "welch_p"])
    m, n = len(served), len(unserved)
    if not (m and n) or (is_constant(served) and is_constant(unserved)):
        return found
    difference = served.mean() - unserved.mean()
    spread = hypot(sqrt(m) * served.std(), sqrt(n) * unserved.std())
    t = difference / spread * sqrt((m + n - 2) * m * n / (m + n))
    found |= {"t": t, "p": _p_value(t, m + n - 2)}
    if m > 1 and n > 1:
        first, second = served.var() / (m - 1), unserved.var() / (n - 1)
        share = first / (first + second)
        freedom = 1 / (share**2 / (m - 1) + (1 - share) ** 2 / (n - 1))
        t = difference / sqrt(first + second)
        found |= {"welch_t": t, "welch_p": _p_value(t, freedom)}
    return found


def wrong_income_split(
    inputs: AuditInputs, recount: Recount, split: IncomeSplit | None
) -> Violations:
    if (split is not None) != recount.gives("median_income"):
        yield "`income_split` is there without incomes, or missing with them"
    elif split is not None:
        income, white = recount.column("median_income"), recount.column("white_share")
        incomes = income[~np.isnan(income)]
        threshold = _median(incomes) if inputs.income_threshold is None else inputs.income_threshold
        room = 1e-15 * np.abs(incomes).max()
        yield from wrong_figures("the income split", split, {"threshold": threshold}, room)
        lower = (income < split.threshold) & ~np.isnan(white)
        higher = (income >= split.threshold) & ~np.isnan(white)
        yield from _wrong_band("lower", split.lower, white[lower], recount.stations[lower])
        yield from _wrong_band("higher", split.higher, white[higher], recount.stations[higher])


def _wrong_band(name: str, band: IncomeBand, white: Vector, stations: Vector) -> Violations:
    where, r = f"the {name} income band", pearson(white, stations)
    found = {"n": len(stations), "mean_stations": mean(stations), "r": r}
    yield from wrong_figures(where, band, found, UNIT_ROUNDING)
    if is_constant(white):
        yield from wrong_figures(where, band, {"slope": None, "intercept": None})
        return
    steepest = stations.std() / white.std()
    slope = (r or 0) * steepest
    line = {"slope": slope, "intercept": stations.mean() - slope * white.mean()}
    yield from wrong_figures(where, band, line, UNIT_ROUNDING * (1 + steepest))
