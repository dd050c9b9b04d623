"""The UK's National Chargepoint Registry. A row is a device, with up to eight connectors."""

from services.formats.city.stations.plugs import Plug, Plugs, port_kw, strongest
from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    each_row,
    has_any,
    is_true,
    overruled,
    texts,
)
from services.formats.tabular.table import Table

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_OF_A_CONNECTOR = ("RatedOutputKW", "ChargeMethod", "Status")


def _ports(*cells: str | None) -> Plugs | None:
    plugs = [
        Plug(port_kw(kw), method.upper() == "DC" if method else None)
        for kw, method, status in zip(cells[::3], cells[1::3], cells[2::3], strict=True)
        if (kw or method) and (status or "in service").lower() == "in service"
    ]
    direct = [plug for plug in plugs if plug.is_dc]
    ports = [plug for plug in plugs if not plug.is_dc] + [strongest(direct)] * bool(direct)
    return tuple(ports) or None


def _plugs(table: Table) -> list[Plugs | None]:
    names = [f"connector{n}{part}" for n in range(1, 9) for part in _OF_A_CONNECTOR]
    return each_row(_ports, [cells_of(table, name) for name in names])


def _hours(*times: str | None) -> str | None:
    days = zip(_DAYS, times[::2], times[1::2], strict=True)
    return ", ".join(f"{day} {start}-{end}" for day, start, end in days if start and end) or None


def _restate(table: Table) -> Restated:
    times = [cells_of(table, f"access{day}{end}") for day in _DAYS for end in ("From", "To")]
    hours = overruled(texts(_hours, *times), is_true(table, "access24Hours"), "24/7")
    is_free = ~is_true(table, "paymentRequired")
    for other_fee in ("subscriptionRequired", "parkingFeesFlag"):
        is_free &= ~is_true(table, other_fee).fill_null(False)
    return {
        "hours": hours.alias("access24Hours"),
        "price_per_kwh": overruled(cells_of(table, "paymentRequiredDetails"), is_free, "Free"),
    }


REGISTER = Register(
    name="National Chargepoint Registry",
    is_source_of=has_any("chargeDeviceID"),
    spellings={
        "id": ("chargeDeviceID",),
        "status": ("chargeDeviceStatus",),
        "address": ("thoroughfare", "street"),
        "house_number": ("buildingNumber",),
    },
    restate=_restate,
    plugs=_plugs,
    understood=r"connector\dstatus|^access|physicalrestriction",
    limits={"accessRestrictionDetails": r"\bonly\b|member|permit|club"},
    assumes="Each AC connector in service is a port, and a device's DC connectors are one port.",
)
