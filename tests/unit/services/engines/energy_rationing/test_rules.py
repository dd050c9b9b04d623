"""The rules, against their defining properties and independent implementations."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.linear_solver import pywraplp

from services.engines.energy_rationing.algorithms.division_rules import CLASSICAL_RULES, allocate
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import RULES, RankWeights
from tests.support.engines import solved

tenths = st.integers(0, 120).map(lambda count: count / 10)
any_amount = st.floats(0, 1e15) | tenths
weightings = st.fixed_dictionaries(dict.fromkeys(RankWeights.model_fields, st.integers(0, 5)))


def fleets(amounts=tenths, most=9):
    rows = st.lists(st.tuples(amounts, amounts, st.sampled_from([0, 0, 1, 2])), max_size=most)
    return rows.map(lambda rows: [(max(a, b), min(a, b), urgency) for a, b, urgency in rows])


def ration(fleet, available_kwh, **more):
    vehicles = [
        {"id": number, "claim_kwh": claim, "essential_kwh": essential, "urgency": urgency}
        for number, (claim, essential, urgency) in enumerate(fleet)
    ]
    inputs = {"available_kwh": available_kwh, "vehicles": vehicles, **more}
    return solved("energy-rationing", inputs)


def amounts(result):
    return [vehicle.allocated_kwh for vehicle in result.vehicles]


def exact(fleet):
    return [tuple(Fraction(str(value)) for value in row) for row in fleet]


def exact_ranks(fleet, weights):
    claims, essentials = (sum(row[column] for row in fleet) for column in (0, 1))
    top = max((row[2] for row in fleet), default=0)
    divisor = sum(weights.values()) * (len(fleet) - 1)
    return [
        (
            (weights["claim"] * (1 - claim / claims) if claims else 0)
            + (weights["essential"] * (1 - essential / essentials) if essentials else 0)
            + (weights["urgency"] * urgency / top if top else 0)
        )
        / divisor
        if divisor
        else 0
        for claim, essential, urgency in fleet
    ]


@pytest.mark.parametrize("rule", RULES)
@given(fleet=fleets(any_amount), share=st.floats(0, 1.2), more_to_come=st.booleans())
@settings(max_examples=60)
def test_hands_out_the_lesser_of_energy_and_claims(rule, fleet, share, more_to_come):
    claimed_kwh = sum(claim for claim, _, _ in fleet)
    available_kwh = min(share * claimed_kwh, 1e15)
    result = ration(fleet, available_kwh, rule=rule, more_to_come=more_to_come)
    assert sum(amounts(result)) == pytest.approx(min(available_kwh, claimed_kwh), rel=1e-10)
    assert all(0 <= got <= row[0] for got, row in zip(amounts(result), fleet, strict=True))
    assert type(result).model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize("rule", CLASSICAL_RULES)
@given(fleet=fleets().filter(bool), available_kwh=tenths)
@settings(max_examples=40)
def test_classical_rules_treat_equal_claims_equally(rule, fleet, available_kwh):
    twin = (fleet[0][0], 0, 2)
    got = amounts(ration([*fleet, twin], available_kwh * 4, rule=rule))
    assert got[0] == got[-1]


@pytest.mark.parametrize(
    ("rule", "award"),
    [
        ("proportional", lambda claim, level: claim * level / 24),
        ("equal-awards", lambda claim, level: min(claim, level)),
        ("equal-losses", lambda claim, level: max(0, claim - (24 - level))),
        ("talmud", lambda claim, level: min(claim / 2, level) + max(0, claim / 2 - (24 - level))),
    ],
)
@given(fleet=fleets(), level=st.floats(0, 24))
@settings(max_examples=60)
def test_classical_rules_recover_the_awards_of_any_level(rule, award, fleet, level):
    expected = [award(claim, level) for claim, _, _ in fleet]
    assert amounts(ration(fleet, sum(expected), rule=rule)) == pytest.approx(expected, abs=1e-9)


@given(fleet=fleets(), share=st.floats(0, 1), weights=weightings)
@settings(max_examples=200)
def test_essential_first_reaches_the_value_of_the_linear_program(fleet, share, weights):
    available_kwh = sum(essential + share * (claim - essential) for claim, essential, _ in fleet)
    ranks = [float(rank) for rank in exact_ranks(exact(fleet), weights)]
    solver = pywraplp.Solver.CreateSolver("GLOP")
    given_kwh = [solver.NumVar(essential, claim, "") for claim, essential, _ in fleet]
    solver.Add(solver.Sum(given_kwh) == available_kwh)
    solver.Maximize(solver.Sum(rank * x for rank, x in zip(ranks, given_kwh, strict=True)))
    assert solver.Solve() == solver.OPTIMAL
    result = ration(fleet, available_kwh, weights=weights)
    best = pytest.approx(solver.Objective().Value(), abs=1e-6)
    assert [vehicle.rank for vehicle in result.vehicles] == pytest.approx(ranks)
    assert np.dot(ranks, amounts(result)) == best
    assert (result.solver.objective, result.solver.bound) == (best, best)


@given(fleet=fleets(most=8), available_kwh=tenths)
@settings(max_examples=200)
def test_most_served_equals_brute_force_level_by_level(fleet, available_kwh):
    def counts(rows):
        return [sum(row[2] == level for row in rows) for level in (2, 1, 0)]

    best = max(
        counts(rows)
        for size in range(len(fleet) + 1)
        for rows in combinations(exact(fleet), size)
        if sum(row[1] for row in rows) <= Fraction(str(available_kwh))
    )
    result = ration(fleet, available_kwh, rule="most-served")
    served = [row for row, got in zip(fleet, result.vehicles, strict=True) if got.essential_met]
    assert counts(served) == best


@given(fleet=fleets(), available_kwh=tenths, weights=weightings, more_to_come=st.booleans())
@settings(max_examples=300)
def test_a_shortage_follows_the_queue_in_exact_arithmetic(
    fleet, available_kwh, weights, more_to_come
):
    fleet = [*fleet, (12.5, 12.1, 0)]
    rows, left = exact(fleet), Fraction(str(available_kwh))
    ranks = exact_ranks(rows, weights)
    expected, passed_over = [0] * len(rows), []
    for number in sorted(range(len(rows)), key=lambda number: -ranks[number]):
        _, essential, urgency = rows[number]
        if essential <= left or (urgency and more_to_come):
            expected[number] = min(essential, left)
            left -= expected[number]
        else:
            passed_over.append(number)
    expected[passed_over[0]] += left
    result = ration(fleet, available_kwh, weights=weights, more_to_come=more_to_come)
    assert amounts(result) == pytest.approx([float(amount) for amount in expected], abs=1e-9)


def test_an_urgent_vehicle_keeps_its_turn_only_when_more_is_to_come():
    fleet = [(30, 20, 1), (10, 4, 0)]
    assert amounts(ration(fleet, 10)) == [6, 4]
    assert amounts(ration(fleet, 10, more_to_come=True)) == [10, 0]


def test_ranks_that_tie_only_in_exact_arithmetic_keep_the_input_order():
    for fleet in ([(0.7, 0.1, 0), (0.5, 0.2, 0)], [(0.5, 0.2, 0), (0.7, 0.1, 0)]):
        result = ration(fleet, 0, weights={"claim": 2, "essential": 1})
        assert [vehicle.position for vehicle in result.vehicles] == [1, 2]


def test_needs_that_fit_only_in_exact_arithmetic_are_met():
    result = ration([(1, 0.1, 0), (1, 0.2, 0)], 0.3)
    assert amounts(result) == [0.1, 0.2]
    assert not result.warnings
    assert amounts(ration([(1, 0, 1), (1, 0.1, 0), (1, 0.7, 0)], 0.8)) == [0, 0.1, 0.7]


@pytest.mark.parametrize("rule", RULES)
def test_a_long_list_keeps_its_total(rule):
    draw = np.random.default_rng(1)
    claim_kwh = draw.uniform(1, 60, 100_000)
    claims = Claims(claim_kwh, claim_kwh / 3, draw.random(100_000).round(), RankWeights())
    for available_kwh in (5e5, 2e6):
        assert allocate(claims, available_kwh, rule).sum() == pytest.approx(
            available_kwh, rel=1e-11
        )
