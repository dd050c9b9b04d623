"""Sweeps without a server."""

import pytest

from services.core.errors import InputError, LimitExceeded
from services.export import export
from services.registry import get_process
from tests.support.engines import solved, validated
from tests.support.scenarios import rationing


def sweep(vary, **more):
    return {"process": "energy-rationing", "inputs": rationing(), "vary": vary} | more


def claims(inputs):
    plan = validated("sweep", inputs)
    documents = map(plan.point_inputs, range(plan.point_count))
    return [(d["available_kwh"], *(v["claim_kwh"] for v in d["vehicles"])) for d in documents]


def test_a_grid_tries_every_combination_and_a_zip_pairs_them():
    vary = {"available_kwh": [1, 2], "vehicles.1.claim_kwh": [8, 9]}
    assert claims(sweep(vary)) == [(1, 40, 8), (1, 40, 9), (2, 40, 8), (2, 40, 9)]
    assert claims(sweep(vary, combine="zip")) == [(1, 40, 8), (2, 40, 9)]
    assert claims(sweep({"vehicles.*.claim_kwh": [7]})) == [(30, 7, 7)]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (sweep({"vehicles.2.claim_kwh": [1]}), "index into a list of 2"),
        (sweep({"available_kwh.x": [1]}), "plain value"),
        (sweep({"available_kwh": [1], "rule": ["talmud"] * 2}, combine="zip"), "as many values"),
        (sweep({"available_kwh": [1, 2]}, labels={"available_kwh": ["one"]}), "one label for each"),
        (sweep({"available_kwh": [1]}, process="energy-ration"), "energy-rationing"),
    ],
)
def test_a_bad_plan_names_its_fault(inputs, words):
    with pytest.raises(InputError, match=words):
        validated("sweep", inputs)


def test_a_value_beyond_any_number_fails_its_point_and_still_exports():
    result = solved("sweep", sweep({"available_kwh": [1, 10**400]}))
    assert [point.status for point in result.points] == ["successful", "failed"]
    assert export(get_process("sweep"), result, "xlsx", None).content


def test_a_small_request_for_a_huge_grid_is_refused():
    with pytest.raises(LimitExceeded, match="MAX_SWEEP_POINTS"):
        validated("sweep", sweep({name: list(range(100)) for name in "abcdefghij"}))


@pytest.mark.parametrize("name", get_process("sweep").examples)
def test_each_study_solves_every_point(name):
    result = solved("sweep", get_process("sweep").examples[name].inputs())
    assert {point.status for point in result.points} == {"successful"}
    assert len({point.message for point in result.points}) > 1 or "weights" in name
