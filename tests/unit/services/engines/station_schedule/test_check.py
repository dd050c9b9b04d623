"""Each kind of wrong answer fails its run, and no right one does."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from services.core.errors import CheckFailed
from services.core.schema import Status
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.examples import fleet
from services.engines.energy_rationing.inputs.scenario import RULES
from services.engines.station_schedule.algorithms import operate
from services.engines.station_schedule.certificate import Prices
from services.engines.station_schedule.data import Site
from services.engines.station_schedule.examples import evening_ambulance, sunny_day
from services.engines.station_schedule.inputs import ScheduleInputs
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed

# Shared in proportion, the stored energy goes to top-ups and essential needs go short.
WASTEFUL = sunny_day(12, peak_kw_each=0.6) | {"rule": "proportional"}


def tenfold(value):
    return value * 10


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("vehicles.0.id", "ambulance"),
        ("vehicles.0.essential_kwh", 0.0),
        ("vehicles.0.claim_kwh", tenfold),
        ("vehicles.0.allocated_kwh", 999.0),
        ("vehicles.0.drawn_kwh", tenfold),
        ("vehicles.0.charge_kw", lambda kw: [kw[1], kw[0], *kw[2:]]),
        ("vehicles.0.departure_step", 5),
        ("vehicles.0.position", 1),
        ("vehicles.1.rank", tenfold),
        ("vehicles.1.essential_met", False),
        ("steps.1.time", lambda time: time + timedelta(hours=1)),
        ("steps.1.vehicles_parked", 2),
        ("steps.1.renewable_kw", tenfold),
        ("steps.1.demand_kw", tenfold),
        ("steps.0.essential_demand_kw", 0.0),
        ("steps.1.available_kw", tenfold),
        ("steps.4.held_back_kwh", 0.0),
        ("step_minutes", 15.0),
        ("allocated_kwh", tenfold),
        ("allocated_bound_kwh", lambda kwh: kwh - 1),
        ("curtailed_kwh", 3.0),
        ("indices.essential_served_share", 0.5),
        ("comparison.talmud.jain_claim", 0.1),
        ("baseline_comparison.essential-first.essential_served_share", 1.0),
        ("by_step.talmud.claim_served_share.1", 1.0),
        ("baseline_by_step.talmud.essential_served_share.5", 1.0),
        ("solver.objective", tenfold),
        ("solver.status", Status.INFEASIBLE),
    ],
)
def test_a_wrong_figure_fails_the_run(path, change):
    assert_caught("station-schedule", evening_ambulance(), changed(path, change))


@pytest.mark.parametrize("forged", [None, 0.0, -1.0, 1.0], ids=str)
def test_a_bound_set_to_the_plans_value_fails_whatever_its_prices(forged):
    def claim_the_optimum(answer):
        report, prices = answer.result.solver, answer.certificate.essential_prices
        assert report.gap > 0.01
        report.bound, report.gap, report.status = report.objective, 0.0, Status.OPTIMAL
        prices = forged if forged is None else Prices(*[prices.at_station * 0 + forged] * 2)
        return replace(answer, certificate=replace(answer.certificate, essential_prices=prices))

    assert_caught("station-schedule", WASTEFUL, claim_the_optimum, match="not proven")


def test_a_reversed_rank_in_a_step_fails_the_run(monkeypatch):
    class Reversed(Claims):
        def _rank(self, weights):
            return 1 - super()._rank(weights)

    monkeypatch.setattr(operate, "Claims", Reversed)
    with pytest.raises(CheckFailed, match="rank"):
        solved("station-schedule", sunny_day(12))


def test_steps_divided_by_another_rule_fail_the_run(monkeypatch):
    honest = operate.allocate
    monkeypatch.setattr(operate, "allocate", lambda *given: honest(*given[:2], "equal-awards"))
    with pytest.raises(CheckFailed, match="not those of the proportional rule"):
        solved("station-schedule", WASTEFUL)


def test_a_stay_that_is_cut_short_fails_the_run(monkeypatch):
    honest = ScheduleInputs.stay
    monkeypatch.setattr(ScheduleInputs, "stay", lambda *given: honest(*given)[:-1])
    with pytest.raises(CheckFailed, match="not parked when the inputs say"):
        solved("station-schedule", evening_ambulance())


def test_a_baseline_that_keeps_its_battery_fails_the_run(monkeypatch):
    monkeypatch.setattr(Site, "without_battery_and_deferral", lambda site: site)
    with pytest.raises(CheckFailed, match=r"without battery and deferral, .* lacks the energy"):
        solved("station-schedule", evening_ambulance())


def awkward_station(seed):
    """Twins, tiny and vast amounts, and stays that fall between steps."""
    draw = random.Random(seed)
    steps, scale = draw.randint(1, 6), draw.choice([1, 1, 1, 1e-6, 1e5])
    sizes = [scale * size for size in (0, 0.1, 3, 10, 10, 40)] + draw.choice([[], [1e-9], [1e7]])
    vehicles = fleet(draw.randint(0, 6), seed)
    for vehicle in vehicles:
        vehicle["essential_kwh"], vehicle["claim_kwh"] = sorted(draw.choices(sizes, k=2))
        vehicle["charger_kw"] = draw.choice(sizes) or 7
        vehicle["charge_efficiency"] = draw.choice([1, 0.92, 0.1])
        vehicle["urgency"] = draw.choice([0, 0, 1, 2])
        vehicle["arrival"] = f"2027-01-01T0{draw.randrange(3)}:{draw.choice([0, 20]):02}Z"
        vehicle["departure"] = f"2027-01-01T0{draw.randrange(3, 7)}:{draw.choice([0, 40]):02}Z"
    reserve_kwh, initial_kwh, capacity_kwh = sorted(draw.choices(sizes, k=3))
    battery = {"reserve_kwh": reserve_kwh, "initial_kwh": initial_kwh, "capacity_kwh": capacity_kwh}
    battery |= {"power_kw": draw.choice(sizes), "discharge_efficiency": draw.choice([1, 0.95, 0.1])}
    return {
        "start": "2027-01-01T00:00Z",
        "step_minutes": draw.choice([60, 60, 20, 70]),
        "renewable_kw": draw.choices(sizes, k=steps),
        "battery": draw.choice([battery, battery, None]),
        "vehicles": vehicles,
        "deferrable_share": draw.choice([0, 0.05, 1]),
        "rule": draw.choice(RULES[:2] * 2 + RULES),
    }


def test_an_awkward_station_raises_no_false_alarm():
    for seed in range(100):
        assert solved("station-schedule", awkward_station(seed)).verified
