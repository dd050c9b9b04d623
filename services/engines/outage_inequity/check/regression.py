"""One least-squares fit, against a QR factorisation of its design."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from services.core.arrays import Vector
from services.engines.outage_inequity.result import Fit
from services.zones.check.comparison import ROUNDING, Violations, agrees, wrong_figures
from services.zones.check.statistics import UNIT_ROUNDING, is_constant

# A feature is collinear if the others leave this share of its spread at most.
_COLLINEAR = 1e-5
# Rounding grows with the design's condition number; this is a few hundred times the least.
_ROUNDING_PER_CONDITION = 1e-13
_HOLDOUT_SHARE = 0.3


@dataclass(frozen=True)
class Sample:
    """The zones of one fit: their index, and their features before scaling."""

    inequity: Vector
    features: dict[str, Vector]

    @property
    def varying(self) -> list[str]:
        return [name for name, values in self.features.items() if not is_constant(values)]

    @property
    def carries_a_fit(self) -> bool:
        return 0 < len(self.varying) <= len(self.inequity) - 2 and not is_constant(self.inequity)

    def design(self, names: list[str]) -> Vector:
        """A column of ones, then these features scaled to 0..1."""
        design = np.ones((len(self.inequity), 1 + len(names)))
        for column, values in enumerate(map(self.features.__getitem__, names), 1):
            design[:, column] = (values - values.min()) / (values.max() - values.min())
        return design

    def used_by(self, fit: Fit) -> list[str]:
        return [name for name in self.features if fit.coefficients[name] is not None]

    def predicted_by(self, fit: Fit) -> Vector:
        used = self.used_by(fit)
        return self.design(used) @ _in_order(fit.coefficients, ["intercept", *used])


def _in_order(by_term: dict[str, float | None], terms: list[str]) -> Vector:
    return np.array([by_term[term] for term in terms], dtype=float)


def wrong_fit(where: str, fit: Fit | None, sample: Sample, seed: int) -> Violations:
    if (fit is not None) != sample.carries_a_fit:
        yield f"`{where}` should {'not ' if fit is None else ''}be null"
    elif fit is not None and not _has_the_right_terms(fit, sample):
        yield f"`{where}` does not have the right terms"
    elif fit is not None:
        design = sample.design(sample.used_by(fit))
        yield from _wrong_estimates(where, fit, sample, design)
        yield from _wrong_access_effect(where, fit, sample.features["access"])
        yield from _wrong_holdout(where, fit, sample.inequity, design, seed)


def _has_the_right_terms(fit: Fit, sample: Sample) -> bool:
    """Each feature is in, unless it is constant or those before it give it. Access comes last."""
    terms = {"intercept", *sample.features}
    tables = (fit.coefficients, fit.standard_errors, fit.p_values, {"intercept": 0} | fit.vif)
    if any(set(table) != terms for table in tables):
        return False
    kept: list[str] = []
    for name in sorted(sample.varying, key="access".__eq__):
        design = sample.design([*kept, name])
        triangle = np.asarray(np.linalg.qr(design, mode="r"))
        unexplained = abs(triangle[-1, -1]) / np.sqrt(len(design))
        share = unexplained / design[:, -1].std()
        is_borderline = abs(share / _COLLINEAR - 1) < 1e-3
        if fit.coefficients[name] is not None if is_borderline else share > _COLLINEAR:
            kept.append(name)
    return set(kept) == set(sample.used_by(fit))


def _wrong_estimates(where: str, fit: Fit, sample: Sample, design: Vector) -> Violations:
    """Coefficients are the least-squares ones if they predict the index's projection."""
    inequity, used = sample.inequity, sample.used_by(fit)
    basis, triangle = np.linalg.qr(design)
    rounding = ROUNDING + _ROUNDING_PER_CONDITION * np.linalg.cond(triangle)
    beta, predicted = _in_order(fit.coefficients, ["intercept", *used]), sample.predicted_by(fit)
    if not agrees(predicted, basis @ (inequity @ basis), rounding * inequity.max()).all():
        yield f"the coefficients of `{where}` are not the least-squares ones"
        return
    rms_error, size = np.sqrt(np.mean((inequity - predicted) ** 2)), np.abs(beta).sum()
    if fit.mse < 0 or not agrees(np.sqrt(fit.mse), rms_error, ROUNDING * size):
        yield f"`mse` of `{where}` is {rms_error**2}, not {fit.mse}"
        return
    found = {"n": len(inequity), "r2": 1 - fit.mse / inequity.var()}
    yield from wrong_figures(f"`{where}`", fit, found, UNIT_ROUNDING)
    # The diagonal of the inverse of X'X, and the degrees of freedom.
    diagonal, freedom = np.sum(np.linalg.inv(triangle) ** 2, axis=1), len(design) - len(beta)
    errors = np.sqrt(diagonal * fit.mse * len(design) / freedom)
    t = beta / np.where(errors > 0, errors, np.nan)
    expected = {
        "standard_errors": errors,
        "p_values": 2 * stdtr(freedom, -np.abs(t)),
        "vif": diagonal * np.sum((design - design.mean(axis=0)) ** 2, axis=0),
    }
    for name, values in expected.items():
        by_term = dict(zip(["intercept", *used], values, strict=True))
        for term, stated in getattr(fit, name).items():
            room = rounding * (1 if name == "p_values" else by_term.get(term, 0))
            if not agrees(stated, by_term.get(term), room):
                yield f"`{name}` of `{where}` is wrong for {term}"


def _wrong_access_effect(where: str, fit: Fit, access: Vector) -> Violations:
    low, high = access.min(), access.max()
    slope, error = fit.coefficients["access"], fit.standard_errors["access"]
    found = {
        "access_effect": slope and slope / (high - low),
        "access_effect_se": None if slope is None else error and error / (high - low),
        "access_effect_p": fit.p_values["access"],
        "access_min_per_1000": low,
        "access_max_per_1000": high,
    }
    return wrong_figures(f"`{where}`", fit, found)


def _wrong_holdout(where: str, fit: Fit, inequity: Vector, design: Vector, seed: int) -> Violations:
    count = round(_HOLDOUT_SHARE * len(inequity))
    shuffled = np.random.default_rng(seed).permutation(len(inequity))
    held, taught = shuffled[:count], shuffled[count:]
    beta, _, rank, _ = np.linalg.lstsq(design[taught], inequity[taught])
    mse = r2 = None
    room = 0.0
    if rank == design.shape[1]:
        rms_error = np.linalg.norm(design[held] @ beta - inequity[held]) / np.sqrt(count)
        mse, room = rms_error**2, (rms_error + ROUNDING * np.abs(beta).sum()) ** 2 - rms_error**2
    yield from wrong_figures(f"`{where}`", fit, {"holdout_mse": mse}, room)
    if fit.holdout_mse is not None and not is_constant(inequity[held]):
        r2 = 1 - fit.holdout_mse / inequity[held].var()
    yield from wrong_figures(f"`{where}`", fit, {"holdout_n": count, "holdout_r2": r2}, ROUNDING)
