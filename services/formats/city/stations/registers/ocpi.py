"""Locations of the Open Charge Point Interface, 2.1 to 2.3. Each EVSE is a port."""

import math
from typing import Any

import polars as pl

from services.formats.city.stations.fields import MOST_PORTS
from services.formats.city.stations.plugs import Plug, Plugs, port_kw, quantity, strongest
from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    column_of,
    each_row,
    objects,
    parsed,
    texts,
)
from services.formats.tabular.table import Table

_NOT_BUILT = ("PLANNED", "REMOVED")
_BROKEN = ("OUTOFORDER", "INOPERATIVE")
_DAYS = dict(enumerate(("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"), start=1))
_PHASES = {"AC_2_PHASE": 2, "AC_3_PHASE": 3}
# OCPI asks for the voltage from line to neutral, but many feeds give that between lines.
_LINE_TO_LINE_VOLTS = 380
_NOT_A_LIST = (Plug(None, None, 0),)


def _connector(connector: dict[str, Any]) -> Plug:
    kind = str(connector.get("power_type")).upper()
    volts, amperes = _rating(connector, "voltage"), _rating(connector, "amperage")
    is_between_lines = kind == "AC_3_PHASE" and volts >= _LINE_TO_LINE_VOLTS
    rated_w = volts * amperes * (math.sqrt(3) if is_between_lines else _PHASES.get(kind, 1))
    # Some feeds give the power in kW, which its size shows.
    kw = port_kw(connector.get("max_electric_power")) or port_kw(f"{rated_w:.0f} W")
    return Plug(kw, None if kind == "NONE" else kind == "DC")


def _rating(connector: dict[str, Any], name: str) -> int:
    return quantity(connector.get(f"max_{name}") or connector.get(name)) or 0


def _evses(cell: str | None) -> Plugs | None:
    listed = parsed(cell or "[]")
    if isinstance(listed, int) and 0 <= listed <= MOST_PORTS:
        return (Plug(None, None, listed),) if listed else ()
    evses = objects(listed)
    if not isinstance(listed, list) or len(evses) < len(listed):
        return _NOT_A_LIST
    built = [evse for evse in evses if str(evse.get("status")).upper() not in _NOT_BUILT]
    return tuple(map(_port, built)) if evses else None


def _port(evse: dict[str, Any]) -> Plug:
    port = strongest(map(_connector, objects(evse.get("connectors"))))
    return port._replace(is_broken=str(evse.get("status")).upper() in _BROKEN)


def _plugs(table: Table) -> list[Plugs | None]:
    column = table.require("evses")
    plugs = each_row(_evses, [table.text(column)])
    is_wrong = pl.Series([each is _NOT_A_LIST for each in plugs], dtype=pl.Boolean)
    table.refuse(column, is_wrong, "is not a list of EVSEs")
    return plugs


def _hours(cell: str | None) -> str | None:
    match parsed(cell):
        case {"twentyfourseven": True}:
            return "24/7"
        case {"regular_hours": periods}:
            return ", ".join(map(_period, objects(periods))) or None
    return cell


def _period(period: dict[str, Any]) -> str:
    weekday = period.get("weekday")
    day = _DAYS.get(weekday, "?") if isinstance(weekday, int) else "?"
    return f"{day} {period.get('period_begin')}-{period.get('period_end')}"


def _restate(table: Table) -> Restated:
    if not column_of(table, "opening_times"):
        return {}
    return {"hours": texts(_hours, cells_of(table, "opening_times"))}


REGISTER = Register(
    name="OCPI locations",
    is_source_of=lambda table: table.find("evses") is not None,
    restate=_restate,
    plugs=_plugs,
)
