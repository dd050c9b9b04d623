"""OpenStreetMap's `amenity=charging_station`: from Overpass, or with a column for each tag."""

import polars as pl

from services.formats.city.stations.plugs import Plug, Plugs, port_kw, quantity
from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    each_row,
    overruled,
)
from services.formats.tabular.table import Table

_AC_SOCKETS = ("type1", "type1_cable", "type2", "type2_cable", "type3c", "tesla_destination")
_DC_SOCKETS = (
    *("type1_combo", "type2_combo", "chademo"),
    *("tesla_supercharger", "tesla_supercharger_ccs"),
)
_IS_DC: dict[str, bool | None] = {"nacs": None, **dict.fromkeys(_AC_SOCKETS, False)}
_IS_DC |= dict.fromkeys(_DC_SOCKETS, True)
_TWO_WHEELS = ("bicycle", "scooter", "motorcycle", "moped")
_HEAVY = ("hgv", "bus", "boat")
_ALLOWED = ["yes", "designated", "customers", "permissive"]


def _tag(name: str) -> tuple[str, str]:
    return f"tags.{name}", name


def _cells(table: Table, tag: str) -> pl.Series:
    return cells_of(table, *_tag(tag))


def _sockets(output: str | None, *cells: str | None) -> Plugs | None:
    sockets = zip(_IS_DC.values(), cells[::2], cells[1::2], strict=True)
    plugs = [
        Plug(port_kw(kw or output), is_dc, quantity(count) or 1)
        for is_dc, count, kw in sockets
        if count not in (None, "no", "0")
    ]
    return tuple(plugs) or ((Plug(port_kw(output), None),) if port_kw(output) else None)


def _plugs(table: Table) -> list[Plugs | None]:
    tags = [f"socket:{socket}{part}" for socket in _IS_DC for part in ("", ":output")]
    return each_row(_sockets, [_cells(table, tag) for tag in ("charging_station:output", *tags)])


def _vehicles(table: Table) -> pl.Series:
    """A charger for other vehicles is for cars too only if a tag or a car's socket says so."""
    cars = _cells(table, "motorcar").fill_null(_cells(table, "car"))
    cars = cars.fill_null(_cells(table, "motor_vehicle"))
    others = pl.any_horizontal(_cells(table, tag).is_in(_ALLOWED) for tag in _TWO_WHEELS)
    sockets = pl.any_horizontal(_cells(table, f"socket:{s}").is_not_null() for s in _IS_DC)
    heavy = pl.any_horizontal(_cells(table, tag) == "designated" for tag in _HEAVY)
    for_others = pl.select((others & ~sockets) | heavy).to_series() & cars.is_null()
    return overruled(cars.clear(len(cars)), (cars == "no") | for_others, "other vehicles")


def _restate(table: Table) -> Restated:
    amenity = _cells(table, "amenity")
    # Overpass also sends the untagged corners of each area, and whatever else was asked for.
    is_station = amenity.str.contains("charging_station").fill_null(False)
    is_free = (_cells(table, "fee") == "no") & _cells(table, "parking:fee").ne_missing("yes")
    return {
        "fuel": is_station.replace_strict({True: "ELEC", False: "other"}).alias(amenity.name),
        "vehicles": _vehicles(table),
        "price_per_kwh": overruled(_cells(table, "charge"), is_free, "Free"),
    }


REGISTER = Register(
    name="OpenStreetMap",
    is_source_of=lambda table: bool(
        _cells(table, "amenity").str.contains("charging_station").any()
    ),
    spellings={
        "id": ("@id",),
        "name": _tag("name"),
        "zone": _tag("addr:postcode"),
        "access": _tag("access"),
        "status": _tag("operational_status"),
        "ports": _tag("capacity"),
        "hours": _tag("opening_hours"),
        "address": _tag("addr:street"),
        "house_number": _tag("addr:housenumber"),
        "town": _tag("addr:city"),
    },
    restate=_restate,
    plugs=_plugs,
    assumes="A station without `capacity` has a port for each of its sockets.",
)
