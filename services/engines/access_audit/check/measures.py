"""Each zone's measure in the dimensions, pair by pair as the manual defines it."""

import numpy as np
from scipy.special import gammaincc, gammaln

from services.core.arrays import Vector
from services.engines.access_audit.check.network import Network
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult
from services.zones.check.comparison import Violations, ZoneRows, wrong_figures
from services.zones.check.recount import Recount

# A chance of waiting is stated to four decimals.
_WAIT_ROUNDING = 0.6e-4
# A figure below this is stated as 0.
_NEGLIGIBLE = 1e-100


class Recomputed:
    def __init__(self, inputs: AuditInputs, recount: Recount, network: Network) -> None:
        self._network, self._open_share = network, _open_share(network)
        self._ports, self._kw = _working_ports_and_kw(inputs, network)
        self.by_zone: dict[str, Vector] = {}
        self.hourly_kw_per_1000 = np.zeros((24, len(recount.ids)))
        self._add_availability()
        self._add_affordability(inputs.annual_kwh, recount.column("median_income"))
        self._add_service(inputs, recount)

    def _in_reach(self, *by_station: Vector) -> Vector:
        sums = np.zeros((len(by_station), len(self._network.population)))
        for zone, station in self._network.serving():
            sums += [self._network.total(zone, values[station]) for values in by_station]
        return sums

    def _add_availability(self) -> None:
        network, per_1000 = self._network, np.zeros(len(self._network.population))
        # Hours in which the same stations are open are summed once.
        keys = [is_open.tobytes() for is_open in self._open_share]
        firsts, hour_like = np.unique([keys.index(key) for key in keys], return_inverse=True)
        hours = self._open_share[firsts]
        for zone, station in network.serving():
            sharing = np.bincount(station, network.population[zone])[station]
            each = 1000 * self._kw[station] / sharing
            per_1000 += network.total(zone, each)
            sums = [network.total(zone, each * is_open[station]) for is_open in hours]
            self.hourly_kw_per_1000 += np.array(sums)[hour_like]
        self.by_zone["kw_per_1000"] = per_1000

    def _add_affordability(self, annual_kwh: float, income: Vector) -> None:
        price = self._network.column("price_per_kwh")
        weight = np.where(np.isnan(price), 0, self._kw)
        paid, priced_kw = self._in_reach(weight * np.nan_to_num(price), weight)
        mean_price = paid / np.where(priced_kw > 0, priced_kw, np.nan)
        burden = annual_kwh * mean_price / np.where(income >= 1, income, np.nan)
        self.by_zone |= {"price_per_kwh": mean_price, "charging_burden": burden}

    def _add_service(self, inputs: AuditInputs, recount: Recount) -> None:
        ports, busy = np.full((2, len(recount.ids)), np.nan)
        if inputs.zones.has_evs:
            is_open = self._open_share[inputs.busiest_hour] * (self._kw > 0)
            ports, power_kw = self._in_reach(self._ports * is_open, self._kw * is_open)
            loading = _demand_kw(inputs, recount) / np.where(power_kw > 0, power_kw, np.inf)
            busy = np.zeros(len(ports))
            for zone, station in self._network.serving():
                use = np.bincount(station, loading[zone])[station]
                busy += self._network.total(zone, (self._ports * is_open)[station] * use)
        self.by_zone |= {"ports_in_reach": ports, "busy_ports": busy}


def _working_ports_and_kw(inputs: AuditInputs, network: Network) -> tuple[Vector, Vector]:
    usual = inputs.default_power_kw
    slow, medium, fast = (network.column(f"{level}_ports", 0) for level, _ in usual)
    ports = np.maximum(network.column("ports", 1), slow + medium + fast)
    ports *= network.column("stands_for", 1)
    usual_kw = slow * usual.level1 + fast * usual.dc_fast + (ports - slow - fast) * usual.level2
    stated_kw, uptime = network.column("total_kw"), network.column("uptime", 1)
    return ports * uptime, np.where(np.isnan(stated_kw), usual_kw, stated_kw) * uptime


def _open_share(network: Network) -> Vector:
    """By hour of the day and station: the share of the week's days on which it is open then."""
    share = np.ones((24, len(network.stations)))
    if "opening" in network.stations:
        weeks = network.stations.select("opening").with_row_index().drop_nulls()
        for week, rows in weeks.group_by("opening").agg("index").rows():
            share[:, rows] = [[week[hour::24].count("1") / 7] for hour in range(24)]
    return share


def _demand_kw(inputs: AuditInputs, recount: Recount) -> Vector:
    share = np.maximum(recount.column("renter_share", -1), recount.column("multifamily_share", -1))
    evs = recount.column("evs", 0) * np.where(share < 0, inputs.no_home_charging_share, share)
    return evs * inputs.annual_kwh / 365 * inputs.busiest_hour_share


def wrong_measures(
    network: Network, found: Recomputed, rows: ZoneRows, result: AuditResult
) -> Violations:
    yield from rows.wrong({"centre_lon": network.centre_lon, "centre_lat": network.centre_lat})
    yield from rows.wrong(found.by_zone, _NEGLIGIBLE)
    waits = _erlang_c(found.by_zone["ports_in_reach"], found.by_zone["busy_ports"])
    yield from rows.wrong({"wait_probability": waits}, _WAIT_ROUNDING)
    if result.station_data is None:
        yield "`station_data` is missing"
    else:
        yield from wrong_figures("`station_data`", result.station_data, network.stated_shares())


def _erlang_c(ports: Vector, busy: Vector) -> Vector:
    """1 / C = 1 + (c - a) e^a a^-c G(c, a), where G is the upper incomplete gamma function."""
    waits = np.where(np.isnan(ports), np.nan, busy >= ports)
    queueing = (busy > 0) & (busy < ports)
    c, a = ports[queueing], busy[queueing]
    odds = np.log(c - a) + a - c * np.log(a) + gammaln(c) + np.log(gammaincc(c, a))
    waits[queueing] = np.exp(-np.logaddexp(0, odds))
    return waits
