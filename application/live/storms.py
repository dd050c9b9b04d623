"""Announce a storm, and opt vehicles in or out. Every write locks the storm's row first."""

from datetime import datetime

from anyio import to_thread

from application.resources import Resources
from services.live.storms import rules
from services.live.storms.runs import Announcement, announce, request_hash
from services.live.storms.schema import OptInTerms, StormTerms
from services.live.storms.state import StormState
from store import audit
from store.columns import now
from store.database import Connection, Database
from store.live import plans, storms
from store.live.common import Ref
from store.live.storms import OptInRow


async def put_storm(
    resources: Resources, storm: Ref, actor: str, terms: StormTerms
) -> tuple[StormState, bool]:
    """Announce the storm or replace its forecast. Its state, and whether it is new."""
    database = resources.database
    asked, repeat = await to_thread.run_sync(_find_repeat, database, storm, terms)
    if repeat is not None:
        return repeat, False
    announced = await resources.in_child(storm.tenant_id, announce, terms)
    return await to_thread.run_sync(
        _save, database, storm, actor, announced, asked, terms.opt_in_until
    )


def _find_repeat(
    database: Database, storm: Ref, terms: StormTerms
) -> tuple[str, StormState | None]:
    """The request's hash, and the storm if this very request made it."""
    asked = request_hash(terms)
    with database.reading() as connection:
        state = storms.find_storm(connection, storm)
    return asked, state if state is not None and state.request_hash == asked else None


def _save(
    database: Database,
    storm: Ref,
    actor: str,
    announced: Announcement,
    asked: str,
    opt_in_until: datetime | None,
) -> tuple[StormState, bool]:
    with database.writing() as connection:
        outline, until = announced.outline, opt_in_until or announced.outline.end
        added = storms.add_storm(connection, storm, asked, outline.model_dump(mode="json"), until)
        if added is not None:
            storms.set_forecast(connection, storm, announced.forecast, announced.buildings)
        state = added or _replace(connection, storm, announced, asked, opt_in_until)
        audit.record(connection, storm.tenant_id, actor, "storm.announced", storm.id)
        return state, added is not None


def _replace(
    connection: Connection,
    storm: Ref,
    announced: Announcement,
    asked: str,
    opt_in_until: datetime | None,
) -> StormState:
    state = storms.get_storm(connection, storm, lock=True)
    if state.request_hash == asked:
        return state
    if rules.has_commitments(state):
        rules.require_same_times(state, announced.outline)
        rules.require_buildings_kept(storms.buildings_of(connection, storm), announced.buildings)
    state = storms.change(
        connection,
        storm,
        request_hash=asked,
        outline=announced.outline.model_dump(mode="json"),
        opt_in_until=rules.deadline_after_forecast(state, announced.outline, opt_in_until),
        revision=state.revision + 1,
    )
    storms.set_forecast(connection, storm, announced.forecast, announced.buildings)
    return state


def set_opt_in_deadline(database: Database, storm: Ref, opt_in_until: datetime) -> StormState:
    with database.writing() as connection:
        storms.get_storm(connection, storm, lock=True)
        return storms.change(connection, storm, opt_in_until=opt_in_until)


def delete_storm(database: Database, storm: Ref, actor: str) -> None:
    with database.writing() as connection:
        storms.get_storm(connection, storm, lock=True)
        storms.delete_storm(connection, storm)
        audit.record(connection, storm.tenant_id, actor, "storm.deleted", storm.id)


def opt_in(
    database: Database, storm: Ref, vehicle_id: str, terms: OptInTerms
) -> tuple[OptInRow, bool]:
    """The opt-in, and whether it is new. The same terms again change nothing."""
    with database.writing() as connection:
        state = storms.get_storm(connection, storm, lock=True)
        earlier = storms.find_opt_in(connection, storm, vehicle_id)
        if earlier is not None and OptInTerms.model_validate_json(earlier.terms) == terms:
            return earlier, False
        rules.require_unplanned(plans.find_itinerary(connection, storm, state, vehicle_id))
        rules.require_opt_in_open(state, now())
        outline = state.read_outline()
        in_block = storms.in_block(connection, storm, terms.block, terms.buildings or ())
        rules.require_known_places(terms, outline, in_block)
        rules.require_whole_step(terms, outline)
        if earlier is None:
            rules.require_room_for_opt_in(state)
            storms.change(connection, storm, opt_in_count=state.opt_in_count + 1)
        else:
            storms.change(connection, storm, revision=state.revision + 1)
        return storms.save_opt_in(connection, storm, vehicle_id, terms), earlier is None


def opt_out(database: Database, storm: Ref, vehicle_id: str) -> None:
    with database.writing() as connection:
        state = storms.get_storm(connection, storm, lock=True)
        rules.require_unplanned(plans.find_itinerary(connection, storm, state, vehicle_id))
        if storms.delete_opt_in(connection, storm, vehicle_id):
            storms.change(
                connection, storm, opt_in_count=state.opt_in_count - 1, revision=state.revision + 1
            )
