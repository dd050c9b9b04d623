from datetime import UTC, datetime

import pytest

from services.core.errors import InputError
from services.formats.tabular.table import Table
from tests.unit.services.formats.samples import read


def column_of(*cells, delimiter=",", **options):
    lines = [f'{number}{delimiter}"{cell}"' for number, cell in enumerate(cells)]
    return read("\n".join([f"n{delimiter}x", *lines]), header_row=1, **options)


def test_numbers_in_their_usual_spellings():
    spellings = {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1 234,5": 1234.5,
        "1'234.5": 1234.5,
        "1,234,567": 1234567,
        "-$1,234.50": -1234.5,
        "12,50 €": 12.5,
        "(7.5)": -7.5,
        "\u22123": -3,
        "12 %": 12,
        "1,5E-3": 0.0015,
        ".5": 0.5,
        "250,000+": 250000,
        "2,500-": 2500,
    }
    assert column_of(*spellings).numbers("x").to_list() == list(spellings.values())


def test_missing_marks_are_null():
    marks = ["", "-", "(X)", "N", "NA", "null", "**", "*****", "NaN", "#N/A", "-666666666"]
    assert column_of("1", *marks).numbers("x").to_list() == [1] + [None] * len(marks)


@pytest.mark.parametrize("cell", ["inf", "1e999", "1,23,4", "12 34", "1.2.3", "7 kW", "1,200-"])
def test_other_text_is_not_a_number(cell):
    table = column_of("1", cell)
    with pytest.raises(InputError, match="row 3, column 'x'"):
        table.numbers("x")
    assert table.numbers("x", strict=False).to_list() == [1, None]


@pytest.mark.parametrize(("cell", "mark", "other"), [("1.234", ".", ","), ("1,234", ",", ".")])
def test_an_ambiguous_number_needs_the_option(cell, mark, other):
    with pytest.raises(InputError, match=f"row 3, column 'x': '{cell}'.*`decimal`"):
        column_of("7", cell, delimiter=";").numbers("x", strict=False)
    assert column_of(cell, delimiter=";", decimal=mark).numbers("x")[0] == 1.234
    assert column_of(cell, delimiter=";", decimal=other).numbers("x")[0] == 1234


def test_the_column_or_the_file_settles_an_ambiguous_number():
    assert column_of("1.234", "0,5", delimiter=";").numbers("x")[0] == 1234
    assert read("a;b\n1.234;0,5\n").numbers("a")[0] == 1234
    assert read("a;b\n1.234;0.5\n").numbers("a")[0] == 1.234
    assert read("a;b\n250,000+;0,5\n").numbers("a")[0] == 250000
    with pytest.raises(InputError, match="`decimal`"):
        column_of("1.234", "0,5", "0.5").numbers("x")


def test_commas_between_cells_imply_a_decimal_point_and_the_report_says_so():
    table = column_of("21,102", "950")
    assert table.numbers("x").to_list() == [21102, 950]
    assert [notice.code for notice in table.report().warnings] == ["thousands_separator"]


def test_percentages_are_known_as_such():
    assert column_of("5%", "-").is_percent("x")
    assert not column_of("5").is_percent("x")


def test_local_times_in_their_usual_spellings():
    spellings = [
        "2024-03-25 18:30",
        "2024-03-25T18:30:00.000",
        "2024/3/25 18:30:00",
        "20240325T183000",
        "03/25/2024 06:30:00 PM",
        "3/25/24 6:30pm",
        "25 Mar 2024 18:30",
        "25-MAR-24 18:30",
        "Monday, March 25th, 2024 at 6:30 p.m.",
        "2024 Mar 25 06:30:00 PM",
        "45376.7708333333",
    ]
    expected = datetime.fromisoformat("2024-03-25 18:30")
    assert column_of(*spellings).times("x").to_list() == [expected] * len(spellings)


def test_times_with_an_offset_become_utc():
    spellings = [
        "2024-03-25T18:30:00Z",
        "2024-03-25 18:30:00 UTC",
        "2024-03-25T14:30:00-04:00",
        "2024-03-26 00:00:00 +0530",
        "2024-03-25 20:30:00+02",
        "03/25/2024 2:30 PM EDT",
        "Mon, 25 Mar 2024 18:30:00 GMT",
        "1711391400",
        "1711391400000",
    ]
    expected = datetime(2024, 3, 25, 18, 30, tzinfo=UTC)
    assert column_of(*spellings).times("x", "Asia/Tokyo").to_list() == [expected] * len(spellings)


def test_local_times_cross_clock_changes():
    cells = ["2024-03-10 01:30", "2024-03-10 02:30", "2024-11-03 01:30", "2024-11-03 02:30", ""]
    times = column_of(*cells).times("x", "America/New_York").dt.strftime("%H:%M")
    assert times.to_list() == ["06:30", "07:30", "05:30", "07:30", None]


def test_times_with_and_without_an_offset_need_a_time_zone():
    table = column_of("2024-01-05T10:00Z", "2024-01-05T11:00")
    with pytest.raises(InputError, match=r"row 3.*no UTC offset"):
        table.times("x")
    assert table.times("x", "Europe/Oslo").n_unique() == 1


def test_day_or_month_first_needs_evidence_or_the_option():
    with pytest.raises(InputError, match=r"row 3, column 'x': '01/02/2024'.*`date_order`"):
        column_of("03/03/2024", "01/02/2024").times("x", strict=False)
    with pytest.raises(InputError, match=r"'25/03/2024'.*`date_order`"):
        column_of("03/25/2024", "25/03/2024").times("x")
    assert column_of("01/02/2024", date_order="month-first").times("x")[0].month == 1
    assert column_of("01/02/2024", "13/02/2024").times("x")[0].month == 2
    assert column_of("01.02.2024").times("x")[0].month == 2
    assert read("a,b\n01/02/2024,01/20/2024\n").times("a")[0].month == 1


def test_evidence_of_the_order_outlives_a_filter_and_storage():
    table = column_of("01/02/2024", "01/20/2024")
    stored = Table.from_bytes(table.filter(table.row_numbers == 2).to_bytes())
    assert stored.times("x")[0].month == 1


@pytest.mark.parametrize("cell", ["2024-02-30", "2024-01-05 25:00", "soon", "12", "2024-01-05 x"])
def test_other_text_is_not_a_time(cell):
    with pytest.raises(InputError, match=r"row 3.*is not a date"):
        column_of("2024-01-05", cell).times("x")


def test_a_spelling_that_comes_after_much_rubbish_is_still_read():
    cells = [f"ticket {number}" for number in range(3000)]
    times = column_of(*cells, "5 Jan 2024").times("x", strict=False)
    assert times.drop_nulls().to_list() == [datetime.fromisoformat("2024-01-05")]
