"""Synthetic snapshot feeds, in the layouts of real ones, against outages that are known."""

import csv
import io
import json
import random
import zipfile
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from tests.support.faults import unchecked_figures
from tests.support.zones import answer, codes, column, imported, refusal, squares, zones_of

PROCESS = "outage-inequity"
ZONES = zones_of(population=[1000, 1000])
COUNTIES = [{"id": "01001", "population": 1000}, {"id": "35013", "population": 1000}]


def at(minutes):
    return datetime(2024, 2, 20, tzinfo=UTC) + timedelta(minutes=minutes)


def clock(minutes):
    return at(minutes).strftime("%Y-%m-%d %H:%M:%S")


def as_csv(rows, names=None):
    text = io.StringIO()
    writer = csv.DictWriter(text, names or list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content if isinstance(content, str) else json.dumps(content))
    return data.getvalue()


@pytest.fixture
def study(tmp_path):
    def run(content, reference=None, how=answer, **inputs):
        (tmp_path / "feed").write_bytes(content.encode() if isinstance(content, str) else content)
        outages = {"href": "feed"} | (reference or {})
        return how(PROCESS, {"zones": ZONES, "outages": outages} | inputs, tmp_path)

    return run


def notice(result, code):
    return next(notice for notice in result["warnings"] if notice["code"] == code)


def figures(result):
    return [column(result, name) for name in ("outages", "mean_outage_h", "customer_hours")]


def counts(*rows, header="zone,timestamp,customers_out"):
    return "\n".join([header, *(f"{zone},{clock(minute)},{out}" for zone, minute, out in rows)])


def eagle_i(*rows, count="customers_out"):
    return counts(*rows, header=f"fips_code,run_start_time,{count}")


@pytest.mark.parametrize("count", ["customers_out", "sum"])
def test_consecutive_eagle_i_snapshots_are_one_outage(study, count):
    rows = [(1001, 0, 5000), (35013, 0, 1), (35013, 15, 1), (35013, 30, 1)]
    result = study(eagle_i(*rows, count=count), zones=COUNTIES)
    assert figures(result) == [[1, 1], [0.25, 0.75], [1250, 0.75]]
    assert (
        "15 minutes apart (inferred): 4 rows became 2"
        in notice(result, "snapshots_merged")["message"]
    )
    assert result["feed"]["open_at_end"] == 1
    assert "outages_beyond_feed" in codes(result)


def test_a_sparse_eagle_i_file_keeps_its_quarter_hours_and_its_utc(study):
    window = {"id": "eve", "start": "2024-02-19T18:00", "end": "2024-02-19T19:00"}
    inputs = {"zones": COUNTIES, "timezone": "America/Chicago", "windows": [window]}
    result = study(eagle_i((1001, 0, 8), (1001, 360, 8)), **inputs)
    assert figures(result) == [[2, 0], [0.25, None], [4, 0]]
    assert result["windows"][0]["outages"] == 1


def test_a_zip_of_eagle_i_years_adds_up_without_its_other_tables(study):
    files = {
        "eaglei_outages_2022.csv": eagle_i((1001, 0, 4)),
        "eaglei_outages_2023.csv": eagle_i((1001, 15, 8), count="sum"),
        "MCC.csv": "County_FIPS,Customers\n1001,500\n",
    }
    result = study(zipped(files), zones=COUNTIES)
    assert figures(result) == [[1, 0], [0.5, None], [3, 0]]
    assert "MCC.csv" in notice(result, "files_left_out")["message"]


@pytest.mark.parametrize("seed", range(4))
def test_counts_by_zone_equal_a_plain_walk_through_them(study, seed):
    draw, step = random.Random(seed), [10, 15, 60, 30][seed % 4]
    out = {z: [draw.choice([0, 1, 20, 300]) for _ in range(40)] for z in ("z0", "z1")}
    rows = [(z, step * n, c) for z in out for n, c in enumerate(out[z]) if c or seed % 2]
    draw.shuffle(rows)
    result = study(counts(*rows), max_duration_h=2.5 * step / 60, measure="customer_hours")
    runs = [[list(run) for is_out, run in groupby(each, bool) if is_out] for each in out.values()]
    capped = [sum(sum(run[:2]) + sum(run[2:3]) / 2 for run in each) * step / 60 for each in runs]
    assert column(result, "outages") == [len(each) for each in runs]
    assert column(result, "customer_hours") == pytest.approx(capped)


