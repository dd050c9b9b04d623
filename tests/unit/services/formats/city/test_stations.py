"""What a station list means, whatever its source. All data is synthetic."""

import json

import pytest

from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.city import stations
from services.formats.city.stations.reading import read_list
from services.formats.tabular.table import Table
from tests.support.engines import validated
from tests.support.zones import answer, codes, column, imported, refusal

AUDIT = "access-audit"
ZONES = [{"id": "A", "population": 1000}, {"id": "B", "population": 1000}]


def dataset_of(content):
    text = content if isinstance(content, str) else json.dumps(content)
    return stations.import_file(text.encode(), "list", ReadOptions())


def listed(content):
    """The frame that an engine gets from the stored file, and the warnings by their codes."""
    found = read_list(Table.from_bytes(dataset_of(content).content))
    return found.frame, {notice.code: notice.message for notice in found.table.origin.warnings}


def one_column(name, *cells):
    return listed([{"zone": "A", name: cell} for cell in cells])


def audit(tmp_path, text, **reference):
    (tmp_path / "list.csv").write_text(text)
    return answer(AUDIT, {"zones": ZONES, "stations": {"href": "list.csv", **reference}}, tmp_path)


def test_inline_rows_give_every_figure():
    row = {"zone": "A", "level2_ports": 2, "dc_fast_ports": 1, "power_kw": 11, "uptime": 0.9}
    row |= {"price_per_kwh": 0, "hours": "24/7", "address": "5 Elm Street"}
    frame = validated(AUDIT, {"zones": ZONES, "stations": [row, {"zone": "B"}]}).stations.frame
    figures = frame.select(
        "ports", "level1_ports", "total_kw", "price_per_kwh", "uptime", "opening"
    )
    assert figures.rows() == [(3, None, 33, 0, 0.9, "1" * 168), (None,) * 6]
    assert frame["address_key"].is_null().to_list() == [False, True]


@pytest.mark.parametrize(
    ("name", "cells", "field", "values", "code"),
    [
        ("Power (kW)", ["7.2", "50 kW", "7400 W"], "total_kw", [7.2, 50, 7.4], None),
        ("Power (W)", ["7400", "700"], "total_kw", [7.4, 0.7], None),
        ("power", ["22000", "22"], "total_kw", [22, 22], "power_in_watts"),
        ("kW", ["-999", "9999", "0", "fast"], "total_kw", [None] * 4, "unread_station_figures"),
        ("Total Power (kW)", ["1500"], "total_kw", [1500], None),
        ("price_per_kwh", ["0.3", "Free", "$0.4"], "price_per_kwh", [0.3, 0, 0.4], None),
        ("Price (cents/kWh)", ["35", "0"], "price_per_kwh", [0.35, 0], None),
        ("Price (p/kWh)", ["45"], "price_per_kwh", [0.45], "price_currency"),
        ("price_per_kwh", ["35"], "price_per_kwh", [35], "suspect_station_figures"),
        ("price_per_kwh", ["-1", "9999"], "price_per_kwh", [None] * 2, "unread_station_text"),
        ("price", ["2.5", "Free"], "price_per_kwh", [None, 0], "unread_station_text"),
        ("price", ["1 €/kWh"] * 2 + ["£1/kWh"], "price_per_kwh", [1, 1, None], "price_currency"),
        ("uptime", ["0.97", "1"], "uptime", [0.97, 1], None),
        ("Uptime (%)", ["97", "0"], "uptime", [0.97, 0], None),
        ("uptime", ["97%", "0.5%"], "uptime", [0.97, 0.005], None),
        ("uptime", ["97", "0.9", "-999"], "uptime", [0.97, None, None], "unread_station_figures"),
        ("ports", ["2", "-999"], "ports", [2, None], "unread_station_figures"),
        ("ports", ["2", "999"], "ports", [2, 999], "suspect_station_figures"),
        ("Stalls", ["2", "2-4"], "ports", [2, None], "unread_station_figures"),
        ("Charger Type", ["DC Fast", "Level 2", "L2, DC"], "dc_fast_ports", [1, 0, None], None),
        ("Level", ["3"], "dc_fast_ports", [None], None),
    ],
)
def test_a_figure_is_read_in_its_units_or_left_unknown(name, cells, field, values, code):
    frame, warnings = one_column(name, *cells)
    assert frame[field].to_list() == values
    assert list(warnings) == [code] * bool(code)


