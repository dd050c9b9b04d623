"""Ordinary least squares of the index on features scaled to 0..1, with its diagnostics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr

from services.core.arrays import Vector
from services.core.schema import Notice
from services.engines.outage_inequity.result import Fit
from services.zones.arrays import or_none, ratio, varies

HOLDOUT_SHARE = 0.3
# A feature that the others give to within this share of its spread adds nothing.
_COLLINEAR = 1e-5


@dataclass(frozen=True)
class Regression:
    """`fit` is None, and the notices say why, when the data cannot carry one."""

    fit: Fit | None
    fitted: Vector
    notices: list[Notice]


def regress(inequity: Vector, features: dict[str, Vector], seed: int) -> Regression:
    """A feature is either complete or wholly missing."""
    varying = {name: values for name, values in features.items() if varies(values)}
    if obstacle := _obstacle(inequity, len(varying)):
        notice = Notice(code="no_model", message=f"No model was fitted: {obstacle}.")
        return Regression(None, np.full(len(inequity), np.nan), [notice])
    scaled = {name: (values - values.min()) / np.ptp(values) for name, values in varying.items()}
    used = _independent(scaled)
    design = np.column_stack([np.ones(len(inequity)), *(scaled[name] for name in used)])
    inverse = np.linalg.pinv(design)
    beta = inverse @ inequity
    fitted = design @ beta
    # The diagonal of the inverse of X'X gives both the standard errors and the inflation factors.
    leverage = np.sum(inverse**2, axis=1)
    figures = _figures(inequity, fitted, beta, leverage, ["intercept", *used], list(features))
    inflation = dict(zip(used, leverage[1:] * len(design) * design[:, 1:].var(axis=0), strict=True))
    fit = Fit(
        vif={name: inflation.get(name) for name in features},
        **figures,
        **_access_effect(figures, features["access"]),
        **_holdout(design, inequity, seed),
    )
    return Regression(fit, fitted, _left_out(features, list(varying), used))


def _obstacle(inequity: Vector, features: int) -> str:
    needed = max(features, 1) + 2
    if len(inequity) < needed:
        return f"it needs {needed} zones with an index and every feature, and has {len(inequity)}"
    if not varies(inequity):
        return "every zone has the same index"
    return "" if features else "no feature is given that varies between the zones"


def _independent(scaled: dict[str, Vector]) -> list[str]:
    """The features that the earlier ones do not determine.

    Access is tried last, so that it is never credited with the effect of a feature that it mirrors.
    """
    kept: dict[str, Vector] = {}
    for name in sorted(scaled, key=lambda name: name == "access"):
        rest = centred = scaled[name] - scaled[name].mean()
        if kept:
            others = np.column_stack(list(kept.values()))
            rest = centred - others @ np.linalg.lstsq(others, centred)[0]
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(centred):
            kept[name] = centred
    return [name for name in scaled if name in kept]


def _figures(
    inequity: Vector,
    fitted: Vector,
    beta: Vector,
    leverage: Vector,
    used: list[str],
    asked: list[str],
) -> dict[str, Any]:
    def by_term(values: Vector) -> dict[str, float | None]:
        known = {name: or_none(value) for name, value in zip(used, values, strict=True)}
        return {name: known.get(name) for name in ["intercept", *asked]}

    count, squares = len(inequity), np.sum((inequity - fitted) ** 2)
    freedom = count - len(used)
    errors = np.sqrt(leverage * squares / freedom)
    return {
        "n": count,
        "r2": 1 - squares / (count * inequity.var()),
        "mse": squares / count,
        "coefficients": by_term(beta),
        "standard_errors": by_term(errors),
        "p_values": by_term(2 * stdtr(freedom, -ratio(np.abs(beta), errors))),
    }


def _access_effect(figures: dict[str, Any], access: Vector) -> dict[str, Any]:
    """The coefficient of access, back in stations per 1,000 residents."""
    slope, error = figures["coefficients"]["access"], figures["standard_errors"]["access"]
    return {
        "access_effect": None if slope is None else slope / np.ptp(access),
        "access_effect_se": None if error is None else error / np.ptp(access),
        "access_effect_p": figures["p_values"]["access"],
        "access_min_per_1000": or_none(access.min()),
        "access_max_per_1000": or_none(access.max()),
    }


def _holdout(design: Vector, inequity: Vector, seed: int) -> dict[str, Any]:
    order = np.random.default_rng(seed).permutation(len(inequity))
    held, taught = np.split(order, [round(HOLDOUT_SHARE * len(order))])
    beta, _, rank, _ = np.linalg.lstsq(design[taught], inequity[taught])
    mse = np.mean((inequity[held] - design[held] @ beta) ** 2) if rank == len(beta) else None
    r2 = 1 - mse / inequity[held].var() if mse is not None and varies(inequity[held]) else None
    return {"holdout_n": len(held), "holdout_mse": mse, "holdout_r2": r2}


def _left_out(features: dict[str, Vector], varying: list[str], used: list[str]) -> list[Notice]:
    notices = []
    for name, values in features.items():
        if name in used:
            continue
        if name in varying:
            code, why = "collinear_feature", "it is collinear with the other features"
        elif np.isnan(values).all():
            code, why = "missing_feature", "the inputs do not give it"
        else:
            code, why = "constant_feature", "it is the same in every zone"
        notices.append(Notice(code=code, message=f"`{name}` is left out of the fit: {why}."))
    return notices