def test_a_window_gets_the_customer_hours_of_its_own_snapshots(study):
    rows = [("z0", 60 * n, out) for n, out in enumerate([1, 1, 900, 1])]
    storm = {"id": "storm", "start": clock(120), "end": clock(180)}
    result = study(counts(*rows), windows=[storm], measure="customer_hours")
    assert result["windows"][0]["inequity"] == [0.9, 0]
    assert result["always_worst"] == ["z0"]


def test_a_gap_is_not_counted_and_is_reported(study):
    result = study(counts(*(("z0", minute, 4) for minute in (0, 15, 30, 240, 255))))
    assert figures(result) == [[2, 0], [0.625, None], [5, 0]]
    assert (result["feed"]["gaps"], result["feed"]["gap_h"]) == (1, 3.25)
    assert not notice(result, "feed_gaps")["routine"]


def test_rows_that_each_have_their_own_second_are_still_snapshots(study):
    rows = [(zone, 15 * n + late, 4) for n in range(4) for zone, late in (("z0", 0), ("z1", 0.1))]
    assert figures(study(counts(*rows))) == [[1, 1], [1, 1], [4, 4]]


def test_copies_count_once_parts_add_up_and_blanks_carry_on(study):
    rows = [
        ("z0", 0, 4),
        ("z0", 0, 4),
        ("z0", 60, 1),
        ("z0", 60, 2),
        ("z0", 120, ""),
        ("z1", 0, ""),
    ]
    result = study(counts(*rows, header="zone,snapshot_time,customers"))
    assert figures(result) == [[1, 0], [3, None], [10, 0]]
    expected = {"repeated_snapshot_rows", "snapshot_rows_added_up", "snapshots_without_customers"}
    assert expected <= codes(result)


# Outage 71 began 6 minutes before it was listed, and its customers fall. The last list is empty.
SEEN = {0: [], 30: [(71, 100)], 60: [(71, 100), (72, 8)], 90: [(71, 10)], 120: []}
STARTS, LONS = {71: 24, 72: 45}, {71: 10.005, 72: 10.015}
WITH_STARTS = [[1, 1], [1.6, 0.75], [115, 6]]
MAP = {"boundaries": squares(["z0", "z1"])}


def pge(number, out):
    return {
        "F_OUTAGE_ID": number,
        "EST_CUSTOMERS": out,
        "OUTAGE_START": int(at(STARTS[number]).timestamp() * 1000),
        "CURRENT_ETOR": int(at(900).timestamp() * 1000),
        "OUTAGE_LONGITUDE": LONS[number],
        "OUTAGE_LATITUDE": 50.005,
        "ZIP": None,
    }


def said(number, out):
    start, estimate = at(STARTS[number]).isoformat(), at(900).isoformat()
    return {
        "IncidentId": number,
        "StartDate": start,
        "EstimatedRestoreDate": estimate,
        "ImpactedCustomers": out,
    }


def feature(number, out):
    point = {"type": "Point", "coordinates": [LONS[number], 50.005]}
    return {"type": "Feature", "id": out, "geometry": point, "properties": said(number, out)}


def esri(number, out):
    return {"attributes": said(number, out), "geometry": {"x": LONS[number], "y": 50.005}}


def kubra(number, out):
    point = {71: "gtdpHgca|@", 72: "gtdpHwac|@"}[number]
    desc = {"inc_id": None, "cust_a": {"val": out}, "start_time": at(STARTS[number]).isoformat()}
    return {"id": "0-0", "desc": desc | {"etr": at(900).isoformat()}, "geom": {"p": [point]}}


def each(record):
    return {at(minute): [record(*row) for row in rows] for minute, rows in SEEN.items()}


def documents():
    return [{"fetched_at": time.isoformat(), "outages": rows} for time, rows in each(pge).items()]


