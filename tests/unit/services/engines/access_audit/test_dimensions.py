"""The four dimensions, against hand sums, every pair of zone and station, and a simulated queue."""

import heapq
from math import factorial

import numpy as np
import pyproj
import pytest

from services.engines.access_audit.algorithms import reach
from services.engines.access_audit.algorithms.erlang import wait_probability
from services.engines.access_audit.check import network
from services.registry import get_process
from tests.support.engines import solved
from tests.support.zones import answer, codes, column, refusal, squares, zones_of

PROCESS = "access-audit"


def textbook_erlang_c(ports, busy):
    if busy >= ports:
        return 1.0
    queueing = busy**ports / factorial(ports) * ports / (ports - busy)
    return queueing / (queueing + sum(busy**k / factorial(k) for k in range(ports)))


def simulated_share_that_waits(ports, busy, arrivals=120_000):
    random, free_at, waited = np.random.default_rng(ports), [0.0] * ports, 0
    times = np.cumsum(random.exponential(1 / busy, arrivals)).tolist()
    for time, stay in zip(times, random.exponential(1, arrivals).tolist(), strict=True):
        waited += free_at[0] > time
        heapq.heapreplace(free_at, max(free_at[0], time) + stay)
    return waited / arrivals


def two_zones(**changes):
    """Each station serves its own zone, as there are no boundaries."""
    zones = zones_of(
        population=[1000, 4000],
        median_income=[35_000, 70_000],
        minority_share=[0.9, 0.1],
        white_share=[0.1, 0.9],
        evs=[20, 100],
        renter_share=[0.5, 0.1],
        multifamily_share=[0.2, 0.3],
        pollution=[12, 7],
    )
    stations = [
        {"zone": "z0", "ports": 1, "price_per_kwh": 0.4, "hours": "Mo-Fr 08:00-20:00"},
        {"zone": "z1", "ports": 3, "level1_ports": 1, "level2_ports": 2, "price_per_kwh": 0},
        {"zone": "z1", "ports": 2, "power_kw": 150, "uptime": 0.5, "price_per_kwh": 0.5},
    ]
    return {"zones": zones, "stations": stations} | changes


@pytest.mark.parametrize(("ports", "busy"), [(1, 0.5), (2, 1.2), (6, 3.0), (20, 14.0)])
def test_the_chance_of_waiting_is_that_of_a_simulated_queue(ports, busy):
    """The cars' demand is set to keep `busy` ports of 7.2 kW busy."""
    zones = zones_of(population=[100], evs=[busy * 7.2 * 10], renter_share=[1])
    inputs = {"zones": zones, "stations": [{"zone": "z0", "ports": ports}], "annual_kwh": 365}
    (zone,) = answer(PROCESS, inputs)["zones"]
    assert (zone["ports_in_reach"], zone["busy_ports"]) == pytest.approx((ports, busy))
    assert zone["wait_probability"] == pytest.approx(textbook_erlang_c(ports, busy), abs=1e-4)
    simulated = simulated_share_that_waits(ports, busy)
    assert zone["wait_probability"] == pytest.approx(simulated, abs=0.012)


def test_erlang_c_holds_at_its_edges():
    ports, busy = np.array([0, 3, 3, 1.5, 50_000]), np.array([0, 0, 9, 0.5, 40_000])
    none, idle, swamped, between, huge = wait_probability(ports, busy)
    assert (none, idle, swamped, huge) == pytest.approx((1, 0, 1, 0))
    assert textbook_erlang_c(2, 0.5) < between < textbook_erlang_c(1, 0.5)


def test_each_dimension_by_hand():
    result = answer(PROCESS, two_zones())
    kw = 1.4 + 14.4 + 150
    assert column(result, "kw_per_1000") == pytest.approx([7.2, kw / 4])
    assert column(result, "charging_burden") == pytest.approx([0.04, 3500 * 75 / kw / 70_000])
    demand_kw = np.array([10, 30]) * 3500 / 365 * 0.1
    assert column(result, "ports_in_reach") == pytest.approx([5 / 7, 4])
    assert column(result, "busy_ports") == pytest.approx(demand_kw / [7.2, kw / 4])
    assert column(result, "need") == pytest.approx([0.9, 0.4])
    assert result["highest_need"] == ["z0", "z1"]
    availability = result["dimensions"]["availability"]
    assert availability["mean"] == pytest.approx((7.2 + kw) / 5)
    assert availability["gini"] == pytest.approx(0.2 - 7.2 / (7.2 + kw))
    assert availability["groups"]["minority"]["mean"] == pytest.approx((6.48 + kw / 10) / 1.3)
    polluted = result["dimensions"]["environment"]["most_polluted_access"]
    assert polluted == pytest.approx(7.2 / availability["mean"])
    assert result["dimensions_left_out"] == {}


