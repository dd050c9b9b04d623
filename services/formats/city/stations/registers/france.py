"""France's IRVE files, in the schemas of 2021 and 2017. A row is one port of a station.

`nbre_pdc` is the station's number of ports, repeated in each of its rows.
"""

import polars as pl

from services.formats.city.stations.register import (
    Register,
    Restated,
    cells_of,
    has_any,
    is_true,
    overruled,
)
from services.formats.tabular.table import Table

# What a station or port outside roaming has for an id.
_NO_ID = r"(?i)^non concern"


def _id(table: Table, *names: str) -> pl.Series:
    ids = cells_of(table, *names)
    return ids.set(ids.str.contains(_NO_ID).fill_null(False), None)


def _level(is_dc: pl.Series, name: str) -> pl.Series:
    return is_dc.replace_strict({True: "DC", False: "AC"}, default=None).alias(name)


def _restate(table: Table) -> Restated:
    is_dc = is_true(table, "prise_type_combo_ccs") | is_true(table, "prise_type_chademo")
    two_wheels = cells_of(table, "station_deux_roues").clear(len(table))
    return {
        "id": _id(table, "id_station_itinerance"),
        "evse_id": _id(table, "id_pdc_itinerance"),
        "level": _level(is_dc, "prise_type_combo_ccs"),
        "price_per_kwh": overruled(
            cells_of(table, "tarification"), is_true(table, "gratuit"), "Free"
        ),
        "vehicles": overruled(two_wheels, is_true(table, "station_deux_roues"), "motorcycles"),
    }


def _restate_of_2017(table: Table) -> Restated:
    kinds = cells_of(table, "type_prise")
    return {"level": _level(kinds.str.contains("(?i)combo|ccs|chademo"), kinds.name)}


REGISTER = Register(
    name="IRVE",
    is_source_of=has_any("id_pdc_itinerance", "id_station_itinerance"),
    spellings={
        "name": ("nom_station",),
        "lon": ("consolidated_longitude", "coordonneesXY.0"),
        "lat": ("consolidated_latitude", "coordonneesXY.1"),
        "ports": ("nbre_pdc",),
        "power_kw": ("puissance_nominale",),
        "address": ("adresse_station",),
    },
    restate=_restate,
    lists_ports=True,
    understood="restrictiongabarit",
    # "Accès réservé" is any barrier, a motorway's toll too, so it does not mean private.
    limits={"implantation_station": "reserve a la clientele", "condition_acces": "reserve"},
)
REGISTER_OF_2017 = Register(
    name="IRVE (2017)",
    is_source_of=has_any("id_pdc"),
    spellings={
        "id": ("id_station",),
        "evse_id": ("id_pdc",),
        "name": ("n_station",),
        "lon": ("Xlongitude",),
        "lat": ("Ylatitude",),
        "ports": ("nbre_pdc",),
        "power_kw": ("puiss_max",),
        "price_per_kwh": ("acces_recharge",),
        "hours": ("accessibilité", "accessibilite"),
        "address": ("ad_station",),
    },
    restate=_restate_of_2017,
    lists_ports=True,
    needs_id=True,
)
