"""What may be done to an outage, given its state. Each `require_` function is one rule.

`application/live/outages.py` and `claims.py` apply them in order, with the outage's row locked.
"""

from services.core.errors import Conflict, InputError
from services.core.limits import require_within
from services.live.outages.rounds import whole_wh
from services.live.outages.schema import ClaimTerms, OutageTerms, Round
from services.live.outages.state import OutageState, stored_terms

# The outage and its terms


def require_no_open_outage(open_outage_id: str | None) -> None:
    """A station has one outage at a time, and cannot be deleted under it."""
    if open_outage_id is not None:
        raise Conflict(f"Outage {open_outage_id!r} is open at this station. Close its final round.")


def require_open(outage: OutageState) -> None:
    """An outage that has ended takes no new terms, claim, urgent vehicle or round."""
    if outage.ended_at is not None:
        raise Conflict(f"Outage {outage.id!r} has ended.")


def require_ended(outage: OutageState) -> None:
    """Only then may it be deleted."""
    if outage.ended_at is None:
        raise Conflict("This outage is open. Close its final round first.")


def require_same_station(outage: OutageState, terms: OutageTerms) -> None:
    if outage.station_id != terms.station_id:
        raise Conflict(
            f"Outage {outage.id!r} is at station {outage.station_id!r}, and cannot move."
        )


def has_terms(outage: OutageState, terms: OutageTerms) -> bool:
    """The same terms again change nothing, so they pass even after the end."""
    return (outage.terms, outage.energy_wh) == stored_terms(terms)


def require_promises_covered(outage: OutageState, terms: OutageTerms) -> None:
    """The energy cannot fall below what closed rounds have fixed."""
    if whole_wh(terms.energy_kwh) < outage.promised_wh:
        raise Conflict(
            f"{outage.promised_wh / 1000:,} kWh are promised already, and `energy_kwh` includes "
            "them."
        )


# Vehicles


def require_received_within_fixed(terms: ClaimTerms, fixed_wh: int) -> None:
    if whole_wh(terms.received_kwh) > fixed_wh:
        message = f"Only {fixed_wh / 1000:,} kWh have been fixed for this vehicle."
        raise InputError(message, "/received_kwh")


def require_room_for_claim(claim_count: int) -> None:
    require_within("max_outage_vehicles", claim_count + 1, "the number of claims")


def require_room_for_urgent(urgent_count: int) -> None:
    require_within("max_outage_vehicles", urgent_count + 1, "the number of urgent vehicles")


# Rounds


def require_same_close(closed: Round, final: bool) -> None:
    """A closed round never changes, so closing it again must ask for what was done."""
    if closed.final != final:
        raise Conflict(f"Round {closed.round} has closed, with another value of `final`.")


def require_open_round(outage: OutageState, number: int) -> None:
    """Rounds close in order."""
    if number != outage.open_round:
        raise Conflict(f"The open round is {outage.open_round}.")
