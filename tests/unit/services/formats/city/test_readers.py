"""Zones, stations and outages as people save them, and the three inputs built on them."""

import json

import jsonschema
import polars as pl
import pytest

from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.city import outages, stations
from services.formats.tabular import tables
from services.formats.tabular.table import Table
from services.registry import get_process
from services.runner import read_inputs, run
from tests.support.engines import solved, validated
from tests.support.zones import answer, codes, column, imported, refusal, write_csv, zones_of

AUDIT = "access-audit"
CENSUS = """GEO_ID,NAME,X_9E,X_9M,X_2E,X_5E,X_6E,
Geography,Geographic Area Name,Estimate!!SEX AND AGE!!Total population,\
Margin of Error!!SEX AND AGE!!Total population,Estimate!!RACE!!Total population!!One race!!White,\
Estimate!!Families!!Median income (dollars),Estimate!!Households!!Median income (dollars),
0400000US25,Massachusetts,7000000,*****,5000000,1,1,
860Z200US02134,ZCTA5 02134,80,5,20,9,"250,000+",
860Z200US02135,ZCTA5 02135,50,5,50,9,-,
860Z200US02135,ZCTA5 02135,50,5,50,9,-,
860Z200US02199,ZCTA5 02199,0,5,0,-,-,
"""


def test_a_census_export_is_read_by_its_labels():
    report, zones = imported("zones", CENSUS)
    assert zones == [
        {"id": "02134", "population": 80, "median_income": 250_000, "white_share": 0.25},
        {"id": "02135", "population": 50, "median_income": None, "white_share": 1},
    ]
    assert (report.format, report.rows_read, report.rows_kept) == ("Census export", 5, 2)


def test_spellings_of_a_zip_code_are_one_zone(tmp_path):
    people = write_csv(
        tmp_path / "a.csv", [{"id": "2134", "population": 5}, {"id": "7", "population": 5}]
    )
    income = write_csv(tmp_path / "b.csv", [{"NAME": "ZCTA5 02134", "median_income": 9}])
    spellings = ["02134-1234", 2134, "2134.0", "860Z200US02134", " 02134", "21340"]
    inputs = {"zones": [people, income], "stations": [{"zone": zone} for zone in spellings]}
    result = answer(AUDIT, inputs, tmp_path)
    assert column(result, "id") == ["02134", "7"]
    assert (column(result, "stations"), column(result, "median_income")) == ([5, 0], [9, None])
    assert result["station_matching"]["unmatched_zones"] == ["21340"]


def test_a_zip_column_gets_its_zeros_back():
    _, rows = imported("stations", "ZIP,name\n501,a\n21341234,b\nN/A,c\n")
    assert [row["zone"] for row in rows] == ["00501", "02134", None]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("white_share", ("0.008", "0.6")),
        ("white_share", ("0.8", "60")),
        ("white_share", ("0.8%", "60%")),
        ("white_share", ("8", "600")),
        ("% White", ("0.8", "60")),
        ("pct_white", ("0.008", "0.6")),
        ("Total White", ("8", "600")),
    ],
)
def test_a_share_may_be_a_percentage_or_a_count(heading, cells):
    _, zones = imported("zones", f"id,population,{heading}\na,1000,{cells[0]}\nb,1000,{cells[1]}\n")
    assert [zone["white_share"] for zone in zones] == [0.008, 0.6]


def test_small_percentages_and_counts_are_not_taken_for_shares():
    text = "id,pop,pct_white,pct_asian,total_black\na,200,60,0.8,1\nb,50,70,0.5,40\n"
    _, zones = imported("zones", text)
    assert [(z["asian_share"], z["black_share"]) for z in zones] == [(0.008, 0.005), (0.005, 0.8)]


