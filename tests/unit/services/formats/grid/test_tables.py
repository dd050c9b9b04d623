"""Grids and line risk from tables."""

import io
import json
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest

from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.grid import grids, line_risk
from services.grid.power_flow import PowerFlow
from services.grid.storage import as_json, from_bytes
from tests.support.engines import reference_path
from tests.unit.services.engines.charger_placement.support import path_grid, place
from tests.unit.services.formats.grid.cases import CASE, imported, network

TABLES = {
    "bus": "Bus ID,MW Load,lat,lng\n007,1.5,34.1,-118.2\nB,2,35.5,-117\nC,0,,\n",
    "branch": "UID,From Bus,To Bus,X,Cont Rating,status\nA1,007,B,0.1,175,1\nA2,B,C,0.2,0,0\n",
    "gen": "GEN UID,Bus ID,PMax MW\nG,B,20\n",
}


def zipped(tables):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in tables.items():
            archive.writestr(f"SourceData/{name}.csv", text)
    return buffer.getvalue()


def workbook(tables):
    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name.title())
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(("pack", "name"), [(zipped, "grid.zip"), (workbook, "grid.xlsx")])
def test_a_grid_from_a_zip_or_workbook(pack, name):
    dataset = imported(pack(TABLES), name)
    grid = from_bytes(dataset.content)
    assert (grid.buses.ids, grid.buses.has_generator.tolist()) == (["007", "B", "C"], [0, 1, 0])
    assert (grid.lines.ids, grid.lines_out_of_service) == (["A1"], ["A2"])
    assert (*grid.lines.reactance, *grid.lines.rating_mw, *grid.generators.max_mw) == (0.1, 175, 20)
    buses, lines = grids.layers(dataset)
    assert len(buses.features) == 2
    assert lines.features[0].geometry["coordinates"] == [[-118.2, 34.1], [-117, 35.5]]


def test_a_grid_from_branches_alone_or_from_json():
    assert network(TABLES["branch"], "branch.csv").buses.ids == ["007", "B", "C"]
    assert network(json.dumps(path_grid(2, 3)), "grid.json").lines.base_risk.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bus": TABLES["bus"]}, "`bus` and `branch` tables"),
        (TABLES | {"lines": TABLES["branch"]}, "several tables of lines"),
        (TABLES | {"bus": TABLES["bus"] + "B,1,0,0\n"}, "second time"),
        (TABLES | {"bus": TABLES["bus"].replace("lat,lng", "lng,lat")}, "-90 to 90"),
        (TABLES | {"gen": "Bus ID\nD\n"}, "not a bus of the grid"),
    ],
)
def test_broken_tables_are_refused_with_the_cause(tables, message):
    with pytest.raises(InputError, match=message):
        imported(zipped(tables), "grid.zip")


def test_the_test_systems_tables_match_its_case_file():
    folder = reference_path("data", "grids", "rts_gmlc")
    tables = network(zipped({name: (folder / f"{name}.csv").read_bytes() for name in TABLES}))
    case = network((folder / "RTS_GMLC.m").read_bytes())
    assert tables.buses.ids == case.buses.ids
    assert tables.buses.load_mw == pytest.approx(case.buses.load_mw)
    for column in ("from_bus", "to_bus", "reactance", "rating_mw"):
        assert getattr(tables.lines, column) == pytest.approx(getattr(case.lines, column))


def test_the_first_stored_layout_stays_readable():
    stored = (
        b'{"base_mva":10.0,"lines_out_of_service":["2"],"buses":{"ids":["a","b"],'
        b'"load_mw":[0.0,1.5],"lon":[NaN,-118.0],"lat":[NaN,34.0],"has_generator":[true,false]},'
        b'"lines":{"ids":["1"],"from_bus":[0],"to_bus":[1],"reactance":[0.1],'
        b'"phase_shift_deg":[0.0],"rating_mw":[Infinity],"base_risk":[2.0],"row":[1]},'
        b'"generators":{"ids":["1"],"bus":[0],"min_mw":[0.0],"max_mw":[5.0],'
        b'"cost_usd_per_mwh":[NaN],"cost_slope_usd_per_mwh_per_mw":[NaN],"fuel":["ng"]}}'
    )
    assert as_json(from_bytes(b"equicharge-grid 1\n" + zlib.compress(stored))) == stored


