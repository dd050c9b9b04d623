import csv
import io
import json

import openpyxl
import pytest

from services.core.errors import InputError
from services.core.process import Feature, Layer
from services.formats.export import workbook
from services.formats.export.files import to_csv, to_geojson, to_xlsx
from tests.unit.services.formats.samples import read

FORMULAS = ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "{=1}", "<r><f>1</f></r>"]
ROWS = [
    {"id": "00123", "=name": "=1+1", "kw": -1.234, "on": True},
    {"id": "-5", "=name": 'Zoë, "Z"\n& <co> _x0041_', "kw": 0.1 + 0.2, "on": False, "n": 7},
    {"id": "1e5", "=name": None, "kw": 1e-9, "on": None},
]


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


@pytest.mark.parametrize("export", [to_csv, lambda rows: to_xlsx({"plan": rows})])
def test_our_reader_reads_an_export_back(export):
    table = read(export(ROWS))
    for name, cells in [
        ("id", table.text("id")),
        ("=name", table.text("=name")),
        ("kw", table.numbers("kw")),
        ("on", table.booleans("on")),
        ("n", table.numbers("n")),
    ]:
        assert cells.to_list() == [row.get(name) for row in ROWS]


def test_text_is_never_a_formula_in_csv():
    content = to_csv([{"=a": text, "kw": -2.5} for text in FORMULAS])
    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    assert not any(text.lstrip()[0] in "=+-@" for text, _ in [header, *rows])
    assert {number for _, number in rows} == {"-2.5"}
    assert read(to_csv([{"a": "'=1", "b": 1}])).text("a")[0] == "'=1"


def test_text_is_never_a_formula_in_xlsx():
    texts = [text for text in FORMULAS if "\r" not in text] + ["00123"]
    sheet = opened(to_xlsx({"plan": [{"=a": text, "kw": -2.5} for text in texts]}))["plan"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (t, "s") for t in ["=a", *texts]
    ]
    assert sheet["B2"].value == -2.5


def test_csv_has_a_byte_order_mark_only_when_excel_needs_one():
    assert to_csv([{"a": "e"}]) == b"a\r\ne\r\n"
    assert to_csv([{"a": "é"}]).startswith(b"\xef\xbb\xbf")


def test_a_long_table_continues_on_further_sheets(monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 2)
    book = opened(to_xlsx({"plan": [{"n": number} for number in range(5)]}))
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "plan": ["n", 0, 1],
        "plan (2)": ["n", 2, 3],
        "plan (3)": ["n", 4],
    }


def test_any_name_and_width_gives_a_valid_sheet():
    wide = [{f"c{number}": number for number in range(800)}]
    book = opened(to_xlsx({"a/b&": wide, "A?B&": [], "x" * 40: [{"a": "\x01", "b": float("nan")}]}))
    assert book.sheetnames == ["a_b&", "A_B& (2)", "x" * 31]
    assert [cell.value for cell in book["a_b&"][2]] == list(range(800))
    assert opened(to_xlsx({})).sheetnames == ["result"]


def test_text_too_long_for_a_cell_is_not_cut():
    with pytest.raises(InputError, match="as CSV"):
        to_xlsx({"plan": [{"a": "x" * 40_000}]})


def test_every_feature_has_every_property():
    point = {"type": "Point", "coordinates": [-73.9, 40.7]}
    layer = Layer("sites", "Sites", [Feature(point, {"id": "01"}), Feature(point, {"kw": 5})])
    features = json.loads(to_geojson(layer))["features"]
    assert [f["properties"] for f in features] == [{"id": "01", "kw": None}, {"id": None, "kw": 5}]
    assert features[0]["geometry"] == point