def test_a_count_is_divided_by_the_population_of_another_table(tmp_path):
    race = write_csv(tmp_path / "race.csv", [{"zone": "z0", "total_black": 150}])
    people = write_csv(tmp_path / "people.csv", zones_of(population=[600], stations=[1]))
    assert column(answer(AUDIT, {"zones": [race, people]}, tmp_path), "black_share") == [0.25]


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ([], "at least one zone"),
        ("zones.csv", "list of rows"),
        ([{"id": "a", "population": -1}], "/zones/0/population"),
        ([{"id": "a", "populaton": 5}], "Did you mean 'population'"),
        ([{"id": "a", "population": 0, "stations": 1}], "no zone has any residents"),
        ([{"id": "01", "population": 5}, {"id": 1, "population": 6}], "with different figures"),
        (zones_of(population=[9] * 6, white_share=[0.1, 0.2, 0.3, 0.4, 0.5, 1.5]), "row 6"),
        (zones_of(population=[150], white_share=[200]), "above the population"),
    ],
)
def test_bad_zones_are_refused_with_the_cause(zones, message):
    assert message in refusal(AUDIT, {"zones": zones, "stations": []})


@pytest.mark.parametrize(
    ("kind", "text", "missing"),
    [
        ("zones", "Ward,People\nA,5\n", "'id'"),
        ("zones", "id,year,population\nA,2020,5\nA,2021,6\n", "`where`"),
        ("stations", "Ward,Site\nA,x\n", "'zone'"),
        ("outages", "zone,start,Back on\nA,2024-01-01,2024-01-02\n", "'end'"),
    ],
)
def test_a_file_that_a_reference_can_settle_is_stored_and_says_what_it_lacks(kind, text, missing):
    report, rows = imported(kind, text)
    assert [notice.code for notice in report.warnings] == ["needs_columns"]
    assert missing in report.warnings[0].message
    assert list(rows[0]) == text.splitlines()[0].split(",")


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("zones", "id,population\nA,5\nB,22.924\n", "row 3, column 'population'"),
        ("stations", "lon,lat\n37.7,-122.4\n", "swapped"),
        ("stations", "zip,ports\n10001,2.5\n", "not a number of ports"),
        ("outages", "zone,start,end\nA,01/02/2024,03/02/2024\n", "`date_order`"),
    ],
)
def test_a_bad_cell_is_named(kind, text, message):
    with pytest.raises(InputError, match=message):
        imported(kind, text)


def test_ocpi_locations_count_their_built_evses():
    def location(name, *statuses, publish=True):
        return {
            "id": name,
            "name": f"Site {name}",
            "publish": publish,
            "postal_code": "1012",
            "coordinates": {"latitude": "52.37000", "longitude": "4.89000"},
            "evses": [{"status": status, "connectors": [{}, {}]} for status in statuses],
        }

    locations = [
        location("a", "AVAILABLE", "CHARGING", "REMOVED"),
        location("b", "PLANNED"),
        location("c", "AVAILABLE", publish=False),
    ]
    data = json.dumps({"data": locations, "status_code": 1000}).encode()
    for reader in (stations, tables):
        kept = stations.kept_stations(reader.import_file(data, "ocpi.json", ReadOptions()))
        assert kept.rows() == [("a", "Site a", "1012", 4.89, 52.37, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "Zone,Start,End,Customer Name,Service Address,Phone,Cause\n"
        "A,2024-01-01,2024-01-02,secret,secret,secret,wind\n",
        "Unique Key,Created Date,Closed Date,Descriptor,Incident Zip,Incident Address,Location\n"
        "1,01/02/2024,01/03/2024,POWER OUTAGE,10001,secret,secret\n"
        "2,01/02/2024,01/03/2024,secret,10001,secret,secret\n",
    ],
)
def test_personal_columns_are_not_stored(text):
    dataset = outages.import_file(text.encode(), "log.csv", ReadOptions())
    assert "secret" not in Table.from_bytes(dataset.content).frame.write_csv()
    assert len(dataset.report.dropped_columns) >= 2
    assert [row["hours"] for row in outages.describe(dataset)] == [24]


def test_a_date_and_its_time_may_be_in_two_columns():
    text = "zone,Start Date,Start Time,End Date,End Time\nA,2024-01-20,22:00,2024-01-21,1:30 AM\n"
    assert imported("outages", text)[1][0]["hours"] == 3.5