def test_a_closed_station_counts_in_no_hour_that_it_is_closed():
    hours = answer(PROCESS, two_zones())["dimensions"]["availability"]["by_hour"]
    assert [hour["without_share"] for hour in hours] == [0.2] * 8 + [0] * 12 + [0.2] * 4
    assert hours[12]["kw_per_1000"] - hours[3]["kw_per_1000"] == pytest.approx(7.2 * 5 / 7 / 5)
    at_night = answer(PROCESS, two_zones(busiest_hour=22))["zones"][0]
    assert (at_night["ports_in_reach"], at_night["wait_probability"]) == (0, 1)


def test_the_answer_leads_with_the_widest_gap():
    inputs = two_zones()
    for zone in inputs["zones"]:
        del zone["evs"], zone["median_income"], zone["pollution"]
    result = answer(PROCESS, inputs)
    assert result["answer"].startswith(
        "Minority residents have 56% less charging power in reach than white residents: 17.7 "
        "against 40.5 kW per 1,000. 2 of 2 zones"
    )
    assert set(result["dimensions"]) == {"availability"}
    assert "`evs`" in result["dimensions_left_out"]["service"]
    assert "`median_income`" in result["dimensions_left_out"]["affordability"]
    assert "dimensions_left_out" in codes(result)


def test_a_few_known_prices_lead_no_answer_and_get_the_first_warning():
    zones = zones_of(population=[1000, 1000], median_income=[20_000, 90_000])
    priced = [{"zone": "z0", "price_per_kwh": 0.5}, {"zone": "z1", "price_per_kwh": 0}]
    result = answer(
        PROCESS, {"zones": zones, "stations": priced + [{"zone": "z0"}, {"zone": "z1"}] * 4}
    )
    assert result["station_data"]["price"] == 0.2
    assert result["widest_gap"] is None
    assert result["warnings"][0]["code"] == "prices_partly_known"
    assert result["warnings"][-1]["routine"]


def test_only_the_defaults_that_were_used_are_assumptions():
    def assumed(inputs):
        return {row["field"]: row["value"] for row in answer(PROCESS, inputs)["assumptions"]}

    found = assumed(two_zones())
    assert "67% of the stations" in found["default_power_kw"]
    assert {"annual_kwh", "busiest_hour", "busiest_hour_share", "need_weights"} <= set(found)
    assert not {"stations.ports", "no_home_charging_share", "catchment_km"} & set(found)
    assert "annual_kwh" not in assumed(two_zones(annual_kwh=2000))
    bare = {"zones": zones_of(population=[10], stations=[1], evs=[3])}
    assert {"stations.ports", "no_home_charging_share"} <= set(assumed(bare))


def test_need_follows_its_weights_and_the_dimensions_that_a_zone_has():
    zones = zones_of(population=[1000] * 4, stations=[0, 1, 2, 2], pollution=[1, 2, 3, None])
    need = column(answer(PROCESS, {"zones": zones, "need_weights": {"environment": 3}}), "need")
    by_hand = (np.array([7 / 8, 5 / 8, 2 / 8]) + 3 * np.array([1 / 6, 3 / 6, 5 / 6])) / 4
    assert need == pytest.approx([*by_hand, 2 / 8])
    idle = {"availability": 0, "environment": 0}
    assert "need_unknown" in codes(answer(PROCESS, {"zones": zones, "need_weights": idle}))
    nothing = idle | {"service": 0, "affordability": 0}
    assert "above 0" in refusal(PROCESS, {"zones": zones, "need_weights": nothing})


def test_zones_that_are_served_alike_have_one_need():
    zones = zones_of(population=[333, 333 * 3, 333 * 7], stations=[1, 3, 7])
    assert column(answer(PROCESS, {"zones": zones}), "need") == [0.5] * 3


