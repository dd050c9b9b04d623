"""References over HTTP name the tenant's own datasets and results: no path, no URL is opened."""

import json
import re
from dataclasses import dataclass
from typing import Any

from services.core.errors import Conflict, InputError, NotFound
from services.core.references import Reference, references_in
from services.core.sources import JobRecord, Kind, Source
from services.engines.sweep.inputs.scenario import SweepPlan
from store import datasets, jobs, sources
from store.database import Connection, Database

_HREF = re.compile(r"(?:^|/)(?P<what>datasets|jobs)/(?P<id>[\w-]{1,64})(?:/results)?/?$", re.ASCII)


class UnknownReference(InputError):
    """A reference names nothing that the tenant has."""


def job_inputs(document: str, point_index: int | None) -> dict[str, Any]:
    """A point stores no inputs of its own: they follow from its sweep's."""
    inputs = json.loads(document)
    return inputs if point_index is None else SweepPlan(**inputs).point_inputs(point_index)


def source_ids(document: Any) -> set[str]:
    found = (_HREF.search(str(reference["href"])) for reference in references_in(document))
    return {match["id"] for match in found if match}


def require_unused(connection: Connection, source_id: str) -> None:
    """A dataset or result cannot be deleted under an unfinished job that refers to it."""
    user = sources.first_user(connection, source_id)
    if user is not None:
        raise Conflict(f"Job {user} needs this and has not ended. Wait for it, or cancel it.")


@dataclass(frozen=True)
class StoredOpener:
    database: Database
    tenant_id: str

    def __call__(self, reference: Reference, kind: Kind) -> Source:
        named = _HREF.search(reference.href)
        if named is None:
            raise InputError(
                "An href must be that of one of your datasets (/v1/datasets/ID) or results "
                "(/v1/jobs/ID/results). The server opens no path and fetches no URL.",
                "/href",
            )
        try:
            return self._open(named["what"], named["id"])
        except jobs.ResultNotReady as error:
            raise InputError(str(error), "/href") from None
        except NotFound as error:
            raise UnknownReference(str(error), "/href") from None

    def _open(self, what: str, source_id: str) -> Source:
        with self.database.reading() as connection:
            if what == "datasets":
                return datasets.load_dataset(connection, self.tenant_id, source_id)
            job = jobs.get_job(connection, self.tenant_id, source_id)
            result = jobs.result_of(connection, job)
            inputs = jobs.inputs_of(connection, job)
        return JobRecord(job.process_id, job_inputs(inputs, job.point_index), json.loads(result))
