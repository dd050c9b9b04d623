"""An outage as a driver meets it: claim, withdraw, and see what the claim would get."""

from collections.abc import Sequence

from application.live.outages import read_open_round
from services.live.outages import rules
from services.live.outages.schema import Claim, ClaimTerms
from services.live.outages.standing import standing_claims
from store.database import Connection, Database
from store.live import claims, outages
from store.live.common import Ref


def put_claim(database: Database, outage: Ref, vehicle_id: str, terms: ClaimTerms) -> bool:
    """True if it is new. The same terms again change nothing, whatever has closed since."""
    with database.writing() as connection:
        state = outages.get_outage(connection, outage, lock=True)
        earlier = claims.find_terms(connection, outage, vehicle_id)
        if earlier == terms:
            return False
        rules.require_open(state)
        # Amounts outlive a withdrawal, so claiming afresh gains nothing.
        fixed_wh = claims.total_fixed_wh(connection, outage, vehicle_id)
        rules.require_received_within_fixed(terms, fixed_wh)
        if earlier is None:
            rules.require_room_for_claim(claims.count_claims(connection, outage))
            claims.add_claim(connection, outage, vehicle_id, terms, state.open_round, fixed_wh)
        else:
            claims.change_claim(connection, outage, vehicle_id, terms, state.open_round)
        return earlier is None


def withdraw_claim(database: Database, outage: Ref, vehicle_id: str) -> None:
    with database.writing() as connection:
        outages.get_outage(connection, outage, lock=True)
        claims.delete_claim(connection, outage, vehicle_id)


def read_claims(snapshot: Connection, outage: Ref, vehicle_ids: Sequence[str]) -> list[Claim]:
    """These vehicles' claims, with what each would get if the round closed now."""
    state = outages.get_outage(snapshot, outage)
    claimants = claims.claimants(snapshot, outage)
    last_fixed = claims.last_amounts(snapshot, outage, vehicle_ids)
    current = None if state.ended_at else read_open_round(snapshot, state)
    return standing_claims(vehicle_ids, claimants, last_fixed, current)