@pytest.mark.parametrize(
    ("name", "counts", "does_not"),
    [
        ("chargeDeviceStatus", "In service", "Out of service"),
        ("Operational Status", "Operational", "UNDER_CONSTRUCTION"),
        ("Status", "In Betrieb", "Außer Betrieb"),
        ("État", "En service", "Hors service"),
        ("Access Type", "Public", "Customers only"),
        ("is_public", True, False),
        ("Private", "N", "Y"),
        ("station", {"status": "open"}, {"status": "planned"}),
        ("Vehicle Type", "Car", "E-bike"),
    ],
)
def test_a_plain_status_or_access_rule_is_applied(name, counts, does_not):
    frame, warnings = one_column(name, counts, None, does_not)
    assert (len(frame), warnings) == (2, {})


@pytest.mark.parametrize(
    ("name", "cell", "code"),
    [
        ("Permit Status", "Closed", "unknown_station_status"),
        ("status", "Not known", "unknown_station_status"),
        ("STATUS_CD", "4", "unknown_station_status"),
        ("Remark", "Out of order", "unknown_station_status"),
        ("Category", "Private", "unknown_station_access"),
        ("Parking restrictions", "Badge", "unknown_station_access"),
        ("Geocode Status", "GPS", None),
        ("Wheelchair access", "No", None),
        ("Owner", "Private", None),
        ("Restricted", "false", None),
    ],
)
def test_a_column_that_may_be_a_rule_is_named_in_the_result(tmp_path, name, cell, code):
    result = audit(tmp_path, f"zone,{name}\nA,{cell}\nB,\n")
    named = [each["code"] for each in result["warnings"] if repr(name) in each["message"]]
    assert (column(result, "stations"), named) == ([1, 1], [code] * bool(code))


def test_a_column_that_the_reference_filters_on_is_settled(tmp_path):
    result = audit(tmp_path, "zone,STATUS_CD\nA,4\nB,5\n", where={"STATUS_CD": ["4"]})
    assert "unknown_station_status" not in codes(result)


def test_a_bad_row_stops_only_the_scenario_that_keeps_it(tmp_path):
    text = "id,zone,lon,lat\n1,A,0.1,51.5\n2,A,-999.9,51.5\n"
    assert column(audit(tmp_path, text, where_not={"id": ["2"]}), "stations") == [1, 0]
    inputs = {"zones": ZONES, "stations": {"href": "list.csv"}}
    assert "row 3, column 'lon'" in refusal(AUDIT, inputs, tmp_path)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("stations", "zone,ports\nA,2\nB,many\n"),
        ("outages", "zone,start,end\nA,2024-01-01,2024-01-02\nB,soon,2024-01-02\n"),
        ("zones", "id,population\nA,5\nB,many\n"),
    ],
)
def test_a_file_with_a_bad_row_is_stored_with_a_warning(kind, text):
    (warning,) = imported(kind, text)[0].warnings
    assert warning.code == "bad_rows"
    assert "row 3" in warning.message


def test_stations_at_one_address_share_a_key_and_no_address_is_stored():
    text = (
        "ZIP,Street Address\n02134,12 North Secret Street\n2134,12 N. SECRET ST\n"
        "02135,12 N Secret St\n02134,14 N Secret St\n02134,Secret Street\n02134,Secret Route 9\n"
    )
    first, second, other_zone, other_house, *rest = listed(text)[0]["address_key"]
    assert first == second
    assert len({first, other_zone, other_house}) == 3
    assert rest == [None, None]
    assert "secret" not in Table.from_bytes(dataset_of(text).content).frame.write_csv().lower()


@pytest.mark.parametrize(
    "content",
    [
        'zip,address\n1,"{""street"":""5 Secret St"",""flat"":""secret""}"\n',
        "Ward,Address,Address\nA,5 Secret St,6 Secret St\n",
        [{"address": {"street": "5 Secret St", "zip": "1"}}, {"address": "6 Secret St"}],
        [{"lon": 1, "lat": 2, "tags": {"addr:street": "Secret St", "phone": "secret"}}],
        [{"AddressInfo": {"Latitude": 1, "Longitude": 2, "AddressLine1": "5 Secret St"}}],
    ],
)
def test_no_form_of_an_address_is_stored(content):
    assert "secret" not in Table.from_bytes(dataset_of(content).content).frame.write_csv().lower()


