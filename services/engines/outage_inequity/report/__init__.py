"""An inequity result in words, tables and map layers."""

from collections.abc import Sequence

from services.core.errors import listed
from services.core.process import Layer, Rows
from services.core.schema import Notice
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import Fit, InequityResult, ZoneInequity
from services.zones.maps import zone_layers
from services.zones.schema import SIGNIFICANCE

_HIGH_VIF = 5
_FEW_ZONES = 30
_ROUTINE = {"associations_only"}


def places(zones: Sequence[ZoneInequity]) -> str:
    """For a sentence: `Harlem (10027), 10031`."""
    return listed(f"{zone.name} ({zone.id})" if zone.name else zone.id for zone in zones)


def answer(result: InequityResult) -> str:
    summary = result.summary
    if summary.outages == 0:
        return f"No outage of the log is in any of the {summary.zones:,} zones."
    text = f"{summary.outages:,} outage{'' if summary.outages == 1 else 's'} fell on "
    text += f"{summary.zones_with_outage:,} of {summary.zones:,} zones"
    if result.measure == "customer_hours" and summary.customer_hours is not None:
        decimals = 2 if summary.customer_hours < 100 else 0
        text += f" and took {summary.customer_hours:,.{decimals}f} customer-hours"
    if result.worst_zones:
        leaders = {zone.id: zone for zone in result.zones if zone.rank and zone.rank <= 3}
        per_resident = " per resident" if result.measure == "customer_hours" else ""
        text += f", hardest{per_resident} on {places([leaders[z] for z in result.worst_zones[:3]])}"
    fit = result.model
    if fit is None or fit.access_effect is None:
        return f"{text}; the data cannot show how access goes with that."
    if not _significant(fit):
        return f"{text}; access to chargers has no significant association with the index."
    return (
        f"{text}; one more station per 1,000 residents goes with an index that is "
        f"{abs(fit.access_effect):.3g} {'lower' if fit.access_effect < 0 else 'higher'}."
    )


def _significant(fit: Fit) -> bool:
    return fit.access_effect_p is not None and fit.access_effect_p <= SIGNIFICANCE


def warnings(result: InequityResult) -> list[Notice]:
    summary, messages = result.summary, {}
    or_customers = "" if summary.customer_hours is None else " or customer-hours"
    if untimed := summary.outages_without_end + summary.outages_ending_before_start:
        messages["outages_without_duration"] = (
            f"Outages with no end, or one before their start: {untimed:,} of {summary.outages:,}. "
            f"They count towards frequency and not towards duration{or_customers}."
        )
    if unknown := [zone for zone in result.zones if zone.inequity is None]:
        needed = " and a number of customers" if result.measure == "customer_hours" else ""
        messages["zones_without_index"] = (
            f"No outage has a usable duration{needed} in {places(unknown)}, so there is no index "
            "there."
        )
    if quiet := [w.id for w in result.windows if not (w.outages or w.worst_zones)]:
        messages["empty_windows"] = f"No outage starts in {listed(quiet)}."
    if result.model:
        messages |= _about_the_fit(result, result.model)
    return [
        Notice(code=code, message=message, routine=code in _ROUTINE)
        for code, message in messages.items()
    ]


def _about_the_fit(result: InequityResult, fit: Fit) -> dict[str, str]:
    messages = {
        "associations_only": "The fit shows associations between zones. It does not show that "
        "chargers shorten or prevent outages."
    }
    lacking = [z for z in result.zones if z.inequity and not (z.in_fit or z.outlier)]
    if lacking:
        messages["zones_missing_features"] = (
            f"A missing feature keeps {places(lacking)} out of the fit."
        )
    if fit.n < _FEW_ZONES:
        messages["few_zones"] = f"The fit rests on {fit.n} zones only."
    if inflated := [name for name, factor in fit.vif.items() if factor and factor > _HIGH_VIF]:
        messages["high_vif"] = f"The effects of {listed(inflated)} are hard to tell apart."
    if fit.access_effect is None:
        return messages
    if fit.access_effect >= 0 or not _significant(fit):
        messages["access_effect_unusable"] = (
            f"The access effect, {fit.access_effect:+.3g}, is not both negative and significant, "
            "so `charger-allocation` will ask for an explicit one."
        )
    before = result.model_with_outliers.access_effect if result.model_with_outliers else None
    if before is not None and before * fit.access_effect < 0:
        messages["outliers_flip_access_effect"] = (
            f"Dropping the outliers turns the access effect from {before:+.3g} to "
            f"{fit.access_effect:+.3g}."
        )
    return messages


def tables_of(result: InequityResult) -> dict[str, Rows]:
    data = result.model_dump()
    fits = {name: data[name] for name in ("model", "model_with_outliers") if data[name]}
    tables = {
        "zones": data["zones"],
        "summary": [data["summary"]],
        "feed": [data["feed"]] if data["feed"] else [],
        "coefficients": _coefficients(result),
        "fits": [
            {"fit": name}
            | {key: value for key, value in fit.items() if not isinstance(value, dict)}
            for name, fit in fits.items()
        ],
        "windows": [
            {"window": window.id, "id": zone.id, "inequity": inequity}
            for window in result.windows
            for zone, inequity in zip(result.zones, window.inequity, strict=True)
        ],
        "set_aside": data["set_aside"],
    }
    return {name: rows for name, rows in tables.items() if rows}


def _coefficients(result: InequityResult) -> Rows:
    fits = {"model": result.model, "model_with_outliers": result.model_with_outliers}
    return [
        {
            "fit": name,
            "term": term,
            "coefficient": coefficient,
            "standard_error": fit.standard_errors[term],
            "p": fit.p_values[term],
            "vif": fit.vif.get(term),
        }
        for name, fit in fits.items()
        if fit
        for term, coefficient in fit.coefficients.items()
    ]


def layers_of(inputs: InequityInputs, result: InequityResult) -> list[Layer]:
    rows = result.model_dump(include={"zones"})["zones"]
    title = "Customer-hours by zone" if inputs.counts_customers else "Outage inequity by zone"
    return zone_layers(inputs, title, rows)
