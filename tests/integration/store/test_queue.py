"""The rules that the database enforces on jobs."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from sqlalchemy import select, update
from sqlalchemy.exc import TimeoutError as PoolTimeout

from application.jobs import QueueFull, dismiss, enqueue
from runtime.settings import Settings
from services.core.sources import Dataset, ImportReport
from store import datasets, jobs, layers, queue, tables
from store.columns import now
from store.jobs import NewJob
from tests.support.servers import eventually
from workers import leases, maintenance
from workers.leases import LeaseWatch


def submit(database, tenant, name="job", max_queued=100, **options):
    with database.writing() as connection:
        return enqueue(connection, tenant, NewJob(name, "{}", **options), max_queued)


def claim(database, lease_s=60):
    with database.writing() as connection:
        return queue.claim_next(connection, lease_s)


def claims(database):
    return iter(lambda: claim(database), None)


def reread(database, job):
    with database.reading() as connection:
        return jobs.get_job(connection, job.tenant_id, job.id)


def succeed(database, job, document="{}"):
    with database.writing() as connection:
        return queue.succeed(connection, job, "Done.", document)


def test_each_job_is_claimed_once_however_many_ask(database):
    job_ids = [submit(database, "a").id for _ in range(30)]
    with ThreadPoolExecutor(6) as pool:
        taken = pool.map(lambda _: [job.id for job in claims(database)], range(6))
        assert sorted(job_id for share in taken for job_id in share) == job_ids


def test_operational_jobs_go_first_and_tenants_take_turns(database):
    for name in ("a1", "a2", "a3", "a4", "b1", "b2"):
        submit(database, name[0], name)
    submit(database, "a", "storm", operational=True)
    order = [job.process_id for job in claims(database)]
    assert order == ["storm", "b1", "a1", "b2", "a2", "a3", "a4"]


def test_a_flood_of_operational_jobs_does_not_starve_another_tenant(database):
    submit(database, "b", "plan")
    for _ in range(2):
        submit(database, "a", "storm", operational=True)
    assert claim(database).process_id == "storm"
    long_ago = now() - 2 * queue.LONGEST_UNSERVED
    with database.writing() as connection:
        connection.execute(update(tables.jobs).values(created_at=long_ago))
        waited = update(tables.tenants).where(tables.tenants.c.id == "b")
        connection.execute(waited.values(last_served_at=long_ago))
    assert claim(database).process_id == "plan"


def test_a_sweep_holds_no_worker_and_its_points_yield_to_other_jobs(database):
    submit(database, "a", "sweep", point_process_id="point", point_count=2)
    submit(database, "a", "later")
    assert [job.process_id for job in claims(database)] == ["later", "point", "point"]


def test_a_full_planning_queue_still_takes_operational_jobs(database):
    submit(database, "a", max_queued=1)
    with pytest.raises(QueueFull):
        submit(database, "a", max_queued=1)
    submit(database, "a", max_queued=1, operational=True)
    submit(database, "b", max_queued=1)


def test_a_worker_that_lost_its_lease_writes_nothing(database):
    submit(database, "a")
    stale = claim(database, lease_s=-1)
    watch = LeaseWatch(Settings(lease_s=1), database)
    current = eventually(lambda: watch.take_back_expired() or claim(database), "the job again")
    assert not succeed(database, stale, '"stale"')
    assert succeed(database, current, '"current"')
    assert not succeed(database, current, '"again"')
    with database.reading() as connection:
        assert jobs.result_of(connection, current) == '"current"'


def test_a_job_that_loses_every_worker_fails_at_the_cap(database):
    job = submit(database, "a")
    watch = LeaseWatch(Settings(lease_s=1, max_attempts=3), database)

    def lose_a_worker():
        claim(database, lease_s=-1)
        watch.take_back_expired()
        return reread(database, job).finished_at

    eventually(lose_a_worker, "the job to fail")
    ended = reread(database, job)
    assert (ended.status, ended.attempt) == ("failed", 3)
    assert "stopped answering" in ended.message


def test_after_the_database_was_away_an_owner_may_renew_first(database, monkeypatch):
    watch = LeaseWatch(Settings(), database)
    watch.take_back_expired()
    later = time.monotonic() + 60
    monkeypatch.setattr(leases, "time", SimpleNamespace(monotonic=lambda: later))
    submit(database, "a")
    job = claim(database, lease_s=-1)
    with monkeypatch.context() as away, pytest.raises(PoolTimeout):
        away.setattr(database, "writing", Mock(side_effect=PoolTimeout))
        watch.take_back_expired()
    watch.take_back_expired()
    assert reread(database, job).status == "running"
    later += 60
    watch.take_back_expired()
    assert reread(database, job).status == "accepted"


def test_a_job_cannot_hold_another_tenants_result(database):
    theirs = submit(database, "b")
    succeed(database, claim(database))
    submit(database, "a", source_ids=[theirs.id])
    assert dismiss(database, "b", "tests", theirs.id, keep_ended=False).status == "dismissed"


def test_retention_is_off_by_default_and_spares_what_is_needed(database):
    file = Dataset("table", "t", b"", ImportReport(format="csv", rows_read=0, rows_kept=0))
    with database.writing() as connection:
        used, _ = (datasets.add_dataset(connection, "a", file, 0).id for _ in range(2))
    old, published = (submit(database, "a") for _ in range(2))
    for job in claims(database):
        succeed(database, job)
    with database.writing() as connection:
        layer = layers.PackedLayer("map", "Map", (0, 0, 0, 0), [])
        layers.add_layers(connection, "a", [layer], job_id=published.id)
        layers.set_published(connection, "a", f"{published.id}-map", True)
        long_ago = now() - timedelta(days=31)
        connection.execute(update(tables.jobs).values(finished_at=long_ago))
        connection.execute(update(tables.datasets).values(created_at=long_ago))
    waiting = submit(database, "a", source_ids=[used])

    def left_after(settings):
        maintenance.clear_old(database, settings)
        with database.reading() as connection:
            ids = select(tables.jobs.c.id).union(select(tables.datasets.c.id))
            return set(connection.execute(ids).scalars())

    assert old.id in left_after(Settings()) == left_after(Settings(retention_days=32))
    assert left_after(Settings(retention_days=30)) == {published.id, waiting.id, used}