def test_power_divides_by_reactance_in_each_island():
    flow = PowerFlow(5, np.array([0, 1, 0, 3]), np.array([1, 2, 2, 4]), np.array([1, 1, 1, 0.5]))
    assert flow.flows(np.array([3.0, 0, -3, -1, 1])) == pytest.approx([1, 1, 2, -1])


def weights(folder, text, **more):
    (folder / "case.m").write_text(CASE)
    (folder / "risk.csv").write_text(text)
    risk = {"href": "risk.csv"} | more.pop("reference", {})
    return place({"grid": {"href": "case.m"}, "risk": risk, "budget": 1} | more, folder)


WIDE = "branch,from_bus,to_bus,2020-06-14,2020-06-15\n5,10,40,1,2\n1,10,20,3,0.5\n3,20,5,9,9\n"
LONG = "date,line,risk\n2020-06-14,5,1\n2020-06-14,1,3\n2020-06-15,1,0.5\n2020-06-15,5,2\n"


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        LONG,
        LONG.replace("2020-06-14", "43996").replace("2020-06-15", "43997"),
        LONG.replace(",", ";").replace("0.5", "0,5"),
        LONG.replace("2020-06-14", "6/14/2020").replace("2020-06-15", "6/15/2020"),
        WIDE.replace("2020-06-14,2020-06-15", "14.06.2020,15.06.2020").replace("\n5,", "\n5.0,"),
    ],
)
def test_risk_in_either_layout_is_matched_by_line(text, tmp_path):
    result = weights(tmp_path, text)
    assert [period.period for period in result.periods] == ["2020-06-14", "2020-06-15"]
    assert (result.lines.weight, result.lines.worst_weight) == ([3.5, 0, 0, 3], [3, 0, 0, 2])
    assert [notice.code for notice in result.warnings] == ["missing_risk"]


def test_a_reference_filters_rows_and_periods_choose_columns(tmp_path):
    kept = {"where": {"date": ["2020-06-15"]}}
    assert weights(tmp_path, LONG, reference=kept).lines.weight == [0.5, 0, 0, 2]
    assert weights(tmp_path, WIDE, periods=["2020-06-15"]).lines.weight == [0.5, 0, 0, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE + "6,10,20,1,1\n", "not a line of the grid"),
        (WIDE + "0,10,20,1,1\n", "not a line of the grid"),
        (WIDE + "4,10,20,1,1\n", "joins other buses"),
        (WIDE + "1,10,20,1,1\n", "second time"),
        (LONG + "2020-06-15,5,2\n", "second time for its period"),
        (WIDE.replace("0.5", "-1"), "negative"),
        (WIDE.replace("0.5", "high"), "high"),
        ("line,note\n1,dry\n", "no column of numbers"),
    ],
)
def test_risk_that_does_not_fit_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        weights(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        (LONG.replace("line", "Tramo"), {"columns": {"line": "Tramo"}}),
        (LONG.replace("date", "Fecha"), {"columns": {"period": "Fecha"}}),
        (LONG + "2020-06-15,5,7\n", {"where_not": {"risk": ["7"]}}),
    ],
)
def test_a_file_that_a_reference_can_settle_is_stored(text, reference, tmp_path):
    dataset = line_risk.import_file(text.encode(), "risk.csv", ReadOptions())
    assert [notice.code for notice in dataset.report.warnings] == ["needs_columns"]
    assert len(line_risk.describe(dataset)) == text.count("\n") - 1
    assert weights(tmp_path, text, reference=reference).lines.weight == [3.5, 0, 0, 3]


def test_a_period_may_be_called_day(tmp_path):
    result = weights(tmp_path, "line,day,night\n1,3,0.5\n5,1,2\n")
    assert [period.period for period in result.periods] == ["day", "night"]
    assert weights(tmp_path, "line,day,index_max\n1,7,3\n5,7,2\n").lines.weight == [3, 0, 0, 2]


def test_a_misspelt_field_in_columns_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'risk'"):
        weights(tmp_path, LONG, reference={"columns": {"risc": "risk"}})


def test_a_risk_file_is_described_by_line():
    dataset = line_risk.import_file(LONG.encode(), "risk.csv", ReadOptions())
    assert (dataset.report.details["lines"], dataset.report.details["periods"]) == (2, 2)
    assert line_risk.describe(dataset)[0] == {"line": "5", "2020-06-14": 1, "2020-06-15": 2}
