"""The Bundesnetzagentur's Ladesäulenregister. A row is a charger, with up to six ports."""

from services.formats.city.stations.plugs import Plug, Plugs, port_kw
from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    column_of,
    each_row,
    has_any,
    texts,
)
from services.formats.tabular.table import Table


def _ports(*cells: str | None) -> Plugs | None:
    ports = zip(cells[::2], cells[1::2], strict=True)
    return tuple(Plug(port_kw(kw), "DC" in kinds.upper()) for kinds, kw in ports if kinds) or None


def _plugs(table: Table) -> list[Plugs | None]:
    columns = []
    for n in range(1, 7):
        columns.append(cells_of(table, f"Steckertypen{n}"))
        columns.append(cells_of(table, f"P{n} [kW]", f"Nennleistung Stecker{n}"))
    return each_row(_ports, columns)


def _hours(kind: str | None, days: str | None, times: str | None) -> str | None:
    """The days are in one list and their times in another."""
    if days and times and days.count(";") == times.count(";"):
        return ", ".join(map(" ".join, zip(days.split(";"), times.split(";"), strict=True)))
    return "24/7" if kind == "247" else kind


def _restate(table: Table) -> Restated:
    names = ("Öffnungszeiten", "Öffnungszeiten: Wochentage", "Öffnungszeiten: Tageszeiten")
    if not column_of(table, names[0]):
        return {}
    return {"hours": texts(_hours, *(cells_of(table, name) for name in names))}


REGISTER = Register(
    name="Ladesäulenregister",
    is_source_of=has_any("Anzahl Ladepunkte"),
    spellings={
        "id": ("Ladeeinrichtungs-ID",),
        "name": ("Anzeigename (Karte)", "Betreiber"),
        "ports": ("Anzahl Ladepunkte",),
        "total_kw": ("Nennleistung Ladeeinrichtung [kW]", "Anschlussleistung"),
    },
    restate=_restate,
    plugs=_plugs,
    limits={"Informationen zum Parkraum": "^nur "},
)
