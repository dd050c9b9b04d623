"""Work the bounds out again from their prices, by Lagrangian duality.

Put any price p[t] >= 0 on energy at the station and any price q[t] on energy in the battery. Each
vehicle then draws in its cheapest steps, and the battery trades on its own. No schedule delivers
more than their profits and the worth of the supply, so a wrong price only loosens the bound.
"""

import numpy as np

from services.core.arrays import Vector
from services.engines.station_schedule.certificate import Prices
from services.engines.station_schedule.check.station import Station

# An LP's optimum is exact to about this, per kWh of the range of each of its variables.
_LP_TOLERANCE = 1e-7


def is_proven(
    bound_kwh: float, station: Station, wanted_kwh: Vector, prices: Prices | None
) -> bool:
    """Whether no schedule gets more than this, of what is wanted, into the vehicles' batteries."""
    if prices is None:
        proven_kwh = _vehicles_profit(station, wanted_kwh, np.zeros(station.steps))
        return bound_kwh >= proven_kwh * (1 - _LP_TOLERANCE)
    price = prices.at_station.clip(min=0)
    proven_kwh = (
        price @ station.renewable_kwh
        + _vehicles_profit(station, wanted_kwh, price)
        + _battery_profit(station, price, prices.in_battery)
    )
    battery = station.battery
    battery_kwh = station.steps * (battery.capacity_kwh + 2 * battery.power_kw * station.step_h)
    vehicles_kwh = np.minimum(wanted_kwh, station.charger_kwh * station.steps).sum()
    range_kwh = len(station.step) + station.steps + battery_kwh + vehicles_kwh
    return bool(bound_kwh >= proven_kwh - _LP_TOLERANCE * range_kwh)


def _vehicles_profit(station: Station, wanted_kwh: Vector, price: Vector) -> float:
    cheapest_first = np.argsort(price)
    could_kwh = station.parked[:, cheapest_first] * station.charger_kwh[:, None]
    so_far_kwh = np.minimum(could_kwh.cumsum(axis=1), wanted_kwh[:, None])
    margin = (station.efficiency[:, None] - price[cheapest_first]).clip(min=0)
    return float((np.diff(so_far_kwh, axis=1, prepend=0) * margin).sum())


def _battery_profit(station: Station, price: Vector, store_price: Vector) -> float:
    battery = station.battery
    on_charge = (store_price * battery.charge_efficiency - price).clip(min=0)
    on_discharge = (price - store_price / battery.discharge_efficiency).clip(min=0)
    on_holding = np.diff(store_price, append=0)
    held_kwh = np.where(on_holding > 0, battery.capacity_kwh, battery.reserve_kwh)
    return float(
        battery.power_kw * station.step_h * (on_charge + on_discharge).sum()
        + on_holding @ held_kwh
        + store_price[0] * battery.initial_kwh
    )
