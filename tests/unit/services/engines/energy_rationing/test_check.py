"""Each kind of wrong answer fails its run, and no right one does."""

import random

import pytest

from services.core.errors import CheckFailed
from services.core.schema import Status
from services.engines.energy_rationing.algorithms import division_rules
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.examples import queue_at_a_station, shortage
from services.engines.energy_rationing.inputs import scenario
from services.engines.energy_rationing.inputs.scenario import RULES
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed


def tenfold(value):
    return value * 10


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("vehicles", lambda rows: rows[:-1]),
        ("vehicles.0.id", "taxi"),
        ("vehicles.2.allocated_kwh", 13.0),
        ("vehicles.2.claim_kwh", tenfold),
        ("vehicles.2.essential_kwh", 0.0),
        ("vehicles.0.urgency", 0.0),
        ("vehicles.0.rank", tenfold),
        ("vehicles.0.position", 8),
        ("vehicles.2.claim_met", True),
        ("vehicles.2.essential_met", False),
        ("rule", "talmud"),
        ("available_kwh", tenfold),
        ("allocated_kwh", tenfold),
        ("unused_kwh", 5.0),
        ("claim_kwh", tenfold),
        ("essential_kwh", tenfold),
        ("indices.jain_claim", 1.0),
        ("comparison.talmud.essential_served_share", 0.1),
        ("comparison.talmud.price_of_fairness_claim", None),
        ("solver.objective", tenfold),
        ("solver.bound", tenfold),
        ("solver.bound", None),
        ("solver.gap", 0.5),
        ("solver.status", Status.INFEASIBLE),
    ],
)
def test_a_wrong_figure_fails_the_run(path, change):
    assert_caught("energy-rationing", queue_at_a_station(), changed(path, change))


@pytest.mark.parametrize("inputs", [queue_at_a_station(), shortage()], ids=["ample", "short"])
def test_a_reversed_rank_fails_the_run(monkeypatch, inputs):
    honest = Claims._rank
    monkeypatch.setattr(Claims, "_rank", lambda *given: 1 - honest(*given))
    with pytest.raises(CheckFailed, match="rank"):
        solved("energy-rationing", inputs)


def test_a_need_that_forgets_the_trip_fails_the_run(monkeypatch):
    honest = scenario.needs_from_battery
    monkeypatch.setattr(
        scenario,
        "needs_from_battery",
        lambda *given, **trip: honest(*given, **trip | {"task_kwh": 0}),
    )
    with pytest.raises(CheckFailed, match="'ambulance' has the wrong essential need"):
        solved("energy-rationing", queue_at_a_station())


def test_a_wrong_rule_in_the_comparison_fails_the_run(monkeypatch):
    monkeypatch.setitem(division_rules.CLASSICAL_RULES, "talmud", division_rules.proportional)
    with pytest.raises(CheckFailed, match="talmud"):
        solved("energy-rationing", queue_at_a_station())


def awkward_queue(seed):
    """Equal, tiny and vast amounts, with the energy on or beside an edge."""
    draw = random.Random(seed)
    sizes = draw.sample([0, 5e-324, 1e-12, 1e-9, 0.1, 0.2, 0.3, 7, 7, 60, 1e9, 1e15], 3)
    vehicles = []
    for number in range(draw.randint(0, 7)):
        essential_kwh, claim_kwh = sorted(draw.choices(sizes, k=2))
        vehicle = {"claim_kwh": claim_kwh, "essential_kwh": essential_kwh}
        if claim_kwh and draw.random() < 0.3:
            shares = ("charge_share", "target_share", "reserve_share")
            vehicle = {share: draw.choice([0, 0.1, 0.3, 1]) for share in shares}
            vehicle |= {"battery_kwh": claim_kwh, "task_kwh": essential_kwh}
        vehicles.append(vehicle | {"id": number, "urgency": draw.choice([0, 0, 1, *sizes])})
    edges = [sum(one.get(name, 0) for one in vehicles) for name in ("claim_kwh", "essential_kwh")]
    available_kwh = draw.choice([*edges, *sizes]) * draw.choice([1, 1, 0.5, 1 - 1e-10, 1 + 1e-13])
    return {
        "available_kwh": min(available_kwh, 1e15),
        "vehicles": vehicles,
        "rule": draw.choice(RULES[:2] + RULES),
        "weights": {
            name: draw.choice([0, 1, *sizes]) for name in ("claim", "essential", "urgency")
        },
        "more_to_come": draw.random() < 0.5,
    }


def test_an_awkward_queue_raises_no_false_alarm():
    for seed in range(1500):
        assert solved("energy-rationing", awkward_queue(seed)).verified
