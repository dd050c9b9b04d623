"""Pearson's r, Student's and Welch's t-tests: how a feature of the zones goes with their stations.

A zone with no value drops out of that feature alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from services.core.arrays import Vector
from services.engines.access_audit.result import FeatureTest, IncomeBand, IncomeSplit
from services.zones.arrays import correlation, varies


class _TTest(NamedTuple):
    t: float | None = None
    p: float | None = None


def associate(feature: Vector, stations: Vector) -> FeatureTest:
    known = np.isfinite(feature)
    feature, stations = feature[known], stations[known]
    served, unserved = feature[stations > 0], feature[stations == 0]
    pooled, welch = _pooled_test(served, unserved), _welch_test(served, unserved)
    r_count = correlation(feature, stations)
    return FeatureTest(
        n=len(feature),
        n_with=len(served),
        n_without=len(unserved),
        mean_with=_summary(np.mean, served),
        mean_without=_summary(np.mean, unserved),
        median_with=_summary(np.median, served),
        median_without=_summary(np.median, unserved),
        r_present=correlation(feature, (stations > 0).astype(float)),
        r_count=r_count,
        r_count_p=_correlation_p(r_count, len(feature)),
        t=pooled.t,
        p=pooled.p,
        welch_t=welch.t,
        welch_p=welch.p,
        note=_why_untested(feature, served, unserved) if welch.t is None else None,
    )


def _summary(statistic: Callable[[Vector], float], values: Vector) -> float | None:
    return float(statistic(values)) if len(values) else None


def _two_sided(t: float, freedom: float) -> _TTest:
    return _TTest(float(t), float(2 * stdtr(freedom, -abs(t))))


def _pooled_test(first: Vector, second: Vector) -> _TTest:
    if not (len(first) and len(second) and (varies(first) or varies(second))):
        return _TTest()
    freedom = len(first) + len(second) - 2
    variance = (len(first) * first.var() + len(second) * second.var()) / freedom
    error = np.sqrt(variance * (1 / len(first) + 1 / len(second)))
    return _two_sided((first.mean() - second.mean()) / error, freedom)


def _welch_test(first: Vector, second: Vector) -> _TTest:
    if min(len(first), len(second)) < 2 or not (varies(first) or varies(second)):
        return _TTest()
    sizes = np.array([len(first), len(second)])
    parts = np.array([first.var(ddof=1), second.var(ddof=1)]) / sizes
    freedom = 1 / np.sum((parts / parts.sum()) ** 2 / (sizes - 1))
    return _two_sided((first.mean() - second.mean()) / np.sqrt(parts.sum()), freedom)


def _correlation_p(r: float | None, n: int) -> float | None:
    if r is None or n < 3:
        return None
    return 0.0 if abs(r) == 1 else _two_sided(r * np.sqrt((n - 2) / (1 - r * r)), n - 2).p


def _why_untested(feature: Vector, served: Vector, unserved: Vector) -> str:
    if len(feature) == 0:
        return "No zone has a value."
    if not varies(feature):
        return "Every zone has the same value."
    if len(served) == 0 or len(unserved) == 0:
        return f"{'Every' if len(served) else 'No'} zone has a station, so there is one group only."
    if min(len(served), len(unserved)) < 2:
        return "One of the two groups is a single zone."
    return "The feature does not vary within either group."


def split_by_income(
    income: Vector, white_share: Vector, stations: Vector, threshold: float | None
) -> IncomeSplit | None:
    if np.isnan(income).all():
        return None
    threshold = float(np.nanmedian(income)) if threshold is None else threshold
    lower, higher = (
        _band(white_share[side], stations[side])
        for side in (
            np.isfinite(white_share) & part for part in (income < threshold, income >= threshold)
        )
    )
    return IncomeSplit(threshold=threshold, lower=lower, higher=higher)


def _band(white_share: Vector, stations: Vector) -> IncomeBand:
    slope = intercept = None
    if varies(white_share):
        slope = float(np.cov(white_share, stations)[0, 1] / white_share.var(ddof=1))
        intercept = float(stations.mean() - slope * white_share.mean())
    return IncomeBand(
        n=len(stations),
        mean_stations=_summary(np.mean, stations),
        r=correlation(white_share, stations),
        slope=slope,
        intercept=intercept,
    )