@pytest.mark.parametrize(
    ("name", "cells", "zones"),
    [
        ("PLZ", ["1067", "50569"], ["01067", "50569"]),
        ("Code postal", ["01800", "1800"], ["01800", "01800"]),
        ("PLZ", ["1010", "8010"], ["1010", "8010"]),
    ],
)
def test_postcodes_abroad_keep_their_zeros(name, cells, zones):
    assert listed([{name: cell} for cell in cells])[0]["zone"].to_list() == zones


def test_rows_that_are_ports_or_connectors_are_one_station():
    text = (
        "station_id,zone,evse_id,power_kw,status\n"
        "a,A,a1,50,open\na,A,a1,43,open\na,A,a2,22,open\na,A,a3,22,broken\nb,A,b1,11,open\n"
    )
    frame, warnings = listed(text)
    assert frame.select("id", "ports", "total_kw").rows() == [("a", 2, 72), ("b", 1, 11)]
    assert list(warnings) == ["ports_merged"]


def figures(frame):
    return frame.select("ports", "level2_ports", "dc_fast_ports", "total_kw").rows()


def open_hours(frame):
    return [week and week.count("1") for week in frame["opening"]]


def test_the_german_register_of_today():
    frame, warnings = listed(
        "Ladesäulenregister;;\nStand: 01.01.2025;;\n\n"
        "Ladeeinrichtungs-ID;Status;Anzahl Ladepunkte;Nennleistung Ladeeinrichtung [kW];"
        "Postleitzahl;Öffnungszeiten;Öffnungszeiten: Wochentage;Öffnungszeiten: Tageszeiten;"
        "Steckertypen1;Nennleistung Stecker1;Steckertypen2;Nennleistung Stecker2\n"
        '1;In Betrieb;2;30;01067;247;;;"AC Typ 2; AC Schuko";"22; 3,7";AC Typ 2;22\n'
        '2;In Betrieb;1;150;01067;Eingeschränkt;"Montag; Samstag";"08:00-18:00; 10:00-12:00";'
        "DC CHAdeMO;50;;\n3;In Wartung;1;11;01067;247;;;AC Typ 2;11;;\n"
    )
    assert figures(frame) == [(2, 2, 0, 30), (1, 0, 1, 50)]
    assert (open_hours(frame), warnings) == ([168, 12], {})


def test_the_french_register_repeats_a_stations_ports():
    frame, warnings = listed(
        "id_station_itinerance,id_pdc_itinerance,coordonneesXY,nbre_pdc,puissance_nominale,"
        "prise_type_combo_ccs,prise_type_chademo,gratuit,tarification,station_deux_roues\n"
        'S,p1,"[2.1, 48.1]",2,22,false,false,true,,false\n'
        'S,p2,"[2.1, 48.1]",2,50,true,false,true,,false\n'
        'S,p2,"[2.1, 48.1]",2,50,true,false,true,,false\n'
        'Non concerné,Non concerné,"[2.2, 48.2]",4,7,false,false,false,"0,40€/kWh",false\n'
        'Non concerné,Non concerné,"[2.3, 48.3]",3,7,false,false,false,,false\n'
        'Non concerné,Non concerné,"[2.3, 48.3]",3,22,false,false,false,,false\n'
        'M,m1,"[2.4, 48.4]",1,3,false,false,true,,true\n'
    )
    assert figures(frame) == [(2, 1, 1, 72), (4, 4, 0, 28), (3, 3, 0, None)]
    assert frame.select("lon", "price_per_kwh").rows() == [(2.1, 0), (2.2, 0.4), (2.3, None)]
    assert "EUR" in warnings["price_currency"]


def test_the_british_register_counts_connectors_in_service():
    def device(*connectors, **others):
        row = {"chargeDeviceID": str(len(connectors)), "postcode": "N1 1AA"} | others
        for n, values in enumerate(connectors, start=1):
            names = (f"connector{n}{part}" for part in ("RatedOutputKW", "ChargeMethod", "Status"))
            row |= dict(zip(names, values, strict=True))
        return row

    rapid, slow = (50, "DC", "In service"), (7, "Single Phase AC", "In service")
    hours = {"accessMondayFrom": "08:00:00", "accessMondayTo": "18:00:00"}
    broken = (7, "Single Phase AC", "Out of service")
    frame, _ = listed([device(rapid, rapid, slow, access24Hours=1), device(slow, broken, **hours)])
    assert figures(frame) == [(2, 1, 1, 57), (1, 1, 0, 7)]
    assert open_hours(frame) == [168, 10]