@pytest.mark.parametrize("pairs_kept", [0, 10**6])
def test_stations_are_shared_as_every_pair_says(pairs_kept, monkeypatch):
    monkeypatch.setattr(reach, "_PAIRS_AT_ONCE", 5)
    monkeypatch.setattr(reach, "_PAIRS_KEPT", pairs_kept)
    monkeypatch.setattr(network, "_PAIRS_AT_ONCE", 5)
    random = np.random.default_rng(1)
    spots = random.uniform([10, 50], [10.06, 50.01], (12, 2))
    people, evs = np.array([100, 900, 400, 50, 700, 300]), np.array([0, 40, 9, 5, 70, 30])
    ports, price = random.integers(1, 4, 12), random.uniform(0, 1, 12).round(2)
    zones = zones_of(population=people.tolist(), evs=evs.tolist(), renter_share=[0.5] * 6)
    stations = [
        {"lon": lon, "lat": lat, "ports": count, "price_per_kwh": cost}
        for (lon, lat), count, cost in zip(
            spots.tolist(), ports.tolist(), price.tolist(), strict=True
        )
    ]
    inputs = {"zones": zones, "stations": stations, "catchment_km": 1.2}
    result = answer(PROCESS, inputs | {"boundaries": squares(zone["id"] for zone in zones)})
    sphere = pyproj.Geod(a=6371.0088, f=0)
    km = np.array([[sphere.inv(10.005 + n / 100, 50.005, *s)[2] for s in spots] for n in range(6)])
    near, kw = km <= 1.2, 7.2 * ports
    assert column(result, "kw_per_1000") == pytest.approx(near @ (1000 * kw / (people @ near)))
    assert column(result, "price_per_kwh") == pytest.approx(near @ (kw * price) / (near @ kw))
    busy = near @ (ports * ((evs / 2 * 350 / 365 / (near @ kw)) @ near))
    waits = list(map(textbook_erlang_c, (near @ ports).tolist(), busy))
    assert column(result, "wait_probability") == pytest.approx(waits, abs=1e-4)


def test_a_station_far_from_every_centre_still_serves_its_zone():
    inputs = {
        "zones": zones_of(population=[1000, 1000, 1000]),
        "boundaries": squares(["z0", "z1"], size=1),
        "stations": [{"lon": 10.1, "lat": 50.1}, {"zone": "z2", "lon": 11.5, "lat": 50.5}],
    }
    result = answer(PROCESS, inputs)
    assert column(result, "kw_per_1000") == [7.2, 0, 7.2]
    assert column(result, "catchment_per_1000") == [0, 1, None]
    (notice,) = (n for n in result["warnings"] if n["code"] == "stations_serve_own_zone")
    assert "2 of 2" in notice["message"] and not notice["routine"]


def test_a_feature_keeps_its_place_in_the_rows():
    zones = zones_of(population=[5, 9, 7], stations=[0, 1, 2], need=[30, 20, 90])
    result = answer(PROCESS, {"zones": zones, "features": ["need"]})
    assert column(result, "need") == [30, 20, 90]
    assert result["highest_need"] == ["z0", "z1", "z2"]
    assert "feature_replaces_figure" in codes(result)


def test_the_dimensions_are_exported():
    tables = get_process(PROCESS).tables(solved(PROCESS, two_zones()))
    assert [row["measure"] for row in tables["dimensions"]][::3] == ["kw_per_1000", "pollution"]
    assert len(tables["hours"]) == 24 and "kw_per_1000.minority" in tables["hours"][0]
    assert {row["dimension"] for row in tables["dimension_groups"]} >= {"service"}


@pytest.mark.parametrize("seed", range(40))
def test_the_check_passes_awkward_cities(seed):
    """And all working power reaches someone."""
    random = np.random.default_rng(seed)

    def sometimes(row):
        return {name: value for name, value in row.items() if random.random() < 0.7}

    def one_of(*values):
        return values[random.integers(len(values))]

    zones = [
        {"id": f"z{n}", "population": one_of(1, 50, 50, 1e4, 3e7)}
        | sometimes(
            {
                "median_income": one_of(0, -5, 2499, 60_000, 1e9),
                "white_share": one_of(0, 0.3, 1),
                "evs": one_of(0, 1, 40, 1e7),
                "renter_share": one_of(0, 0.4, 1),
                "pollution": one_of(-1.5, 0, 3, 3, 1e6) if seed % 2 else one_of(0, 2),
            }
        )
        for n in range(one_of(1, 2, 5, 9))
    ]
    stations = [
        {
            "zone": one_of(*zones)["id"],
            "ports": one_of(0, 1, 4, 900),
            "uptime": one_of(0, 1e-9, 0.9, 1),
        }
        | one_of({}, {"lon": random.uniform(10, 10.09), "lat": 50.005})
        | sometimes({"price_per_kwh": one_of(0, 0.3), "hours": one_of("24/7", "Sa 09:00-12:00")})
        for _ in range(one_of(0, 1, 3, 25))
    ]
    inputs = {"zones": zones, "stations": stations, "count": one_of("stations", "ports", "sites")}
    shapes = squares([zone["id"] for zone in zones][: one_of(1, 4, 9)])
    inputs |= one_of({}, {"boundaries": shapes, "catchment_km": one_of(0.01, 1, 200)})
    result = answer(PROCESS, inputs)
    shared_kw = np.dot(column(result, "kw_per_1000"), column(result, "population")) / 1000
    assert shared_kw == pytest.approx(sum(7.2 * s["ports"] * s["uptime"] for s in stations))