def test_a_misspelt_field_in_columns_is_refused(tmp_path):
    file = write_csv(tmp_path / "a.csv", zones_of(population=[5], zip=["z0"]))
    inputs = {"zones": file, "stations": file | {"columns": {"zoen": "zip"}}}
    assert "/stations/columns/zoen" in refusal(AUDIT, inputs, tmp_path)
    inputs = {"zones": [file, file | {"columns": {"populaton": "zip"}}], "stations": []}
    assert "/zones/1/columns/populaton" in refusal(AUDIT, inputs, tmp_path)


def test_stacked_snapshots_are_not_summed_in_silence(tmp_path):
    rows = [{"ZIP": "z0", "Vehicle Count": 2, "Snapshot": number} for number in (1, 2)]
    zones = write_csv(tmp_path / "a.csv", zones_of(population=[5], stations=[1]))
    result = answer(AUDIT, {"zones": [zones, write_csv(tmp_path / "b.csv", rows)]}, tmp_path)
    assert "stacked_snapshots" in codes(result)


def _save(folder, name, rows, form):
    if form == "json":
        (folder / name).write_text(json.dumps(rows))
    elif form == "xlsx":
        pl.DataFrame(rows).write_excel(folder / f"{name}.xlsx")
        return {"href": f"{name}.xlsx"}
    elif form == "csv":
        write_csv(folder / name, rows)
    else:
        local = [
            {
                key.upper().replace("_", " "): str(cell).replace(".", ",")
                for key, cell in row.items()
            }
            for row in rows
        ]
        write_csv(folder / name, local, "utf-16", delimiter=";")
    return {"href": name}


@pytest.mark.parametrize("form", ["csv", "json", "xlsx", "european"])
@pytest.mark.parametrize(
    ("process", "example"),
    [(AUDIT, "city"), ("outage-inequity", "small"), ("charger-allocation", "small")],
)
def test_files_and_inline_rows_give_the_same_result_and_hash(tmp_path, process, example, form):
    inputs = get_process(process).examples[example].inputs()
    names = [name for name in ("zones", "stations", "outages") if name in inputs]
    files = {name: _save(tmp_path, name, inputs[name], form) for name in names}
    inline, saved = answer(process, inputs), answer(process, inputs | files, tmp_path)
    assert saved | {"solver": None} == inline | {"solver": None}


def test_the_hash_follows_the_data():
    inputs = get_process("outage-inequity").examples["small"].inputs()
    before = validated("outage-inequity", inputs).model_dump_json()
    inputs["outages"][-1]["end"] = None
    assert validated("outage-inequity", inputs).model_dump_json() != before


def test_a_table_dataset_serves_as_zones_stations_and_outages():
    text = b"zone,population,start,end\nA,500,2024-01-01T00:00,2024-01-01T04:00\n"
    dataset, process = (
        tables.import_file(text, "all.csv", ReadOptions()),
        get_process("outage-inequity"),
    )
    document = {name: {"href": "all"} for name in ("zones", "stations", "outages")}
    (zone,) = run(process, read_inputs(process, document, lambda *_: dataset)).zones
    assert (zone.stations, zone.inequity) == (1, 3)


@pytest.mark.parametrize("name", [AUDIT, "outage-inequity", "charger-allocation"])
def test_examples_fit_their_schemas_and_export(name):
    process = get_process(name)
    schema = process.inputs.model_json_schema()
    assert schema["properties"]["zones"]["x-dataset-kind"] == "zones"
    jsonschema.validate(process.examples["small"].inputs(), schema)
    for example in process.examples.values():
        document = example.inputs()
        result = solved(name, document)
        assert result.solver.status == "optimal"
        assert process.result.model_validate_json(result.model_dump_json()) == result
        assert len(process.tables(result)["zones"]) == len(document["zones"])
        layers = process.layers(validated(name, document), result)
        assert bool(layers) == ("boundaries" in document)
        for layer in layers:
            assert len({tuple(feature.properties) for feature in layer.features}) == 1
