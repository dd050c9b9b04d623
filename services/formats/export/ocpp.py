"""Write OCPP `SetChargingProfile` requests: 1.6 and 2.0.1 to charge, 2.1 to charge or discharge.

Every profile is absolute, begins at second 0 and holds whole numbers. Chargers reject other shapes,
recurring ones shift with daylight saving, and 21.4 is no multiple of 0.1 in floating point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from math import floor
from typing import Any, Literal

from services.core.errors import InputError

Version = Literal["1.6", "2.0.1", "2.1"]
Payload = dict[str, Any]

LARGEST_INTEGER = 2**31 - 1
_MOST_PERIODS = 1024


@dataclass(frozen=True)
class Outlet:
    """Where a profile goes, and the dialect that its charger speaks."""

    version: Version
    evse_id: int
    profile_id: int
    stack_level: int = 0
    transaction_id: str | None = None
    unit: Literal["W", "A"] = "W"
    voltage_v: float | None = None
    phases: int | None = None

    @property
    def watts_per_unit(self) -> float:
        if self.unit == "W":
            return 1.0
        if self.voltage_v is None or self.phases is None:
            missing = "/voltage_v" if self.voltage_v is None else "/phases"
            raise InputError("A limit in amperes needs `voltage_v` and `phases`.", missing)
        return self.voltage_v * self.phases

    def rate(self, power_kw: float) -> int:
        """Rounded down, so that a charger never moves more energy than was planned."""
        return floor(power_kw * 1000 / self.watts_per_unit + 1e-9)


def charging_profile(
    outlet: Outlet, start: datetime, energy_kwh: float, power_kw: float
) -> Payload:
    """Charge at this power until the energy is given, and then not at all."""
    limit = outlet.rate(power_kw)
    if not limit:
        raise InputError(f"This power is less than 1 {outlet.unit}.", "/power_kw")
    seconds = floor(energy_kwh * 3.6e6 / (limit * outlet.watts_per_unit) + 1e-9)
    if seconds > LARGEST_INTEGER:
        raise InputError("At this power the charge takes longer than OCPP can say.", "/power_kw")
    # The schedule has no duration: at its end the charger would go back to full power.
    limits = {0: limit, seconds: 0}
    periods = [_period(outlet, second, limit=value) for second, value in limits.items()]
    return _request(outlet, outlet.profile_id, _schedule(outlet, start, periods))


def discharging_profiles(
    outlet: Outlet, first_id: int, start: datetime, step_s: float, delivered_kw: Sequence[float]
) -> list[Payload]:
    """Feed a building with this power in each step. A long stay takes several profiles."""
    runs, step = [], 0
    for rate, steps in groupby(outlet.rate(power_kw) for power_kw in delivered_kw):
        runs.append((round(step * step_s), -rate))
        step += len(list(steps))
    edges_s = [second for second, _ in runs[::_MOST_PERIODS]] + [round(step * step_s)]
    start, requests = start.astimezone(UTC), []
    for number, (from_s, to_s) in enumerate(pairwise(edges_s)):
        periods = [
            _period(outlet, second - from_s, operationMode="CentralSetpoint", setpoint=setpoint)
            | {"dischargeLimit": setpoint}
            for second, setpoint in runs[number * _MOST_PERIODS : (number + 1) * _MOST_PERIODS]
        ]
        opens, closes = (start + timedelta(seconds=second) for second in (from_s, to_s))
        schedule = _schedule(outlet, opens, periods) | {"duration": to_s - from_s}
        valid = {"validFrom": _timestamp(opens), "validTo": _timestamp(closes)}
        requests.append(_request(outlet, first_id + number, schedule, **valid))
    return requests


def require_discharge(outlet: Outlet) -> None:
    if outlet.version != "2.1":
        raise InputError(
            f"OCPP {outlet.version} cannot discharge a vehicle; only 2.1 can.", "/version"
        )


def _period(outlet: Outlet, second: int, **fields: Any) -> Payload:
    phases = {"numberPhases": outlet.phases} if outlet.phases else {}
    return {"startPeriod": second, **fields, **phases}


def _schedule(outlet: Outlet, start: datetime, periods: list[Payload]) -> Payload:
    return {
        "startSchedule": _timestamp(start),
        "chargingRateUnit": outlet.unit,
        "chargingSchedulePeriod": periods,
    }


def _request(outlet: Outlet, profile_id: int, schedule: Payload, **more: Any) -> Payload:
    profile = {
        "stackLevel": outlet.stack_level,
        "chargingProfilePurpose": "TxProfile" if outlet.transaction_id else "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        **more,
    }
    if outlet.transaction_id:
        profile["transactionId"] = _transaction(outlet.version, outlet.transaction_id)
    if outlet.version == "1.6":
        profile = {"chargingProfileId": profile_id, **profile, "chargingSchedule": schedule}
        return {"connectorId": outlet.evse_id, "csChargingProfiles": profile}
    profile = {"id": profile_id, **profile, "chargingSchedule": [{"id": profile_id, **schedule}]}
    return {"evseId": outlet.evse_id, "chargingProfile": profile}


def _transaction(version: Version, given: str) -> int | str:
    if version != "1.6":
        return given
    if not (given.isascii() and given.isdecimal() and int(given) <= LARGEST_INTEGER):
        raise InputError("In OCPP 1.6 a transaction's id is an integer.", "/transaction_id")
    return int(given)


def _timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"
