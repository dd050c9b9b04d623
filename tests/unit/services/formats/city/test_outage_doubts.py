"""Statuses and placeholders in synthetic outage logs get a warning that names their column."""

import pytest

from tests.support.zones import answer, column, imported

ROW = "A,2024-03-20 10:00,2024-03-20 12:00"


def warnings(report):
    return {notice.code: notice.message for notice in report.warnings}


@pytest.mark.parametrize(
    ("name", "usual", "doubtful"),
    [
        ("Outage Type", "Unplanned", "Planned"),
        ("status", "Restored", "CANCELLED"),
        ("Ticket Status", "Closed", "X7"),
        ("OUTAGE_CAUSE", "TREE CONTACT", "PLNND SHUTDOWN"),
        ("cause", "Squirrel", "NOT OUTAGE"),
        ("is_duplicate", "false", "true"),
        ("Unplanned", "Y", "N"),
    ],
)
def test_a_status_or_kind_is_named_only_where_it_is_in_doubt(name, usual, doubtful):
    text = f"zone,start,end,{name}\n{ROW},{usual}\n"
    assert not warnings(imported("outages", text)[0])
    report, rows = imported("outages", f"{text}{ROW},{doubtful}\n")
    assert f"In 1 row, {name!r} is {doubtful!r}," in warnings(report)["unknown_outage_status"]
    assert len(rows) == 2


@pytest.mark.parametrize(
    "never", ["1900-01-01 00:00", "9999-12-31 23:59:59", "12/31/9999", "1970-01-01", "0001-01-01"]
)
@pytest.mark.parametrize("row", ["A,2024-03-20 10:00,{}", "A,{},2024-03-20 10:00"])
def test_a_placeholder_time_is_no_time(row, never):
    report, rows = imported("outages", f"zone,start,end\n{ROW}\n{row.format(never)}\n")
    assert [row["hours"] for row in rows] == [2, None]
    assert repr(never) in warnings(report)["placeholder_values"]


@pytest.mark.parametrize("cell", ["-999", "-1", "<5", "999999"])
def test_a_placeholder_is_no_number_of_customers(cell):
    text = f"zone,start,end,Customers Affected\n{ROW},999\n{ROW},{cell}\n"
    report, rows = imported("outages", text)
    assert [row["customer_hours"] for row in rows] == [1998, None]
    assert f"'Customers Affected' is {cell!r}" in warnings(report)["placeholder_values"]


def test_the_customers_are_those_out_and_not_those_served():
    text = f"zone;start;end;customers;customers_out\n{ROW},9000,1.200\n".replace(",", ";")
    assert imported("outages", text)[1][0]["customers"] == 1200
    report, rows = imported("outages", f"zone,start,end,Min Customers,Max Customers\n{ROW},1,5\n")
    assert "customers" not in rows[0]
    assert "'Max Customers'" in warnings(report)["customers_column_unclear"]


def test_a_row_that_is_filtered_out_is_not_judged(tmp_path):
    (tmp_path / "log.csv").write_text(f"zone,start,end,status\n{ROW},Closed\nA,tbd,,Cancelled\n")
    outages = {"href": "log.csv", "where_not": {"status": ["cancelled"]}}
    zones = [{"id": "A", "population": 1000}]
    result = answer("outage-inequity", {"zones": zones, "outages": outages}, tmp_path)
    assert column(result, "outages") == [1]
    assert not any(
        "tbd" in str(notice) or "Cancelled" in str(notice) for notice in result["warnings"]
    )