FEEDS = {
    "names": lambda: zipped({f"{t:%Y-%m-%dT%H-%M}Z.json": rows for t, rows in each(pge).items()}),
    "csv": lambda: zipped(
        {f"{t:%Y/%m/%d/%H%M}.csv": as_csv(r, list(pge(71, 1))) for t, r in each(pge).items()}
    ),
    "geojson": lambda: zipped(
        {
            f"map_{t.timestamp():.0f}.geojson": {"type": "FeatureCollection", "features": rows}
            for t, rows in each(feature).items()
        }
    ),
    "esri": lambda: zipped(
        {
            f"{t:%Y%m%d_%H%M%S}.json": {"spatialReference": {"wkid": 4326}, "features": rows}
            for t, rows in each(esri).items()
        }
    ),
    "kubra": lambda: zipped(
        {f"{t:%m_%d_%Y_%H.%M}.json": {"file_data": r} for t, r in each(kubra).items()}
    ),
    "documents": lambda: zipped({f"{n}.json": page for n, page in enumerate(documents())}),
    "list": lambda: json.dumps(documents()),
    "lines": lambda: "\n".join(map(json.dumps, documents())),
    "keyed": lambda: json.dumps({time.isoformat(): rows for time, rows in each(pge).items()}),
    "column": lambda: as_csv(
        [r | {"scraped_at": t} for t, rows in each(pge).items() for r in rows]
    ),
}


@pytest.mark.parametrize("layout", FEEDS)
def test_a_map_feed_gives_the_same_outages_however_it_was_saved(study, layout):
    result = study(FEEDS[layout](), **MAP)
    assert figures(result) == [pytest.approx(row) for row in WITH_STARTS]
    assert result["feed"]["open_at_end"] == (layout == "column")
    assert not {"repeated_outage_ids", "unmatched_outages", "feed_clocks_differ"} & codes(result)


def test_a_failed_download_is_left_out_and_named(study):
    files = {f"{t:%Y-%m-%dT%H%M}Z.json": rows for t, rows in each(pge).items()}
    result = study(zipped(files | {"2024-02-20T0230Z.json": "<html>Busy</html>"}), **MAP)
    assert figures(result) == [pytest.approx(row) for row in WITH_STARTS]
    assert "T0230Z.json" in notice(result, "files_left_out")["message"]


def test_local_names_beside_utc_starts_ask_for_the_time_zone(study):
    local = {f"{t - timedelta(hours=8):%Y%m%d%H%M}.json": rows for t, rows in each(pge).items()}
    assert "Give `timezone`" in study(zipped(local), how=refusal, **MAP)
    result = study(zipped(local), timezone="America/Los_Angeles", **MAP)
    assert figures(result) == [pytest.approx(row) for row in WITH_STARTS]


def sightings(*rows, more="customers"):
    lines = [f"{name},{zone},{clock(minute)},{rest}" for name, zone, minute, rest in rows]
    return "\n".join([f"outage_id,zone,snapshot_time,{more}", *lines])


def test_an_outage_survives_a_flicker_but_an_id_used_again_days_later_is_another(study):
    rows = [("a", "z0", minute, 1) for minute in (0, 60, 180, 6000)]
    rows += [("b", "z1", minute, 1) for minute in (120, 240)]
    assert figures(study(sightings(*rows))) == [[2, 1], [2.5, 3], [5, 3]]


def test_an_outage_in_two_zones_counts_in_each(study):
    rows = [("a", zone, minute, out) for minute in (0, 60) for zone, out in (("z0", 5), ("z1", 7))]
    assert figures(study(sightings(*rows))) == [[1, 1], [2, 2], [10, 14]]


def test_a_restored_outage_that_stays_listed_is_over(study):
    rows = [("a", "z0", 60 * n, f"{s},") for n, s in enumerate(["Active", "Restored", "Restored"])]
    rows += [("b", "z1", 0, "Active,"), ("b", "z1", 60, f"Restored,{clock(30)}")]
    result = study(sightings(*rows, more="status,restored_at"))
    assert column(result, "mean_outage_h") == [1, 0.5]


def test_an_end_after_the_outage_left_the_feed_was_a_forecast(study):
    rows = [("a", "z0", minute, clock(600)) for minute in (0, 60)]
    rows += [("b", "z1", minute, clock(150)) for minute in (60, 120, 180)]
    result = study(sightings(*rows, more="restoration_time"))
    assert column(result, "mean_outage_h") == [2, 1.5]


