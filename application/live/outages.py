"""An outage as its operator runs it: open it, register urgent vehicles, close its rounds.

Every write locks the outage's row first, so a claim falls wholly before or after a round's close.
"""

from services.core.errors import InputError, NotFound
from services.live.outages import rules, standing
from services.live.outages.rounds import OpenRound
from services.live.outages.schema import OutageTerms, Round, UrgencyTerms
from services.live.outages.state import OutageState, stored_terms
from store import audit
from store.columns import now
from store.database import Connection, Database
from store.live import claims, outages, stations
from store.live.common import Ref


def put_outage(
    database: Database, outage: Ref, actor: str, terms: OutageTerms
) -> tuple[OutageState, bool]:
    """Open the outage or change its terms. Its state, and whether it is new."""
    with database.writing() as connection:
        is_new = _open(connection, outage, terms)
        if is_new:
            audit.record(connection, outage.tenant_id, actor, "outage.opened", outage.id)
        else:
            _change(connection, outage, terms)
        return outages.get_outage(connection, outage), is_new


def _open(connection: Connection, outage: Ref, terms: OutageTerms) -> bool:
    """False if the outage exists. A new one has no row to lock, so its station's stands in."""
    station = Ref(outage.tenant_id, terms.station_id)
    try:
        stations.get_station(connection, station, lock=True)
    except NotFound as error:
        raise InputError(str(error), "/station_id") from None
    if outages.has_outage(connection, outage):
        return False
    rules.require_no_open_outage(outages.open_outage_at(connection, station))
    is_new = outages.add_outage(connection, outage, station.id, stored_terms(terms))
    stations.set_status(connection, station, "islanded")
    return is_new


def _change(connection: Connection, outage: Ref, terms: OutageTerms) -> None:
    state = outages.get_outage(connection, outage, lock=True)
    rules.require_same_station(state, terms)
    if rules.has_terms(state, terms):
        return
    rules.require_open(state)
    rules.require_promises_covered(state, terms)
    outages.set_terms(connection, outage, stored_terms(terms))


def delete_outage(database: Database, outage: Ref, actor: str) -> None:
    with database.writing() as connection:
        rules.require_ended(outages.get_outage(connection, outage, lock=True))
        outages.delete_outage(connection, outage)
        audit.record(connection, outage.tenant_id, actor, "outage.deleted", outage.id)


def put_urgent(
    database: Database, outage: Ref, actor: str, vehicle_id: str, terms: UrgencyTerms
) -> bool:
    """True if the vehicle was not urgent before."""
    with database.writing() as connection:
        rules.require_open(outages.get_outage(connection, outage, lock=True))
        if outages.change_urgent(connection, outage, vehicle_id, terms):
            return False
        rules.require_room_for_urgent(outages.count_urgent(connection, outage))
        outages.add_urgent(connection, outage, vehicle_id, terms)
        subject = f"{outage.id}/{vehicle_id}"
        audit.record(connection, outage.tenant_id, actor, "urgency.granted", subject)
        return True


def delete_urgent(database: Database, outage: Ref, vehicle_id: str) -> None:
    with database.writing() as connection:
        outages.get_outage(connection, outage, lock=True)
        outages.delete_urgent(connection, outage, vehicle_id)


def close_round(
    database: Database, outage: Ref, actor: str, number: int, final: bool
) -> tuple[Round, bool]:
    """The closed round, and whether this call closed it."""
    with database.writing() as connection:
        state = outages.get_outage(connection, outage, lock=True)
        if number <= state.rounds_closed:
            closed = outages.get_round(connection, outage, number)
            rules.require_same_close(closed, final)
            return closed, False
        rules.require_open(state)
        rules.require_open_round(state, number)
        claimants = claims.claimants(connection, outage)
        closed, amounts = read_open_round(connection, state).close(claimants, final, now())
        outages.add_round(connection, outage, closed, amounts)
        audit.record(connection, outage.tenant_id, actor, "round.closed", f"{outage.id}/{number}")
        return closed, True


def read_open_round(connection: Connection, state: OutageState) -> OpenRound:
    """The round that takes claims, with the station that is the nearest working one now."""
    here = stations.get_station(connection, Ref(state.tenant_id, state.station_id))
    # Two, as the outage's own station may be marked as working.
    working = stations.nearest_stations(
        connection, state.tenant_id, ["working"], (here.lon, here.lat), limit=2
    )
    return standing.open_round(state, working)