def test_open_charge_map_in_its_compact_form():
    def place(usage, status):
        connections = [{"powerKW": 50, "currentTypeID": 30, "quantity": 2}, {"powerKW": 11}]
        point = {"latitude": 52.5, "longitude": 13.4, "postcode": "10178"}
        codes = {"usageTypeID": usage, "statusTypeID": status, "numberOfPoints": 2}
        return codes | {"addressInfo": point, "connections": connections}

    frame, warnings = listed([place(4, 50), place(6, 50), place(1, 150), place(0, 50)])
    assert figures(frame) == [(2, 0, 2, 100)] * 2
    assert frame.select("zone", "lon").row(0) == ("10178", 13.4)
    assert "'usageTypeID' is 'Unknown'" in warnings["unknown_station_access"]


def test_overpass_gives_public_chargers_for_cars():
    tags = [
        {"capacity": "4", "fee": "no", "opening_hours": "24/7"},
        {"bicycle": "yes", "socket:type2": "2", "socket:type2:output": "22 kW"},
        *({"access": "private"}, {"access": "customers"}, {"motorcar": "no"}, {"bicycle": "yes"}),
        *({"hgv": "designated"}, {"amenity": "parking"}),
    ]
    elements = [
        {"type": "node", "id": n, "lat": 1, "lon": 2, "tags": {"amenity": "charging_station"} | t}
        for n, t in enumerate(tags)
    ]
    frame, _ = listed({"elements": [*elements, {"type": "node", "id": 99, "lat": 1, "lon": 2}]})
    assert figures(frame) == [(4, None, None, None), (2, 2, 0, 44)]
    assert (frame["price_per_kwh"].to_list(), open_hours(frame)) == ([0, None], [168, None])


def test_ocpi_gives_power_and_hours_and_only_the_registry_keeps_broken_ports():
    three_phase = {"power_type": "AC_3_PHASE", "max_voltage": 230, "max_amperage": 16}
    direct = [{"power_type": "DC", "max_electric_power": watts} for watts in (50_000, 150_000)]
    broken = {"status": "OUTOFORDER", "connectors": direct}
    evses = [{"connectors": [three_phase]}, {"status": "CHARGING", "connectors": direct}, broken]
    hours = {"regular_hours": [{"weekday": 7, "period_begin": "08:00", "period_end": "20:00"}]}
    locations = [
        {"postal_code": "1012", "evses": evses, "opening_times": hours},
        {"postal_code": "1012", "evses": [broken]},
    ]
    frame, _ = listed(locations)
    assert figures(frame) == [(2, 1, 1, 161.04)]
    assert frame["opening"][0] == "0" * 152 + "1" * 12 + "0" * 4
    live, _ = stations.read_stations(Table.from_bytes(dataset_of(locations).content))
    assert live["ports"].to_list() == [3, 1]


def test_a_list_of_evses_that_is_none_is_refused():
    with pytest.raises(InputError, match="not a list of EVSEs"):
        dataset_of([{"zone": "A", "evses": "many"}])


def test_afdc_gives_power_where_it_lists_charging_units():
    connectors = {"CHADEMO": {"power_kw": 50, "port_count": 1}, "TESLA": {"port_count": 0}}
    unit = {"charging_level": "dc_fast", "port_count": 1, "connectors": connectors}
    station = {"fuel_type_code": "ELEC", "zip": "10001", "ev_dc_fast_num": 2}
    frame, _ = listed([station | {"ev_charging_units": [unit, unit]}, station])
    assert frame["total_kw"].to_list() == [100, None]
    rows = [station | {"id": 7, "EV J1772 Power Output (kW)": None}] * 2
    frame, _ = listed([row | {"EV CCS Power Output (kW)": 150} for row in rows])
    assert figures(frame) == [(2, None, 2, 300)]


@pytest.mark.parametrize("text", ["zone,status\nA,closed\n", "id_pdc,zone,status\n1,A,closed\n"])
def test_a_list_in_which_nothing_counts_is_empty(text):
    assert listed(text)[0].is_empty()


def test_zones_of_postcodes_match_a_register_abroad(tmp_path):
    (tmp_path / "list.csv").write_text("Postleitzahl;Anzahl Ladepunkte\n1067;2\n50569;4\n")
    zones = [{"id": plz, "population": 9} for plz in ("01067", "50569")]
    inputs = {"zones": zones, "stations": {"href": "list.csv"}, "count": "ports"}
    assert column(answer(AUDIT, inputs, tmp_path), "stations") == [2, 4]
