"""Every proven value in the reference material."""

import json
from functools import cache

import numpy as np
import pytest

from services.files import FileOpener
from services.registry import get_process
from services.runner import read_inputs, run
from tests.support.engines import reference_path
from tests.unit.services.engines.charger_placement.support import activsg_inputs, lottery_value

RTS = {"grid": {"href": "rts_gmlc/RTS_GMLC_risk.m"}}
USGS = {"risk": {"href": "rts_gmlc/line_risk_usgs_2021.csv"}, "periods": ["t10"]}
RECIPES = {
    "rts_paper": RTS | USGS,
    "rts_power_risk_only": RTS,
    "rts_usgs_only": RTS | USGS | {"use_base_risk": False},
    "texas2k_usgs": {
        "grid": {"href": "texas2k/case_ACTIVSg2000.m"},
        "risk": {"href": "texas2k/line_risk_usgs_integral_2020_06.csv"},
        "periods": ["2020-06-10"],
    },
}
OPTIONS = {
    "greedy": {"method": "greedy"},
    "optimum": {},
    "minimax": {"objective": "minimax"},
    "mixed": {"objective": "mixed"},
}


@cache
def opener():
    return FileOpener(reference_path("data", "grids"))


def place(inputs):
    process = get_process("charger-placement")
    return run(process, read_inputs(process, inputs, opener()))


def cases(name):
    return json.loads(reference_path("data", "grids", "expected", f"{name}.json").read_text())[
        "cases"
    ]


def assert_matches(inputs, case, kind):
    hops = case.get("hops", 1)
    asked = {"budget": case["b"], "hops": hops, "candidates": case.get("candidates", "all")}
    result = place(inputs | asked | OPTIONS[kind] | {"time_limit_s": 200})
    assert result.solver.objective == pytest.approx(case[kind], rel=1e-6), asked
    assert result.solver.status == ("heuristic" if kind == "greedy" else "optimal"), asked
    if kind == "greedy":
        assert result.solver.bound >= (case["optimum"] or case["best_known"]) * (1 - 1e-9)
    if kind == "mixed" and hops == 1:
        assert sum(draw.probability for draw in result.strategy) == pytest.approx(1, abs=1e-12)
        assert lottery_value(result) == pytest.approx(result.solver.objective, rel=1e-9)


@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.parametrize("name", RECIPES)
def test_real_risk_gives_the_proven_values(name, kind):
    proven = [case for case in cases(name) if case.get(kind) is not None]
    assert proven
    for case in proven:
        assert_matches(RECIPES[name], case, kind)


@pytest.mark.parametrize("kind", OPTIONS)
def test_random_weights_on_2000_buses_give_the_proven_values(kind):
    weights = 1 - np.random.default_rng(0).random(3206)
    risk = [{"line": line, "t": weight} for line, weight in enumerate(weights.tolist(), start=1)]
    for case in cases("activsg_random")[:2]:
        if case[kind] is not None:
            assert_matches({"grid": RECIPES["texas2k_usgs"]["grid"], "risk": risk}, case, kind)


@pytest.mark.case_library
@pytest.mark.parametrize("index", range(6))
def test_random_weights_on_the_large_cases_give_the_proven_values(index):
    case = cases("activsg_random")[index]
    inputs = activsg_inputs(case["case"], case["branches"])
    for kind in OPTIONS:
        if case[kind] is not None:
            assert_matches(inputs, case, kind)
    if case["optimum"] is None:
        solver = place(inputs | {"budget": case["b"], "hops": case["hops"], "gap": 1e-3}).solver
        assert solver.status == "within_gap"
        assert solver.objective <= case["upper_bound"]
        assert solver.bound >= case["best_known"]


def test_the_worst_line_is_gone_at_17_chargers_and_not_before():
    inputs = RECIPES["rts_paper"] | {"objective": "minimax", "budget": 10, "budget_curve": True}
    points = place(inputs).budget_curve.points
    assert [point.budget for point in points if point.objective == 0] == [17, 18, 19, 20]


def test_csv_tables_give_the_same_placement_as_the_case_file():
    tables = {"buses": {"href": "rts_gmlc/bus.csv"}, "lines": {"href": "rts_gmlc/branch.csv"}}
    case = next(c for c in cases("rts_usgs_only") if (c["candidates"], c["b"]) == ("generator", 10))
    assert_matches(USGS | {"grid": tables}, case, "optimum")


def test_a_season_in_rows_of_dates_needs_its_risk_column_named():
    risk = {"href": "rts_gmlc/line_wfpi_2020_06.csv"}
    with pytest.raises(ValueError, match="max_wfpi"):
        place(RTS | {"risk": risk, "budget": 5})
    result = place(RTS | {"risk": risk | {"columns": {"risk": "cum_wfpi"}}, "budget": 5})
    assert (len(result.periods), result.periods[0].period) == (25, "2020-06-04")


def test_hosting_binds_on_the_test_system_and_coordinates_reach_the_sites():
    inputs = RECIPES["rts_paper"] | {"budget": 10, "coordinates": {"href": "rts_gmlc/bus.csv"}}
    free, hosted = place(inputs), place(inputs | {"charger_kw": 50_000})
    assert hosted.solver.status == "optimal"
    assert hosted.solver.objective <= free.solver.objective
    assert sum(plant.output_mw for plant in hosted.hosting.dispatch) == pytest.approx(
        8550 + 50 * len(hosted.sites)
    )
    assert len(place(inputs | {"charger_kw": 100_000}).sites) <= 5
    assert all(site.lon < -110 and 30 < site.lat < 38 for site in free.sites)
