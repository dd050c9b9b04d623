"""What a spreadsheet does to zones, stations and outages gives the same result, or a message."""

import pytest

from services.core.errors import InputError
from tests.support.zones import answer, column, imported

AUDIT = "access-audit"


@pytest.mark.parametrize("cell", ["94,002", "94.002", "94\u00a0002", "9.4002E+04", "94002,0"])
def test_a_zip_code_formatted_as_a_number_is_still_that_zone(cell):
    assert imported("stations", f"name;ZIP\na;{cell}\n")[1][0]["zone"] == "94002"
    inputs = {"zones": [{"id": "94002", "population": 5}], "stations": [{"zone": cell}]}
    assert column(answer(AUDIT, inputs), "stations") == [1]


def test_an_id_that_a_spreadsheet_rounded_is_refused():
    with pytest.raises(InputError, match=r"row 3, column 'tract'.*rounded"):
        imported("stations", "name,tract\na,36061000100\nb,3.6061E+10\n")


def test_accents_match_however_they_are_composed():
    inputs = {
        "zones": [{"id": "Ivry-\u00e9", "population": 5}],
        "stations": [{"zone": "Ivry-e\u0301"}],
    }
    assert column(answer(AUDIT, inputs), "stations") == [1]


@pytest.mark.parametrize("cells", ["-73.966;40.854", "-73,966;40,854"])
def test_coordinates_with_three_decimals_are_not_ambiguous(cells):
    _, [row] = imported("stations", f"name;lon;lat\na;{cells}\n")
    assert (row["lon"], row["lat"]) == (-73.966, 40.854)


def test_thousands_of_residents_are_not_read_as_a_fraction():
    text = "id,population,rate\na,22.924,0.5\nb,812,0.25\n"
    with pytest.raises(InputError, match=r"'22\.924' may have a thousands separator"):
        imported("zones", text)
    assert imported("zones", text, decimal=",")[1][0]["population"] == 22_924
    assert imported("zones", text + "c,1500.5,0\n")[1][0]["population"] == 22.924


def test_a_count_above_the_population_is_in_the_import_report():
    report, _ = imported("zones", "id,population,total_white\na,100,250\n")
    assert "above the population" in report.warnings[-1].message


def test_a_311_export_without_its_descriptor_says_that_every_row_counts():
    text = "Unique Key,Created Date,Closed Date,Incident Zip,Location\n1,01/20/2024,,10001,home\n"
    report, _ = imported("outages", text)
    assert "no_descriptor" in {notice.code for notice in report.warnings}
    assert report.dropped_columns == ["Location"]


def test_measures_are_kept_though_their_names_sound_personal():
    text = "id,population,mobile_homes,street_km,Phone,Meter No,Owner Name\na,9,4,1.5,5550100,7,Z\n"
    report, _ = imported("zones", text)
    assert report.other_columns == ["mobile_homes", "street_km"]
    assert report.dropped_columns == ["Phone", "Meter No", "Owner Name"]


def test_free_text_in_an_outage_log_is_not_stored():
    report, _ = imported("outages", "zone,start,end,Crew Notes\nA,2024-01-20,2024-01-21,rang Z\n")
    assert report.dropped_columns == ["Crew Notes"]
