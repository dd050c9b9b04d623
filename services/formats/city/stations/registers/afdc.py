"""The US Alternative Fuels Data Center: its station list, and its list of charging units."""

from dataclasses import replace

from services.formats.city.stations.plugs import Plug, Plugs, port_kw, quantity, strongest
from services.formats.city.stations.register import (
    Register,
    cells_of,
    column_of,
    each_row,
    has_any,
    objects,
    parsed,
)
from services.formats.tabular.table import Table

_CONNECTORS = ("J1772", "CCS", "CHAdeMO", "J3400", "J3271")


def _units(cell: str | None) -> Plugs | None:
    plugs = []
    for unit in objects(parsed(cell)):
        kinds = unit.get("connectors")
        connectors = objects(list(kinds.values())) if isinstance(kinds, dict) else []
        fitted = [connector for connector in connectors if connector.get("port_count") != 0]
        kw = strongest(Plug(port_kw(each.get("power_kw")), None) for each in fitted).kw
        is_dc = unit.get("charging_level") == "dc_fast"
        plugs.append(Plug(kw, is_dc, quantity(unit.get("port_count")) or 1))
    return tuple(plugs) or None


def _units_of_each_row(table: Table) -> list[Plugs | None]:
    column = column_of(table, "ev_charging_units")
    return each_row(_units, [table.text(column)]) if column else []


def _unit(*powers: str | None) -> Plugs:
    return (strongest(Plug(port_kw(power), None) for power in powers),)


def _unit_of_each_row(table: Table) -> list[Plugs | None]:
    return each_row(_unit, [cells_of(table, f"EV {c} Power Output (kW)") for c in _CONNECTORS])


REGISTER = Register(
    name="AFDC stations",
    is_source_of=has_any("Fuel Type Code"),
    plugs=_units_of_each_row,
    understood="accessdetailcode|groupswithaccesscode",
    limits={
        "Restricted Access": "^(true|1)$",
        "Access Days Time": r"\b(use|customers?|guests?|residents?|employees?|staff) only",
    },
)
UNITS_REGISTER = replace(
    REGISTER,
    name="AFDC charging units",
    is_source_of=has_any("EV J1772 Power Output (kW)"),
    plugs=_unit_of_each_row,
    lists_ports=True,
)
