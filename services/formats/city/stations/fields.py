"""The fields of a station list, and their usual spellings. A register adds its own."""

from services.formats.city.places import PLACE_SPELLINGS
from services.formats.tabular.columns import Spellings

LEVELS = ("level1_ports", "level2_ports", "dc_fast_ports")
MOST_PORTS = 10_000

# A fault in one of these columns is an error.
STRICT_SPELLINGS: Spellings = {
    "id": ("station_id",),
    "name": ("station_name",),
    **PLACE_SPELLINGS,
    "fuel": ("fuel_type_code", "fuel_type"),
    "status": ("status_code",),
    "access": ("access_code", "groups_with_access_code", "publish"),
    "ports": ("port_count", "number_of_ports", "evse_count"),
    "level1_ports": ("ev_level1_evse_num",),
    "level2_ports": ("ev_level2_evse_num",),
    "dc_fast_ports": ("ev_dc_fast_count", "ev_dc_fast_num"),
    "evses": (),
}


def _with_units(*names: str) -> tuple[str, ...]:
    return tuple(f"{name} {unit}".strip() for unit in ("kw", "w", "watts", "") for name in names)


def _counts_of(*names: str) -> tuple[str, ...]:
    forms = ("{} ports", "{} count", "{} chargers", "{} evse", "num {}", "{}")
    return tuple(form.format(name) for form in forms for name in names)


ADDRESS_SPELLINGS: Spellings = {
    "address": (
        *("street_address", "address1", "address_line1", "station_address", "site_address"),
        *("full_address", "location_address", "addr", "street", "street_name", "adresse"),
        *("straße", "address.street", "address.line1", "location.address"),
    ),
    "house_number": ("street_number", "hausnummer", "address.house_number"),
    "town": ("city", "ort", "commune", "municipality", "address.city"),
}
# A fault in one of these leaves the figure unknown, with a warning.
LENIENT_SPELLINGS: Spellings = {
    "id": ("location_id", "site_id"),
    "name": ("location_name", "site_name"),
    "ports": (
        *("num_ports", "total_ports", "no_of_ports", "charging_ports", "charge_points"),
        *("charging_points", "number_of_points", "number_of_charge_points", "num_evse", "stalls"),
        *("number_of_charging_points", "number_of_chargers", "charger_count", "num_chargers"),
    ),
    "level1_ports": _counts_of("level1", "l1"),
    "level2_ports": _counts_of("level2", "l2"),
    "dc_fast_ports": _counts_of("dc_fast", "dcfc", "level3"),
    "level": ("charger_level", "charging_level", "charger_type", "current_type", "power_type"),
    "power_kw": (
        *_with_units("power", "max_power", "rated_power", "port_power", "charger_power"),
        *_with_units("charging_power", "power_output", "output_power", "leistung", "puissance"),
        *("kw", "max_kw", "output_kw", "rated_output_kw", "kw_per_port", "max_electric_power"),
    ),
    "total_kw": (*_with_units("total_power", "station_power", "site_power"), "site_capacity_kw"),
    "price_per_kwh": (
        *("cost_per_kwh", "price_kwh", "cost_kwh", "rate_per_kwh", "usd_per_kwh", "eur_per_kwh"),
        *(f"price_{unit}_per_kwh" for unit in ("usd", "eur", "gbp", "cents", "ct", "pence")),
        *(f"price_{unit}_kwh" for unit in ("usd", "eur", "gbp", "cents", "c", "ct", "p")),
        *("cents_per_kwh", "pence_per_kwh", "ev_pricing", "pricing", "price", "usage_cost"),
        *("cost", "fee", "tariff"),
    ),
    "hours": (
        *("opening_hours", "access_days_time", "hours_of_operation", "operating_hours"),
        *("open_hours", "opening_times", "access_hours", "öffnungszeiten", "horaires"),
    ),
    "uptime": ("uptime_percent", "uptime_pct", "percent_uptime", "uptime_share", "uptime_rate"),
    "vehicles": ("vehicle_type", "vehicle_types"),
    # One for each vehicle that can charge, so rows that share it are that port's connectors.
    "evse_id": ("evse_uid",),
    "connector_id": ("port_id", "plug_id", "socket_id", "port_number", "connector_number"),
    **ADDRESS_SPELLINGS,
    "address_key": (),
}
FIELDS: Spellings = dict.fromkeys([*STRICT_SPELLINGS, *LENIENT_SPELLINGS], ())
