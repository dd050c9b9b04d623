"""Verify an inequity result from its own zone rows, by plain arithmetic."""

from math import fsum, isclose

from services.engines.outage_inequity.result import Fit, InequityResult, ZoneInequity


def check_inequity(result: InequityResult, duration_weight: float, scaled: bool) -> list[str]:
    matching, summary = result.outage_matching, result.summary
    counted = sum(zone.outages for zone in result.zones)
    untimed = summary.outages_without_end + summary.outages_ending_before_start
    violations = [
        f"the index of zone {zone.id} is wrong"
        for zone in result.zones
        if not _index_holds(zone, duration_weight, scaled)
    ]
    if not counted == summary.outages == matching.rows - matching.unmatched:
        violations.append("outage rows were lost")
    if sum(zone.timed_outages for zone in result.zones) + untimed != counted:
        violations.append("durations were lost")
    if result.model:
        violations += _fit_violations(result.model, [zone for zone in result.zones if zone.in_fit])
    return violations


def _index_holds(zone: ZoneInequity, weight: float, scaled: bool) -> bool:
    if zone.outages == 0:
        return zone.inequity == 0
    if zone.inequity is None or (weight and zone.mean_outage_h is None):
        return zone.inequity is None and zone.timed_outages == 0
    if scaled:
        return 0 <= zone.inequity <= 1 + 1e-9
    frequency = 1000 * zone.outages / zone.population
    return isclose(zone.inequity, weight * (zone.mean_outage_h or 0) + (1 - weight) * frequency)


def _fit_violations(fit: Fit, zones: list[ZoneInequity]) -> list[str]:
    """Coefficients are the least-squares ones if the residuals are orthogonal to every term."""
    residuals = [zone.inequity or 0.0 for zone in zones]
    terms = {
        name: _term(name, zones) for name, beta in fit.coefficients.items() if beta is not None
    }
    size = max(residuals) + fsum(abs(fit.coefficients[name] or 0) for name in terms)
    for name, values in terms.items():
        beta = fit.coefficients[name] or 0
        residuals = [rest - beta * value for rest, value in zip(residuals, values, strict=True)]
    violations = [
        f"the coefficient of {name} is not the least-squares one"
        for name, values in terms.items()
        if abs(fsum(r * x for r, x in zip(residuals, values, strict=True))) > 1e-8 * size * fit.n
    ]
    mse = fsum(rest * rest for rest in residuals) / len(zones)
    if fit.n != len(zones) or not isclose(mse**0.5, fit.mse**0.5, abs_tol=1e-8 * size):
        violations.append("the fit's size or error is wrong")
    return violations


def _term(name: str, zones: list[ZoneInequity]) -> list[float]:
    if name == "intercept":
        return [1.0] * len(zones)
    field = "stations_per_1000" if name == "access" else name
    values = [(vars(zone) | (zone.model_extra or {}))[field] for zone in zones]
    low, high = min(values), max(values)
    return [(value - low) / (high - low) for value in values]
