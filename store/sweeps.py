"""A sweep's row waits for its points without a lease, so it holds no worker."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, func, select, update

from services.core.process import Cell
from store.columns import now
from store.job_rows import JOBS, JobRow, JobStatus
from store.rows import RowReader
from store.tables import job_results, jobs


class PointRow(NamedTuple):
    id: str
    status: JobStatus
    message: str
    scalars: dict[str, Cell] | None


_POINTS = RowReader(PointRow, jobs, scalars=job_results.c.scalars)


def unfinished_sweeps(connection: Connection) -> Sequence[str]:
    unfinished = jobs.c.status.in_(("accepted", "running")) & jobs.c.point_count.is_not(None)
    return connection.execute(select(jobs.c.id).where(unfinished)).scalars().all()


def refresh_progress(connection: Connection, sweep_id: str) -> JobRow | None:
    """Show the points' joint progress. Returns the sweep, locked, once all of them have ended."""
    this_sweep = (jobs.c.id == sweep_id) & jobs.c.finished_at.is_(None)
    lock = JOBS.query.where(this_sweep).with_for_update(key_share=True)
    sweep = JOBS.one_or_none(connection.execute(lock))
    if sweep is None or sweep.point_count is None:
        return None
    ended, started_at, running_percent = connection.execute(
        select(
            func.count(jobs.c.finished_at),
            func.min(jobs.c.started_at),
            func.sum(jobs.c.progress).filter(jobs.c.finished_at.is_(None)),
        ).where(jobs.c.sweep_id == sweep_id)
    ).one()
    if started_at is None and not ended:
        return None
    progress = min(99, (100 * ended + (running_percent or 0)) // sweep.point_count)
    message = f"{ended} of {sweep.point_count} points have ended."
    if (progress, message) != (sweep.progress, sweep.message):
        news = {"status": "running", "progress": progress, "message": message}
        connection.execute(
            update(jobs).where(this_sweep).values(started_at=started_at, updated_at=now(), **news)
        )
    return sweep if ended == sweep.point_count else None


def points_of(connection: Connection, sweep_id: str) -> list[PointRow]:
    query = _POINTS.query.outerjoin_from(jobs, job_results).where(jobs.c.sweep_id == sweep_id)
    return _POINTS.all(connection.execute(query.order_by(jobs.c.point_index)))
