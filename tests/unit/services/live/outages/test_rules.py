"""Each rule of an outage, on both sides of its edge."""

from datetime import UTC, datetime

import pytest

from services.core.errors import Conflict, InputError, LimitExceeded
from services.live.outages import rules
from services.live.outages.rounds import Claimant
from services.live.outages.schema import ClaimTerms, OutageTerms, Round
from services.live.outages.standing import open_round, standing_claims
from services.live.outages.state import OutageState, stored_terms
from services.live.stations.state import StationState
from tests.support.live import CAR

NOON = datetime(2027, 1, 15, 12, tzinfo=UTC)


def terms(**changes):
    return OutageTerms(**{"station_id": "here", "energy_kwh": 10} | changes)


OPEN = OutageState(
    tenant_id="t",
    id="o",
    station_id="here",
    promised_wh=2300,
    rounds_closed=1,
    opened_at=NOON,
    ended_at=None,
    **stored_terms(terms())._asdict(),
)
ENDED = OPEN._replace(ended_at=NOON)


def station(station_id):
    return StationState(station_id, 1, None, -74, 41, None, "working", NOON)


def test_a_station_has_one_open_outage():
    rules.require_no_open_outage(None)
    with pytest.raises(Conflict, match="'o' is open at this station"):
        rules.require_no_open_outage("o")


def test_an_outage_changes_only_while_open():
    rules.require_open(OPEN)
    with pytest.raises(Conflict, match="'o' has ended"):
        rules.require_open(ENDED)


def test_an_outage_is_deleted_only_once_ended():
    rules.require_ended(ENDED)
    with pytest.raises(Conflict, match="Close its final round first"):
        rules.require_ended(OPEN)


def test_an_outage_cannot_move():
    rules.require_same_station(OPEN, terms())
    with pytest.raises(Conflict, match="at station 'here', and cannot move"):
        rules.require_same_station(OPEN, terms(station_id="there"))


def test_terms_are_the_same_to_the_watt_hour():
    assert rules.has_terms(OPEN, terms(energy_kwh=10.0004))
    assert not rules.has_terms(OPEN, terms(energy_kwh=10.001))
    assert not rules.has_terms(OPEN, terms(detour_factor=2))


def test_energy_cannot_fall_below_what_is_promised():
    rules.require_promises_covered(OPEN, terms(energy_kwh=2.3))
    with pytest.raises(Conflict, match=r"2\.3 kWh are promised"):
        rules.require_promises_covered(OPEN, terms(energy_kwh=2.299))


def test_a_vehicle_cannot_have_received_more_than_was_fixed():
    claim = ClaimTerms(**CAR, received_kwh=2.3)
    rules.require_received_within_fixed(claim, 2300)
    with pytest.raises(InputError, match=r"Only 2\.299 kWh") as caught:
        rules.require_received_within_fixed(claim, 2299)
    assert caught.value.faults[0].pointer == "/received_kwh"


@pytest.mark.parametrize("rule", [rules.require_room_for_claim, rules.require_room_for_urgent])
def test_vehicles_are_taken_up_to_the_limit(rule, set_limit):
    set_limit("max_outage_vehicles", 2)
    rule(1)
    with pytest.raises(LimitExceeded, match="MAX_OUTAGE_VEHICLES"):
        rule(2)


@pytest.mark.parametrize("final", [False, True])
def test_a_round_closes_again_only_as_it_did(final):
    closed = Round.model_construct(round=1, final=final)
    rules.require_same_close(closed, final)
    with pytest.raises(Conflict, match="Round 1 has closed, with another value"):
        rules.require_same_close(closed, not final)


def test_rounds_close_in_order():
    rules.require_open_round(OPEN, 2)
    with pytest.raises(Conflict, match="The open round is 2"):
        rules.require_open_round(OPEN, 3)


def test_the_open_round_has_what_is_not_promised_and_another_station_as_refuge():
    current = open_round(OPEN, [(station("here"), 0), (station("there"), 10)])
    assert (current.number, current.available_wh) == (2, 7700)
    assert (current.refuge.station_id, current.refuge.road_km) == ("there", 13)
    assert open_round(OPEN, [(station("here"), 0)]).refuge is None


def test_a_claim_shares_the_open_round_with_those_not_asked_for():
    claimants = [Claimant(name, ClaimTerms(**CAR), 2, 0, 0.0, None) for name in "ab"]
    # Each needs 10 kWh to get there, and the first to claim gets the 7.7 that are left.
    current = open_round(OPEN, [(station("there"), 50)])
    (claim,) = standing_claims(["b", "unknown"], claimants, {}, current)
    assert (claim.vehicle_id, claim.provisional.allocated_kwh) == ("b", 0)
    (alone,) = standing_claims(["b"], claimants[1:], {}, current)
    assert alone.provisional.allocated_kwh == 7.7
    (ended,) = standing_claims(["b"], claimants, {}, None)
    assert ended.provisional is None
