"""Parquet, ODS and xls. `synthetic.xls` was written by xlwt."""

import random
import struct
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.errors import InputError, LimitExceeded
from services.formats.tabular.cells import cell_text, column_text
from services.formats.tabular.tables import read_table
from services.formats.tabular.xls.compound import read_stream, with_one_stream
from tests.unit.services.formats.containers import AS_TEXT, by_gdal, parquet
from tests.unit.services.formats.samples import damaged_copies, read, unzipped, zipped

XLS = Path(__file__).with_name("synthetic.xls").read_bytes()


def ods_with(tmp_path, rows):
    parts = unzipped(by_gdal(tmp_path / "a.ods", None))
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", rows + b"</table:table>")
    return zipped(parts)


def ods_row(rows, columns, text=None):
    value = b' office:value-type="string"><text:p>%s</text:p>' % text if text else b">"
    cell = b'<table:table-cell table:number-columns-repeated="%d"%s' % (columns, value)
    start = b'<table:table-row table:number-rows-repeated="%d">' % rows
    return start + cell + b"</table:table-cell></table:table-row>"


def xls_with(records):
    """At the end of the last sheet."""
    stream = read_stream(XLS, ("workbook",))
    end = stream.rindex(b"\x0a\0\0\0")
    return with_one_stream("Workbook", stream[:end] + records + stream[end:])


def test_an_ods_sheet_ends_in_a_million_empty_rows(tmp_path):
    table = read(ods_with(tmp_path, ods_row(1_048_000, 1024)))
    assert (table.origin.format, table.frame.rows()) == ("ODS", AS_TEXT)


@pytest.mark.parametrize(
    "rows",
    [
        ods_row(1_000_000, 1000, b"a"),
        ods_row(1_000_000, 1) + ods_row(1, 4, b"a"),
        ods_row(1000, 4, b'<text:s text:c="1000000"/>'),
    ],
)
def test_repeats_in_ods_are_counted_before_they_are_built(tmp_path, rows):
    with pytest.raises(LimitExceeded):
        read(ods_with(tmp_path, rows))


@pytest.mark.parametrize("data", [XLS, zipped({"a.xls": XLS})], ids=["bare", "zipped"])
def test_an_xls_workbook(data):
    table = read(data)
    assert table.frame.row(0) == (*AS_TEXT[0], "2024-01-02T10:30:00", "a" * 8100)
    assert table.frame.row(1)[1::4] == ("Łódź", "ż" * 200)
    assert (table.origin.format, table.origin.details["sheet"]) == ("xls", "Zones")


def test_an_xls_workbook_is_measured_before_it_is_built():
    far_cell = struct.pack("<5Hd", 0x0203, 14, 65_000, 250, 0, 1.0)
    long_text = struct.pack("<5HI", 0x00FD, 10, 5, 0, 0, 10)
    for records in (far_cell, long_text * 50_000):
        with pytest.raises(LimitExceeded):
            read(xls_with(records))
    claims_all_rows = struct.pack("<2H2I3H", 0x0200, 14, 0, 2**32 - 1, 0, 2**16 - 1, 0)
    assert len(read(xls_with(claims_all_rows))) == 2


def test_an_xls_chain_that_runs_in_a_circle_is_refused():
    straight = struct.pack("<3I", 1, 2, 3)
    with pytest.raises(InputError, match="damaged"):
        read(XLS.replace(straight, struct.pack("<3I", 1, 2, 0)))


def test_parquet_values_keep_their_meaning():
    values = {
        "id": ["007"],
        "big": [2**60 + 1],
        "share": pl.Series([0.1], dtype=pl.Float32),
        "price": [Decimal("1.234")],
        "open": [True],
        "day": [date(2024, 1, 2)],
        "start": pl.Series([datetime(2024, 1, 2, 15, tzinfo=UTC)]).dt.convert_time_zone("EST"),
        "lasts": [timedelta(minutes=90)],
        "level": pl.Series(["two"], dtype=pl.Categorical),
        "old": ["é".encode()],
        "*": [{"kw": [7, 50]}],
    }
    assert read(parquet(values)).frame.row(0) == (
        *("007", "1152921504606846977", "0.1", "1.2340", "true", "2024-01-02"),
        *("2024-01-02T10:00:00-05:00", "01:30:00", "two", "é", '{"kw": [7, 50]}'),
    )


@settings(max_examples=30)
@given(st.lists(st.floats(-1e15, 1e15) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000)))
def test_a_column_of_numbers_is_written_as_each_cell_would_be(values):
    for text, value in zip(column_text(pl.Series(values, dtype=pl.Float64)), values, strict=True):
        assert float(text) == value
        assert text == cell_text(value) or abs(value) < 1e-4


def test_parquet_columns_that_are_not_kept_are_reported():
    data = parquet({"zone": ["a"], "phone": ["555"]})
    table = read_table(data, "a", keep=lambda head: ["zone"])
    assert (table.columns, table.origin.dropped_columns) == (["zone"], ["phone"])


@pytest.mark.parametrize(
    "cells",
    [
        lambda: pl.repeat(True, 5_000_001, eager=True),
        lambda: pl.Series(["a" * 20_000_000]),
        lambda: pl.Series(["a" * 100_000], dtype=pl.Categorical).gather([0] * 11_000),
    ],
    ids=["rows", "pages", "shared text"],
)
def test_a_small_parquet_file_cannot_unpack_past_the_limits(cells):
    data = parquet({"a": cells()})
    assert len(data) < 100_000
    with pytest.raises(LimitExceeded):
        read(data)


def test_files_that_are_cut_short_are_refused_and_damaged_ones_raise_nothing_else(tmp_path):
    for data in (XLS, ods_with(tmp_path, b""), parquet({"a": ["x", "y"], "b": [1.5, None]})):
        for tenths in range(1, 10):
            with pytest.raises(InputError):
                read(data[: len(data) * tenths // 10])
        for copy in damaged_copies(data, random.Random(2), 15):
            with suppress(InputError):
                assert len(read(copy))
