"""What drivers report in a storm. Lists of reports are in the order in which they were made."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, insert, select, update

from services.live.storms.schema import DeviationTerms
from services.live.storms.state import ReportState, StormState
from store.columns import now
from store.live.common import Ref
from store.live.tables import storm_reports
from store.rows import RowReader


class Backlog(NamedTuple):
    """A storm whose plan does not allow for its reports up to this revision."""

    storm: Ref
    revision: int


_REPORTS = RowReader(ReportState, storm_reports)
_WAITING = storm_reports.c.plan_version.is_(None)


def _reports(connection: Connection, which: ColumnElement[bool]) -> list[ReportState]:
    query = _REPORTS.query.where(which).order_by(storm_reports.c.revision)
    return _REPORTS.all(connection.execute(query))


def of_storm(connection: Connection, storm: Ref) -> list[ReportState]:
    return _reports(connection, storm.rows(storm_reports))


def of_vehicle(connection: Connection, storm: Ref, vehicle_id: str) -> list[ReportState]:
    return _reports(connection, storm.vehicle_rows(storm_reports, vehicle_id))


def waiting(connection: Connection, storm: Ref) -> list[ReportState]:
    """Those that no plan allows for yet."""
    return _reports(connection, storm.rows(storm_reports) & _WAITING)


def left_waiting(connection: Connection, since: datetime) -> set[Backlog]:
    """Of every tenant, the reports this old that no plan allows for."""
    storm = list(storm_reports.primary_key)[:2]
    left = _WAITING & (storm_reports.c.reported_at < since)
    query = select(*storm, func.max(storm_reports.c.revision)).where(left).group_by(*storm)
    return {Backlog(Ref(*key), revision) for *key, revision in connection.execute(query)}


def add_report(
    connection: Connection, storm: Ref, state: StormState, vehicle_id: str, terms: DeviationTerms
) -> None:
    """`state` is the storm with the revision that this report makes."""
    statement = insert(storm_reports).values(
        **storm.key(storm_reports),
        vehicle_id=vehicle_id,
        revision=state.revision,
        dispatch_version=state.dispatch_version,
        terms=terms.model_dump(mode="json"),
        reported_at=now(),
    )
    connection.execute(statement)


def mark_settled(
    connection: Connection,
    storm: Ref,
    report: ReportState,
    plan_version: int,
    gap_kwh: float,
    cost: float,
) -> None:
    own = storm.vehicle_rows(storm_reports, report.vehicle_id)
    settled = update(storm_reports).where(own, storm_reports.c.revision == report.revision)
    connection.execute(settled.values(plan_version=plan_version, gap_kwh=gap_kwh, cost=cost))
