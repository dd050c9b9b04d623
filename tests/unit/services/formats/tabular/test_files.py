import csv
import gzip
import io
import json
import random
from contextlib import suppress
from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.errors import InputError, LimitExceeded
from services.formats.tabular import delimited, json_records
from services.formats.tabular.tables import read_table
from tests.unit.services.formats.samples import damaged_copies, read, unzipped, workbook, zipped

PLAIN = "zip,name,kw\n02134,Café Müller,7.2\n10002,Peña,1250.5\n"
SEMICOLONS = "zip;name;kw\n02134;Café Müller;7,2\n10002;Peña;1.250,5\n"
ROWS = [["zip", "name", "kw"], ["02134", "Café Müller", 7.2], ["10002", "Peña", 1250.5]]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
SAVED_AGAIN = {
    "plain": PLAIN,
    **{codec: PLAIN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles with commas": "Chargers, 2024\nBoston, MA\n" + SEMICOLONS,
    "padded title": "Chargers,,\nExported,2024-01-05,\n,,\n" + PLAIN,
    "comments": "# one, two, three\n" + PLAIN,
    "units row": PLAIN.replace("kw\n", "kw\n,,(kW)\n"),
    "group headings": "Place,,Power\n" + PLAIN,
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "trailing commas below the header": PLAIN.replace("2\n", "2,\n").replace("5\n", "5,,\n"),
    "spaces": PLAIN.replace(",", " , ").replace("zip", " ZIP").replace("kw", "k W"),
    "quotes after spaces": PLAIN.replace(",Peña", ', "Peña"'),
    "no-break space": PLAIN.replace("é ", "é\u00a0"),
    "guarded id": PLAIN.replace("02134", '"=""02134"""'),
    "joined files": PLAIN.replace("10002", "zip,name,kw\n10002"),
    "total and note": PLAIN + "Total,,1257.7\n\nSource: the city\n",
    "xlsx": workbook(data=ROWS),
    "xlsx with a cover": workbook(cover=[["About"]], data=[["Title"], [], *ROWS]),
    "xlsx with a margin": workbook(data=[[], *([None, *row] for row in ROWS)]),
    "json": json.dumps(RECORDS, indent=1),
    "json wrapper": json.dumps({"notes": [{"a": 1}], "fuel_stations": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lists": json.dumps(ROWS),
    "gzip": gzip.compress(PLAIN.encode()),
    "census zip": zipped({"T-Column-Metadata.csv": "a,b\n1,2\n", "T-Data.csv": PLAIN}),
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
def test_a_table_reads_the_same_however_it_was_saved(how):
    table = read(SAVED_AGAIN[how])
    assert len(table.columns) == 3
    assert table.text(table.require("zip")).to_list() == ["02134", "10002"]
    assert table.text(table.require("name")).to_list() == ["Café Müller", "Peña"]
    assert table.numbers(table.require("kw")).to_list() == [7.2, 1250.5]


def test_rows_keep_the_numbers_that_a_spreadsheet_shows():
    text = 'Title\n\nid,note\na,"two\nlines"\n\n,\nb,7\n'
    assert read(text).row_numbers.to_list() == [4, 7]
    sheet = {"B3": "id", "C3": "n", "B4": "a", "C4": 1, "B7": "b", "C7": 2}
    assert read(workbook(data=sheet)).row_numbers.to_list() == [4, 7]


@pytest.mark.parametrize("line_end", ["\n", "\n\n"])
def test_census_columns_are_found_by_code_or_label(line_end):
    lines = ["GEO_ID,NAME,B1_1E,", "Geography,Area,Estimate!!Total,", "86,ZCTA5 10001,5,", ""]
    table = read(line_end.join(lines))
    assert table.find("b1 1e") == table.find("estimate total") == "B1_1E"
    assert table.frame.rows() == [("86", "ZCTA5 10001", "5")]


def test_a_mistyped_first_row_is_not_taken_for_labels():
    table = read("id,kw\na,seven\nb,5\nc,6\n")
    with pytest.raises(InputError, match="row 2, column 'kw': 'seven' is not a number"):
        table.numbers("kw")


def test_names_may_be_numbers_or_missing():
    assert read("time,1,2\nh,MW,MW\n0,5,6\n").frame.to_dicts() == [
        {"time": "0", "1": "5", "2": "6"}
    ]
    assert read(",a\n0,5\n1,6\n").columns == ["column 1", "a"]
    assert read("2023,2024\n1,2\n", header_row=1).columns == ["2023", "2024"]


def test_one_column_of_decimal_commas_is_not_split():
    assert read("kw\n1,5\n2\n2,5\n").numbers("kw").to_list() == [1.5, 2, 2.5]


def test_rows_that_only_look_like_a_footer_are_kept():
    assert len(read("name,n\na,1\nb,2\nTotal,9\n")) == 3
    assert len(read("name,n\na,1\nb,2\nthe last one,\n")) == 3


def test_the_report_says_what_was_left_out():
    report = read(SAVED_AGAIN["total and note"]).report()
    assert (report.rows_read, report.rows_kept) == (4, 2)
    assert {entry.reason: entry.examples for entry in report.left_out} == {
        "a note below the table": ["row 6"],
        "a row of totals": ["row 4"],
    }


@pytest.mark.parametrize("how", ["plain", "xlsx", "json"])
def test_unwanted_columns_are_not_stored(how):
    content = SAVED_AGAIN[how]
    data = content.encode() if isinstance(content, str) else content
    table = read_table(data, "sample", keep=lambda first: [first.require("ZIP")])
    assert (table.columns, table.report().dropped_columns) == (["zip"], ["name", "kw"])


@pytest.mark.parametrize(
    ("word", "codec"),
    [("Łódź", "cp1250"), ("Wałbrzych", "cp1250"), ("Москва", "cp1251"), ("Müller", "mac-roman")],
)
def test_another_code_page_needs_the_option(word, codec):
    data = f"id,city\n1,Oslo\n2,{word}\n".encode(codec)
    with pytest.raises(InputError, match=f"line 3.*{word}.*`encoding`"):
        read(data)
    assert read(data, encoding=codec).text("city")[1] == word


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "header_row"),
        ("a,b\n1,2\n3,4\n5,6,7\n", {}, "row 4: there are 3 cells"),
        ('a,b\n1,"x\n2,y\n', {}, "row 2: a quote is never closed"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", {}, "middle of row 4"),
        ("a,b\n1,\x002\n", {}, "line 2.*control character"),
        ("<!DOCTYPE html><p>Not found", {}, "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "damaged or incomplete Excel file"),
        ('[{"a": 1}, {"a": 2}', {}, "cut short"),
        ('// saved today\n{"data": [{"a": 1}]}', {}, "line 1.*not valid JSON.*comment"),
        ('[{"a": 1} {"a": 2}]', {}, "line 1, character 11"),
        ('[{"a": 1}, 5]', {}, "record 2"),
        ('{"a": [{"x": 1}], "b": [{"x": 2}]}', {}, "`sheet` to one of 'a', 'b'"),
        (PLAIN, {"encoding": "zlib"}, "not known"),
        (PLAIN, {"encoding": "ascii"}, "line 2"),
        (PLAIN, {"header_row": 9}, "Row 9"),
        (workbook(data=ROWS), {"sheet": "other"}, "one of 'data'"),
        (workbook(data=ROWS)[:-40], {}, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_workbook_cells_keep_their_meaning():
    moment = datetime.fromisoformat("2024-02-01 18:30")
    rows = [["id", "kw", "at", "on"], [2134, 1.234, moment, True], [7, 2, date(2024, 3, 4), False]]
    table = read(workbook(data=rows), decimal=",")
    assert table.text("id").to_list() == ["2134", "7"]
    assert table.numbers("kw").to_list() == [1.234, 2]
    assert table.times("at").to_list() == [moment, datetime.fromisoformat("2024-03-04")]
    assert table.booleans("on").to_list() == [True, False]


def test_json_keeps_nested_values_and_keys_that_come_late(monkeypatch):
    monkeypatch.setattr(json_records, "_RECORDS_PER_BATCH", 1)
    records = [{"id": 1, "at": {"lat": "5"}, "text": '\\"[[['}, {"id": "02", "tags": ["a"]}]
    assert read(json.dumps({"data": records})).frame.rows() == [
        ("1", '{"lat": "5"}', '\\"[[[', None),
        ("02", None, None, '["a"]'),
    ]


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.text('ab,;"\n é', max_size=5), min_size=3, max_size=3), max_size=8),
    st.integers(1, 60),
    st.sampled_from(["", '5" pipe,1,1\n']),
)
def test_blocks_of_any_size_agree_with_the_csv_module(rows, block_size, irregular):
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    text = f"x,y,z\n1,1,1\n{buffer.getvalue()}{irregular}2,2,2\n"
    expected = {
        number: tuple(cell.strip() or None for cell in cells)
        for number, cells in enumerate(csv.reader(io.StringIO(text)), start=1)
        if number > 1 and any(map(str.strip, cells))
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BLOCK_CHARACTERS", block_size)
        table = read(text, delimiter=",", header_row=1)
    assert dict(zip(table.row_numbers, table.frame.rows(), strict=True)) == expected


@pytest.mark.parametrize("how", ["semicolons", "utf-16", "xlsx", "json", "gzip", "census zip"])
def test_damaged_files_raise_only_input_errors(how):
    content = SAVED_AGAIN[how]
    data = content.encode() if isinstance(content, str) else content
    refused = 0
    for copy in damaged_copies(data, random.Random(1), 25):
        try:
            read(copy).to_bytes()
        except InputError:
            refused += 1
    assert refused


def test_damaged_workbook_parts_raise_only_input_errors():
    parts = unzipped(workbook(data=ROWS))
    for name in ("xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"):
        for copy in damaged_copies(parts[name], random.Random(2), 10):
            with suppress(InputError):
                assert len(read(zipped(parts | {name: copy}))) <= 2


@pytest.mark.parametrize("how", ["plain", "xlsx", "json"])
@pytest.mark.parametrize("limit", ["max_rows", "max_columns", "max_problem_size"])
def test_limits_are_named(set_limit, how, limit):
    set_limit(limit, 1)
    with pytest.raises(LimitExceeded, match=limit.upper()):
        read(SAVED_AGAIN[how])


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("max_rows", 'a,b\n"never closed\n' + "1,2\n" * 3000),
        ("max_problem_size", "a,b\n1,2,3\n" + "1,2\n" * 3000),
        ("max_columns", "a,b\n" + "1," * 3000 + '\n"never closed'),
        ("max_rows", '{"data": [broken' + '{"a": "]}"},' * 3000 + "]}"),
    ],
    ids=["lines", "cells", "columns", "records"],
)
def test_a_file_far_past_a_limit_is_refused_before_it_is_parsed(set_limit, limit, content):
    set_limit(limit, 500)
    with pytest.raises(LimitExceeded, match=limit.upper()):
        read(content)


def test_deep_json_is_refused():
    with pytest.raises(LimitExceeded, match="MAX_NESTING"):
        read('[{"a":' + "[" * 100_000)


def test_bombs_are_refused(set_limit):
    spaces = b" " * 2**25
    for bomb in (zipped({"a.csv": spaces}), gzip.compress(spaces)):
        with pytest.raises(LimitExceeded, match="times its size"):
            read(bomb)
    set_limit("max_unpacked_bytes", 1000)
    with pytest.raises(LimitExceeded, match="MAX_UNPACKED_BYTES"):
        read(workbook(data=ROWS))


@pytest.mark.parametrize("place", ["XFD1048576", "AN1000000", "B1048576"])
def test_a_far_away_cell_is_refused(place):
    with pytest.raises(LimitExceeded):
        read(workbook(data={"A1": "id", "A2": "a", place: 1}))


def sheet_of(rows_xml, **other_parts):
    sheet = f"<worksheet><sheetData>{rows_xml}</sheetData></worksheet>"
    others = {f"xl/{name}.xml": xml for name, xml in other_parts.items()}
    return zipped(unzipped(workbook(data=ROWS)) | {"xl/worksheets/sheet1.xml": sheet} | others)


def test_cells_without_a_place_are_read_and_measured():
    first = '<row><c t="str"><v>kw</v></c></row><row><c><v>5</v></c></row>'
    assert read(sheet_of(first)).frame.rows() == [("5",)]
    with pytest.raises(LimitExceeded):
        read(sheet_of(f'{first}<row r="900000"/><row>{"<c/>" * 40}<c><v>1</v></c></row>'))


def test_a_far_away_cell_that_is_only_formatted_is_harmless():
    cells = '<row><c r="A1" t="str"><v>kw</v></c></row><row><c r="A2"><v>5</v></c></row>'
    assert len(read(sheet_of(f'{cells}<row r="900000"><c r="XFD900000" s="0"/></row>'))) == 1


def test_one_long_text_shared_by_many_cells_is_refused(set_limit):
    set_limit("max_unpacked_bytes", 1_000_000)
    rows = "".join(f'<row><c r="A{n}" t="s"><v>0</v></c></row>' for n in range(1, 100))
    strings = f'<sst uniqueCount="4000000000"><si><t>{"x" * 30_000}</t></si></sst>'
    with pytest.raises(LimitExceeded, match="text of a sheet"):
        read(sheet_of(rows, sharedStrings=strings))