def test_starts_on_another_clock_than_the_snapshots_get_a_warning(study):
    rows = [(f"n{n}", "z0", 60 * n, clock(60 * n - 490)) for n in range(5)]
    result = study(sightings(*rows, more="start"))
    assert "8.2 hours after" in notice(result, "feed_clocks_differ")["message"]


def test_files_with_no_time_are_as_old_as_their_latest_update(study):
    def row(name, zone, minute):
        return {"outage_id": name, "zone": zone, "last_update": clock(minute)}

    files = {"a.json": [row("a", "z0", 0)], "b.json": [row("a", "z0", 0), row("b", "z1", 60)]}
    result = study(zipped(files | {"c.json": [row("b", "z1", 120)]}))
    assert column(result, "mean_outage_h") == [2, 2]
    assert "snapshots_timed_by_updates" in codes(result)


def test_rows_that_are_filtered_out_still_show_that_the_feed_went_on(study):
    rows = [("a", "z0", 0, "Storm"), ("a", "z0", 60, "Storm"), ("b", "z1", 130, "Planned work")]
    result = study(sightings(*rows, more="cause"), {"where_not": {"cause": ["planned work"]}})
    assert column(result, "mean_outage_h") == [pytest.approx(130 / 60), None]
    assert result["feed"]["open_at_end"] == 0


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,zone,start,end,customers,snapshot_time", "7,z0,{0},{1},5,{1}"),
        ("id,zone,start,updated_at,customers", "{2},z0,{0},{1},5"),
        ("zone,start,customers", "z0,{0},5"),
        ("Unique Key,Incident Zip,Created Date", "7,z0,{0}"),
    ],
)
def test_a_log_is_not_taken_for_a_feed_however_regular(study, header, row):
    lines = [row.format(clock(15 * n), clock(15 * n + 15), n) for n in range(6)]
    zones = [{"id": "z0", "population": 1000}]
    result = study("\n".join([header, *lines]), duration_weight=0, zones=zones)
    assert (result["feed"], column(result, "outages")) == (None, [6])


def test_the_reading_can_be_overridden(study):
    text = counts(("z0", 0, 4), ("z0", 60, 4), header="zone,start,customers")
    assert "set `snapshots`" in study(text, how=refusal)
    assert figures(study(text, snapshots="by_zone")) == [[1, 0], [2, None], [8, 0]]
    quarters = study(text, snapshots="by_zone", snapshot_interval_h=0.25)
    assert figures(quarters) == [[2, 0], [0.25, None], [2, 0]]
    inputs = {"zones": COUNTIES, "snapshots": "none", "duration_weight": 0}
    as_log = study(
        eagle_i((1001, 0, 4), (1001, 15, 4)), {"columns": {"start": "run_start_time"}}, **inputs
    )
    assert column(as_log, "outages") == [2, 0]


def test_a_zip_of_logs_adds_up_only_if_they_are_one_series(study):
    log = f"zone,start,end\nz0,{clock(0)},{clock(60)}\n"
    assert column(study(zipped({"2023.csv": log, "2024.csv": log})), "outages") == [2, 0]
    assert "`sheet`" in study(zipped({"raw.csv": log, "clean.csv": log}), how=refusal)
    bad = zipped({"2023.csv": log, "2024.csv": log + "z0,soon,\n"})
    assert "2024.csv, row 3" in study(bad, how=refusal)


def test_inspect_shows_the_outages_of_a_feed():
    report, rows = imported("outages", eagle_i((1001, 0, 4), (1001, 15, 12)))
    assert (report.format, report.rows_kept, report.details["outages"]) == ("EAGLE-I", 2, 1)
    assert [(r["end"], r["customers"], r["customer_hours"]) for r in rows] == [
        ("2024-02-20T00:30:00Z", 12, 4)
    ]


def test_every_figure_of_a_feed_in_the_request_is_checked():
    rows = [{"zone": f"z{n % 2}", "time": clock(n // 2 * 15), "customers": n} for n in range(8)]
    inputs = {"zones": ZONES, "outages": rows, "measure": "customer_hours"}
    assert column(answer(PROCESS, inputs), "customer_hours") == [3, 4]
    assert unchecked_figures(PROCESS, inputs) == set()
