"""What an audit leaves out, assumes and cannot show."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Mask
from services.core.errors import listed
from services.core.schema import Assumption, Notice
from services.engines.access_audit.data import Supply
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import MEASURE_OF, YIELD_TO_FEATURES, AuditResult
from services.zones.words import percent

# Past this share of the stations or the residents, what is missing may change the findings.
_NOTABLE_SHARE = 0.1
_ASSOCIATIONS_ONLY = (
    "These are associations between zones. They show no cause, and need not hold for "
    "individuals. The p-values treat zones as independent, and each test as the only one."
)


def add_to(result: AuditResult, inputs: AuditInputs, supply: Supply, is_shared: Mask) -> None:
    lacking = [name for name in MEASURE_OF if name not in result.dimensions]
    result.dimensions_left_out = {name: _lacks(name, inputs, supply) for name in lacking}
    result.assumptions = [*_of_stations(inputs, supply), *_of_drivers(inputs, result)]
    result.warnings += [
        *_about_dimensions(inputs, result, supply),
        *_about_reach(inputs, is_shared),
        *_about_features(result),
    ]


def _lacks(dimension: str, inputs: AuditInputs, supply: Supply) -> str:
    if dimension == "service":
        return "no zone has `evs`"
    if dimension == "environment":
        return "no zone has `pollution`"
    if not supply.known["price"]:
        return "no station states a `price_per_kwh`"
    return "no zone with a price in reach has a `median_income`"


def _of_stations(inputs: AuditInputs, supply: Supply) -> Iterator[Assumption]:
    power = inputs.default_power_kw
    used = {
        "ports": ("stations.ports", "1"),
        "power": (
            "default_power_kw",
            f"{power.level1:g}, {power.level2:g} and {power.dc_fast:g} kW a port at level 1, "
            "level 2 (or no stated level) and DC fast",
        ),
        "hours": ("stations.hours", "Always open"),
        "uptime": ("stations.uptime", "Always working"),
    }
    for what, (field, value) in used.items():
        if len(supply.zone) and supply.known[what] < 1:
            share = percent(1 - supply.known[what])
            yield Assumption(field=field, value=f"{value}, for {share} of the stations")
    if inputs.boundaries and "catchment_km" not in inputs.model_fields_set:
        value = f"{inputs.catchment_km:g} km in a straight line from a zone's centre"
        yield Assumption(field="catchment_km", value=value)


def _of_drivers(inputs: AuditInputs, result: AuditResult) -> Iterator[Assumption]:
    has = result.dimensions.keys()
    used = {}
    if has & {"affordability", "service"}:
        used["annual_kwh"] = f"{inputs.annual_kwh:,.0f} kWh a year from public stations"
    if "service" in has:
        used["busiest_hour"] = f"The hour from {inputs.busiest_hour}:00"
        used["busiest_hour_share"] = f"{inputs.busiest_hour_share:.0%} of a day's charging"
    if len(has) > 1:
        used["need_weights"] = f"Equal, over {', '.join(has)}"
    for field, value in used.items():
        if field not in inputs.model_fields_set:
            yield Assumption(field=field, value=value)
    if "service" in has:
        yield from _of_homes(inputs)


def _of_homes(inputs: AuditInputs) -> Iterator[Assumption]:
    zones = inputs.zones
    untold = np.isnan(zones.values("renter_share")) & np.isnan(zones.values("multifamily_share"))
    if not untold.all():
        value = "This or `multifamily_share`, the larger, is the share of EVs with no home charging"
        yield Assumption(field="zones.renter_share", value=value)
    if untold.any() and "no_home_charging_share" not in inputs.model_fields_set:
        where = "every zone" if untold.all() else zones.named(untold)
        value = f"{inputs.no_home_charging_share:.0%} of EVs, in {where}"
        yield Assumption(field="no_home_charging_share", value=value)
    if (blank := np.isnan(zones.values("evs"))).any():
        yield Assumption(field="zones.evs", value=f"0, in {zones.named(blank)}")


def _about_dimensions(inputs: AuditInputs, result: AuditResult, supply: Supply) -> Iterator[Notice]:
    if left_out := result.dimensions_left_out:
        reasons = "; ".join(f"{name}, as {why}" for name, why in left_out.items())
        message = f"Not measured, and not part of a zone's need: {reasons}."
        is_wanted = any(name in inputs.need_weights.model_fields_set for name in left_out)
        yield Notice(code="dimensions_left_out", message=message, routine=not is_wanted)
    if "affordability" in result.dimensions and supply.known["price"] < 1 - _NOTABLE_SHARE:
        free_share = (supply.price_per_kwh == 0).sum() / np.isfinite(supply.price_per_kwh).sum()
        message = (
            f"Affordability rests on the {percent(supply.known['price'])} of stations that state "
            f"a price per kWh, of which {percent(free_share)} are free. The others may charge "
            'more. "need_weights": {"affordability": 0} keeps it out of the need.'
        )
        yield Notice(code="prices_partly_known", message=message)
    for name, dimension in result.dimensions.items():
        if dimension.population_share < 1 - _NOTABLE_SHARE:
            message = (
                f"There is no figure of {name} for {percent(1 - dimension.population_share)} of "
                "the residents. Their zones' need comes from the other dimensions."
            )
            yield Notice(code=f"{name}_partly_known", message=message)
    if not result.highest_need and inputs.most_in_need:
        message = "No zone has a `need`, as no dimension with a weight above 0 has data."
        yield Notice(code="need_unknown", message=message)


def _about_reach(inputs: AuditInputs, is_shared: Mask) -> Iterator[Notice]:
    if is_shared.all():
        return
    alone_share = 1 - is_shared.mean()
    if inputs.boundaries is None or inputs.stations is None:
        message = (
            "Each station serves its own zone alone. With `boundaries` and a station list with "
            "coordinates, it would be shared with the zones in reach."
        )
        yield Notice(code="stations_serve_own_zone", message=message, routine=True)
        return
    message = (
        f"{np.count_nonzero(~is_shared):,} of {len(is_shared):,} stations serve their own zone "
        "alone: they have no coordinates, their zone has no shape, or no zone's centre is within "
        f"{inputs.catchment_km:g} km (`catchment_km`)."
    )
    is_routine = alone_share <= _NOTABLE_SHARE
    yield Notice(code="stations_serve_own_zone", message=message, routine=is_routine)


def _about_features(result: AuditResult) -> Iterator[Notice]:
    if taken := [name for name in YIELD_TO_FEATURES if name in result.features]:
        message = (
            f"In the zones' rows, your feature {listed(taken)} stands in place of the audit's own "
            "figure of that name. Give it another name in `columns` to get both."
        )
        yield Notice(code="feature_replaces_figure", message=message)
    yield Notice(code="associations_only", message=_ASSOCIATIONS_ONLY, routine=True)
    if untested := [name for name, test in result.features.items() if test.note]:
        message = f"Some tests cannot be made for {listed(untested)}; each one's `note` says why."
        yield Notice(code="untestable_features", message=message, routine=True)
