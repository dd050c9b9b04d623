"""Each zone's measure in the dimensions of access. Sums run over the stations s that serve it.

    kw_per_1000        1000 sum kW[s] / residents[s]
    price_per_kwh      sum kW[s] price[s] / sum kW[s]         over those with a price
    charging_burden    annual_kwh price_per_kwh / median income
    wait_probability   Erlang C (sum ports[s], sum ports[s] use[s])

In the busiest hour a zone's cars spread over the power in reach, so use[s] is the sum, over the
zones that s serves, of their demand in kW as a share of that power.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.engines.access_audit.algorithms.erlang import wait_probability
from services.engines.access_audit.algorithms.reach import Catchments
from services.engines.access_audit.data import Supply, evs_without_home_charging
from services.engines.access_audit.inputs import AuditInputs
from services.zones.arrays import ratio

# Zones are ranked on these figures, so what differs by rounding alone must be equal.
_SIGNIFICANT_DIGITS = 11
_NEGLIGIBLE = 1e-100
_WAIT_DECIMALS = 4
# An income below this is a code or a slip, and no divisor.
_LEAST_INCOME = 1.0


@dataclass(frozen=True)
class Measures:
    # Under the names of a zone's fields; NaN where the inputs cannot give one.
    by_zone: dict[str, Vector]
    # By zone and hour of the day.
    hourly_kw_per_1000: Vector


def measure_zones(inputs: AuditInputs, supply: Supply, catchments: Catchments) -> Measures:
    kw_per_1000 = 1000 * supply.kw / catchments.to_stations(inputs.zones.population)
    places = (np.arange(len(supply.zone)), supply.timetable)
    shape = (len(supply.zone), len(supply.open_share))
    by_timetable = catchments.to_zones(sparse.csr_array((kw_per_1000, places), shape))
    by_zone = {
        "kw_per_1000": _rounded(by_timetable.sum(axis=1)),
        **_affordability(inputs, supply, catchments),
        **_service(inputs, supply, catchments),
    }
    return Measures(by_zone, by_timetable @ supply.open_share)


def _affordability(
    inputs: AuditInputs, supply: Supply, catchments: Catchments
) -> dict[str, Vector]:
    priced_kw = supply.kw * np.isfinite(supply.price_per_kwh)
    paid = catchments.to_zones(priced_kw * np.nan_to_num(supply.price_per_kwh))
    price = ratio(paid, catchments.to_zones(priced_kw))
    income = inputs.zones.values("median_income")
    burden = ratio(inputs.annual_kwh * price, np.where(income >= _LEAST_INCOME, income, 0))
    return {"price_per_kwh": _rounded(price), "charging_burden": _rounded(burden)}


def _service(inputs: AuditInputs, supply: Supply, catchments: Catchments) -> dict[str, Vector]:
    if not inputs.zones.has_evs:
        unknown = np.full(len(inputs.zones), np.nan)
        return dict.fromkeys(("ports_in_reach", "busy_ports", "wait_probability"), unknown)
    is_open = supply.open_share[supply.timetable, inputs.busiest_hour]
    open_ports = supply.ports * is_open * (supply.kw > 0)
    daily_kwh = evs_without_home_charging(inputs) * inputs.annual_kwh / 365
    demand_kw = inputs.busiest_hour_share * daily_kwh
    use = catchments.to_stations(
        np.nan_to_num(ratio(demand_kw, catchments.to_zones(supply.kw * is_open)))
    )
    ports, busy = catchments.to_zones(open_ports), catchments.to_zones(open_ports * use)
    waits = wait_probability(ports, busy).round(_WAIT_DECIMALS)
    return {"ports_in_reach": ports, "busy_ports": busy, "wait_probability": waits}


def _rounded(values: Vector) -> Vector:
    size = np.log10(values, out=np.zeros(len(values)), where=values > _NEGLIGIBLE)
    scale = 10 ** (_SIGNIFICANT_DIGITS - 1 - np.floor(size))
    return np.round(values * scale) / scale
