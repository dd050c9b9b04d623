"""Open Charge Map's points of interest, in full or `compact`, where only the codes are given."""

import polars as pl

from services.formats.city.stations.plugs import Plug, Plugs, port_kw, quantity
from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    each_row,
    has_any,
    objects,
    parsed,
)
from services.formats.tabular.table import Table

_NOT_WORKING = {30: "Temporarily unavailable", 100: "Not operational", 150: "Planned"}
_NOT_WORKING |= dict.fromkeys((200, 210), "Removed")
_STATUSES = {0: "Unknown", **dict.fromkeys((10, 20, 50, 75), "Operational"), **_NOT_WORKING}
_USAGES = {0: "Unknown"} | dict.fromkeys((1, 4, 5, 7), "Public")
_USAGES |= dict.fromkeys((2, 3, 6), "Private")
_IS_DC = {10: False, 20: False, 30: True}


def _connections(cell: str | None) -> Plugs | None:
    plugs = [
        Plug(
            port_kw(connection.get("powerkw")),
            _IS_DC.get(quantity(connection.get("currenttypeid")) or 0),
            quantity(connection.get("quantity")) or 1,
        )
        for connection in objects(parsed(cell))
        if quantity(connection.get("statustypeid")) not in _NOT_WORKING
    ]
    return tuple(plugs) or None


def _decoded(table: Table, name: str, meanings: dict[int, str]) -> pl.Series:
    codes = cells_of(table, f"{name}ID").fill_null(cells_of(table, f"{name}.ID"))
    return codes.str.replace(r"\.0$", "").replace({str(k): text for k, text in meanings.items()})


def _restate(table: Table) -> Restated:
    ports = cells_of(table, "NumberOfPoints")
    return {
        "status": _decoded(table, "StatusType", _STATUSES),
        "access": _decoded(table, "UsageType", _USAGES),
        "ports": ports.set((ports == "0").fill_null(False), None),
    }


REGISTER = Register(
    name="Open Charge Map",
    is_source_of=has_any("UsageTypeID", "StatusTypeID", "AddressInfo.Latitude"),
    spellings={
        "name": ("AddressInfo.Title",),
        "zone": ("AddressInfo.Postcode",),
        "lon": ("AddressInfo.Longitude",),
        "lat": ("AddressInfo.Latitude",),
        "address": ("AddressInfo.AddressLine1",),
        "town": ("AddressInfo.Town",),
    },
    restate=_restate,
    plugs=lambda table: each_row(_connections, [cells_of(table, "Connections")]),
    understood="^(statustype|usagetype|submissionstatus|dataprovider|operatorinfo)",
)
