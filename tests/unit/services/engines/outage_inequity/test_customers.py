"""Customer-hours, extreme durations and place names, on small synthetic logs."""

import json
from datetime import datetime, timedelta

import pytest

from services.engines.outage_inequity.examples import EXAMPLES
from tests.support.engines import reference_path
from tests.support.faults import assert_caught, changed, unchecked_figures
from tests.support.zones import answer, codes, column, refusal, write_csv, zones_of

PROCESS = "outage-inequity"
BY_CUSTOMERS = {"measure": "customer_hours"}


def outage(zone, hours, customers=None, start="2024-05-01T00:00"):
    end = None if hours is None else str(datetime.fromisoformat(start) + timedelta(hours=hours))
    return {"zone": zone, "start": start, "end": end, "customers": customers}


def message(result, code):
    return " ".join(notice["message"] for notice in result["warnings"] if notice["code"] == code)


def by_hand(**changes):
    outages = [outage("z0", 2, 500), outage("z0", 4, 250, "2025-01-01"), outage("z0", 3)]
    outages += [outage("z1", 9, 1), outage("z1", None, 70), outage("z2", 5), outage("far", 1, 9)]
    return {"zones": zones_of(population=[2000, 1000, 1000, 500]), "outages": outages} | changes


def test_customer_hours_are_given_whatever_the_index():
    result = answer(PROCESS, by_hand())
    assert column(result, "customer_hours") == [2000, 9, None, 0]
    assert column(result, "customer_hours_per_resident") == [1, 0.009, None, 0]
    assert column(result, "inequity") == [2.25, 5.5, 3, 0]
    assert result["summary"]["customer_hours"] == 2009
    assert "2 of 6" in message(result, "outages_without_customers")
    assert "led by z0" in message(result, "customers_ignored")


def test_customer_hours_as_the_index_hold_in_windows_and_the_answer():
    result = answer(PROCESS, by_hand(by_year=True, **BY_CUSTOMERS))
    assert column(result, "inequity") == [1, 0.009, None, 0]
    assert [w["inequity"] for w in result["windows"]] == [[0.5, 0.009, None, 0], [0.5, 0, 0, 0]]
    assert "2,009 customer-hours, hardest per resident on z0" in result["answer"]
    assert "customers_ignored" not in codes(result)


def test_a_log_without_customers_has_no_customer_hours_and_cannot_be_ranked_by_them():
    inputs = by_hand(outages=[outage("z0", 2)])
    assert column(answer(PROCESS, inputs), "customer_hours") == [None] * 4
    assert "`customers`" in refusal(PROCESS, inputs | BY_CUSTOMERS)


def test_customers_that_leave_the_ranking_as_it_is_get_no_warning():
    outages = [outage(f"z{n}", 1 + n, 10) for n in range(4)]
    inputs = {"zones": zones_of(population=[1000] * 4), "outages": outages}
    assert "customers_ignored" not in codes(answer(PROCESS, inputs))


@pytest.fixture
def stale(tmp_path):
    rows = [outage(zone, hours, 2) for zone, hours in (("z0", 4), ("z1", 6)) for _ in range(10)]
    rows.append(outage("z0", 2000, 2))
    log = write_csv(tmp_path / "log.csv", [{"id": f"T{n}"} | row for n, row in enumerate(rows)])
    return {"zones": zones_of(population=[1000, 1000], name=["Alder", "Birch"]), "outages": log}


def test_a_stale_ticket_is_named_and_can_be_capped(stale, tmp_path):
    result = answer(PROCESS, stale, tmp_path)
    assert "row 22 (id T20) lasts 2,000.0 hours" in message(result, "extreme_duration")
    assert "Alder (z0)" in message(result, "extreme_duration")
    assert "hardest on Alder (z0)" in result["answer"]
    capped = answer(PROCESS, stale | {"max_duration_h": 15}, tmp_path)
    assert column(capped, "mean_outage_h") == [5, 6]
    assert column(capped, "customer_hours") == [110, 120]
    assert capped["summary"]["outages_capped"] == 1
    assert "extreme_duration" not in codes(capped)


@pytest.mark.parametrize(
    ("long_hours", "warned"), [([21], True), ([20], False), ([30, 30], False), ([30, 90], True)]
)
def test_an_extreme_outage_is_both_long_and_most_of_its_zones_hours(long_hours, warned):
    outages = [outage("z0", 1)] * 9 + [outage("z1", hours) for hours in long_hours]
    assert ("extreme_duration" in codes(answer(PROCESS, by_hand(outages=outages)))) == warned


def test_the_zones_figures_are_carried_on_for_an_allocation():
    given = {
        "evs": [40],
        "renter_share": [0.5],
        "pollution": [7],
        "need": [0.25],
        "name": ["Alder"],
    }
    result = answer(PROCESS, by_hand(zones=zones_of(population=[1000], **given)))
    assert {name: column(result, name) for name in given} == given


def test_every_figure_of_a_study_by_customer_hours_is_checked():
    inputs = EXAMPLES["small"].inputs() | BY_CUSTOMERS | {"max_duration_h": 3, "by_year": True}
    inputs["outages"] = [
        row | {"customers": n % 7 or None} for n, row in enumerate(inputs["outages"])
    ]
    assert answer(PROCESS, inputs)["model"]["n"] > 5
    assert unchecked_figures(PROCESS, inputs) == set()
    assert_caught(PROCESS, inputs, changed("zones.0.name", "Elsewhere"))
    assert_caught(PROCESS, inputs, changed("measure", "duration_and_frequency"))


def test_the_reference_cases_of_a_stale_ticket_and_of_eagle_i():
    folder = reference_path("cases", "field", "city")
    stale, feed = (
        json.loads((folder / f"{n}.json").read_text()) for n in ("stale_ticket", "eaglei")
    )
    assert "row 86 " in message(answer(PROCESS, stale, folder), "extreme_duration")
    assert answer(PROCESS, stale | {"max_duration_h": 24}, folder)["worst_zones"] != ["A"]
    for inputs in (feed, {"zones": feed["zones"], "outages": {"href": "eaglei.csv"}}):
        result = answer(PROCESS, inputs, folder)
        assert column(result, "customer_hours") == [1250, 0.75]
        assert column(result, "outages") == [1, 1]
        assert "led by 35001" in message(result, "customers_ignored")
