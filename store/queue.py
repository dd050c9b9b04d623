"""Jobs as workers see them: claim, renew the lease, end. The row is the truth, not the broker."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, case, func, insert, select, update

from store.columns import now
from store.database import clock, upsert
from store.job_rows import JOBS, Failure, JobRow
from store.tables import job_results, job_totals, jobs, tenants

WAITING = (jobs.c.status == "accepted") & jobs.c.point_count.is_(None)
# Stored rows hold positions in this list, so it may only grow at its end.
RUN_TIME_BUCKETS_S = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3600.0)
# A tenant left unserved for this long gets a turn even among others' operational jobs.
LONGEST_UNSERVED = timedelta(seconds=60)


def claim_next(connection: Connection, lease_s: float) -> JobRow | None:
    """Take the most deserving job: operational first, then tenants in turn, then sweeps' points."""
    moment = now()
    long_ago = moment - LONGEST_UNSERVED
    overdue = (tenants.c.last_served_at < long_ago) & (jobs.c.created_at < long_ago)
    best = (
        select(jobs.c.id)
        .join(tenants)
        .where(WAITING)
        .order_by(
            case((jobs.c.operational | overdue, 0), else_=1),
            tenants.c.last_served_at,
            jobs.c.operational.desc(),
            func.coalesce(jobs.c.point_index, -1),
            jobs.c.id,
        )
        .limit(1)
        .with_for_update(of=jobs, skip_locked=True, key_share=True)
    )
    job_id = connection.execute(best).scalar()
    if job_id is None:
        return None
    claim = (
        update(jobs)
        .where(jobs.c.id == job_id)
        .values(
            status="running",
            attempt=jobs.c.attempt + 1,
            lease_until=clock(connection) + timedelta(seconds=lease_s),
            message="Starting.",
            started_at=moment,
            updated_at=moment,
        )
    )
    job = JOBS.one(connection.execute(claim.returning(*JOBS.columns)))
    served = update(tenants).where(tenants.c.id == job.tenant_id).values(last_served_at=moment)
    connection.execute(served)
    return job


def any_waiting(connection: Connection) -> bool:
    return connection.execute(select(jobs.c.id).where(WAITING).limit(1)).first() is not None


def _held(job: JobRow) -> ColumnElement[bool]:
    """True while the claim that returned `job` still stands."""
    return (jobs.c.id == job.id) & (jobs.c.attempt == job.attempt) & (jobs.c.status == "running")


def renew(connection: Connection, job: JobRow, lease_s: float, progress: int, message: str) -> bool:
    """False once the job was cancelled or given to another worker."""
    lease_until = clock(connection) + timedelta(seconds=lease_s)
    news = {"lease_until": lease_until, "progress": progress, "message": message}
    renewal = update(jobs).where(_held(job)).values(updated_at=now(), **news)
    return connection.execute(renewal).rowcount == 1


def succeed(
    connection: Connection, job: JobRow, message: str, document: str, scalars: Any = None
) -> bool:
    """Store the result with the final state. False, and nothing stored, if the claim is gone."""
    if not end(connection, _held(job), "successful", message, progress=100):
        return False
    connection.execute(
        insert(job_results).values(job_id=job.id, document=document, scalars=scalars)
    )
    return True


def fail(connection: Connection, job: JobRow, error: Failure) -> None:
    end(connection, _held(job), "failed", error["detail"], error=error)


def hand_back(connection: Connection, job: JobRow, message: str, failed: bool = False) -> None:
    queued = {"status": "accepted", "lease_until": None, "progress": 0, "message": message}
    failures = jobs.c.failures + int(failed)
    connection.execute(
        update(jobs).where(_held(job)).values(failures=failures, updated_at=now(), **queued)
    )


def expired(connection: Connection) -> Sequence[JobRow]:
    """Running jobs whose worker has gone quiet, locked for the caller."""
    lapsed = (jobs.c.status == "running") & (jobs.c.lease_until < clock(connection))
    query = JOBS.query.where(lapsed).with_for_update(skip_locked=True, key_share=True)
    return JOBS.all(connection.execute(query))


def end(
    connection: Connection, which: ColumnElement[bool], status: str, message: str, **values: Any
) -> bool:
    """Give unfinished jobs their final status. False if there was none to end."""
    moment = now()
    values |= {"status": status, "message": message, "lease_until": None}
    statement = update(jobs).where(which, jobs.c.finished_at.is_(None))
    statement = statement.values(finished_at=moment, updated_at=moment, **values)
    ended = connection.execute(statement.returning(jobs.c.process_id, jobs.c.started_at)).all()
    runs = [(name, (moment - (start or moment)).total_seconds()) for name, start in ended]
    # In one order, so that two transactions never wait for each other's totals.
    for process_id, seconds in sorted(runs):
        _count_outcome(connection, process_id, status, max(seconds, 0.0))
    return bool(ended)


def _count_outcome(connection: Connection, process_id: str, status: str, seconds: float) -> None:
    key = {"process_id": process_id, "status": status}
    bucket = bisect_left(RUN_TIME_BUCKETS_S, seconds)
    first = upsert(connection, job_totals).values(bucket=bucket, jobs=1, seconds=seconds, **key)
    added = {"jobs": job_totals.c.jobs + 1, "seconds": job_totals.c.seconds + seconds}
    connection.execute(first.on_conflict_do_update(index_elements=[*key, "bucket"], set_=added))
