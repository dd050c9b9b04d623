from datetime import datetime, time
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import Field

from services.core.errors import InputError
from services.core.references import OrReference, Reference, opening_with
from services.core.schema import Id, Model, Positive, Series, Share
from services.core.sources import JobRecord, ReadOptions
from services.core.validation import validate
from services.formats.tabular import tables
from services.formats.tabular.table import Table
from tests.unit.services.formats.samples import read

STACKED = "ZIP Code,Latest Flag,Count\n02134,True,1\n02134,False,2\n10001,TRUE,3\n10002,,4\n"


class Van(Model):
    id: Id
    battery_kwh: Positive = 60
    seats: int | None = None
    charge_share: Share = 1
    can_export: bool = False
    arrival: datetime | None = None
    leaves: time | None = None
    plug: Literal["ccs", "type-2"] = "ccs"
    depots: list[Id] = Field(default_factory=list)
    load_kw: Series = 0


class Fleet(Model):
    vans: Annotated[list[Van], OrReference("table", tables.rows_of(Van))]


def dataset_of(text):
    return tables.import_file(text.encode(), "vans.csv", ReadOptions())


def opened(text, **reference):
    return tables.open_table(dataset_of(text), Reference(href="x", **reference))


def vans_of(text, **reference):
    with opening_with(lambda *_: dataset_of(text)):
        return validate(Fleet, {"vans": {"href": "x", **reference}})


def test_a_file_gives_the_same_inputs_as_inline_rows():
    text = (
        "ID;Battery (kWh);Seats;Charge share;Can export;Arrival;Leaves;Plug;Depots;Load kW;Driver\n"
        '007;72,5;3;7,2%;Yes;25.03.2024 18:30;7:05 PM;Type 2;01, 02;"1,5;2";Ann\n'
        '8;;n/a;;;;;;["x"];2,5;\n'
    )
    first = {"id": "007", "battery_kwh": 72.5, "seats": 3, "charge_share": 0.072, "plug": "type-2"}
    first |= {"can_export": True, "arrival": "2024-03-25T18:30", "leaves": "19:05"}
    first |= {"depots": ["01", "02"], "load_kw": [1.5, 2]}
    inline = validate(Fleet, {"vans": [first, {"id": 8, "depots": ["x"], "load_kw": 2.5}]})
    assert vans_of(text).model_dump_json() == inline.model_dump_json()


def test_a_list_column_may_be_empty():
    assert vans_of("id,depots,load_kw\na,,\n").vans == [Van(id="a")]


def test_columns_maps_their_names_to_our_fields():
    fleet = vans_of("id,Plate,Size\n1,a,5\n", columns={"id": "plate", "battery_kwh": "SIZE"})
    assert fleet.vans == [Van(id="a", battery_kwh=5)]


@pytest.mark.parametrize(
    ("text", "reference", "cause"),
    [
        ("id,battery_kwh\na,5\n\nb,-1\n", {}, "vans.csv, row 4, column 'battery_kwh': '-1'"),
        ("id,seats\na,2.5\n", {}, "row 2, column 'seats'"),
        ("id,seats\na,1\n,2\n", {}, "row 3, column 'id': a value is required"),
        ("id,can_export\na,maybe\n", {}, "neither true nor false"),
        ("id,load_kw\na,1|x\n", {}, "row 2, column 'load_kw': 'x'"),
        ("id,depots\na,[1\n", {}, "row 2, column 'depots'.*not JSON"),
        ("plate,seats\na,1\n", {}, "no column for 'id'.*\"columns\""),
        ("id,seats,Seats\na,1,2\n", {}, "several columns"),
        ("id,seats,seats\na,1,2\n", {}, "several columns"),
        ("id,n\na,1\n", {"columns": {"seat": "n"}}, "/vans/columns/seat.*'seats'"),
        ("id,n\na,1\n", {"columns": {"seats": "m"}}, "/vans/columns/seats.*no column 'm'"),
        ("id,n\na,1\n", {"where": {"n": [2]}}, "/vans/where/n.*such as '1'"),
    ],
)
def test_errors_name_the_row_and_the_column(text, reference, cause):
    with pytest.raises(InputError, match=cause):
        vans_of(text, **reference)


def test_where_ignores_case_and_keeps_row_numbers():
    assert opened(STACKED, where={"latest_flag": ["true"]}).row_numbers.to_list() == [2, 4]
    assert opened(STACKED, where_not={"LATEST FLAG": ["True"]}).row_numbers.to_list() == [3, 5]
    assert len(opened(STACKED, where={"count": [1, 2]}, where_not={"count": [2]})) == 1


def test_a_reference_settles_what_the_upload_left_open():
    table = opened("a;b\n1.234;01/02/2024\n", options={"decimal": ",", "date_order": "day-first"})
    assert (table.numbers("a")[0], table.times("b")[0].month) == (1234, 2)


def test_a_result_is_not_a_table():
    with pytest.raises(InputError, match="not a result of sweep"):
        tables.open_table(JobRecord("sweep", None, {}), Reference(href="x"))


def test_a_domain_reader_reports_what_it_drops():
    table = read(STACKED)
    table = table.filter(~table.missing("Latest Flag"), "no flag").drop(["Count"])
    dataset = table.to_dataset("stations", table.report({"zone": "ZIP Code", "lon": None}))
    report = dataset.report
    assert (report.rows_read, report.rows_kept, report.columns) == (4, 3, {"zone": "ZIP Code"})
    assert (report.other_columns, report.dropped_columns) == (["Latest Flag"], ["Count"])
    with pytest.raises(InputError, match="was not stored"):
        tables.open_table(dataset, Reference(href="x", where={"count": [1]}))


def test_inline_rows_become_a_table():
    table = Table.from_rows([{"id": "01", "kw": 1.234}, {"id": 2, "*": [1], "kw": None}])
    assert table.text("id").to_list() == ["01", "2"]
    assert table.numbers("kw").to_list() == [1.234, None]


def test_a_table_stored_in_the_first_format_still_opens():
    table = Table.from_bytes((Path(__file__).parent / "stored_table_v1.parquet").read_bytes())
    assert table.row_numbers.to_list() == [3, 4]
    assert table.text("id").to_list() == ["007", "8"]
    assert table.numbers(table.require("(kW)")).to_list() == [1234, 0.5]
    assert table.times("day")[0].month == 2


def test_rows_with_coordinates_are_points():
    dataset = dataset_of("id,Latitude,lng\n07,40.7,-73.9\n8,,\n9,400,1\n")
    (feature,) = tables.layers(dataset)[0].features
    assert feature.geometry["coordinates"] == [-73.9, 40.7]
    assert tables.describe(dataset)[0] == {"id": "07", "Latitude": "40.7", "lng": "-73.9"}
    assert tables.layers(dataset_of(STACKED)) == []
