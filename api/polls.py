"""Read the jobs that clients poll. Polls that arrive together share one query."""

import asyncio

from starlette.concurrency import run_in_threadpool

from store import jobs
from store.database import Database
from store.job_rows import JobRow


class JobReader:
    """Nothing is cached: each poll is answered by a query that began after it arrived."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._turn = asyncio.Lock()
        self._wanted: set[str] = set()
        self._next_query: asyncio.Task[dict[str, JobRow]] | None = None

    async def read(self, tenant_id: str, job_id: str) -> JobRow:
        self._wanted.add(job_id)
        if self._next_query is None:
            self._next_query = asyncio.create_task(self._query())
        job = (await asyncio.shield(self._next_query)).get(job_id)
        if job is None or job.tenant_id != tenant_id:
            raise jobs.no_such_job(job_id)
        return job

    async def _query(self) -> dict[str, JobRow]:
        async with self._turn:
            job_ids, self._wanted, self._next_query = self._wanted, set(), None
            return await run_in_threadpool(self._by_id, job_ids)

    def _by_id(self, job_ids: set[str]) -> dict[str, JobRow]:
        with self._database.reading() as connection:
            return {job.id: job for job in jobs.of_any_tenant(connection, job_ids)}
