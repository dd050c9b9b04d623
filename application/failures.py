"""Why a job failed, as it is stored and later shown."""

from dataclasses import asdict

from services.core.errors import EquichargeError, InputError
from store import queue
from store.database import Connection
from store.job_rows import Failure, JobRow


def failure(error: Exception) -> Failure:
    if not isinstance(error, EquichargeError):
        detail = "The solver met an internal error. The operator's log has the details."
        return {"bad_input": False, "detail": detail, "errors": []}
    faults = error.under("/inputs").faults if isinstance(error, InputError) else []
    return {
        "bad_input": isinstance(error, InputError),
        "detail": str(error).replace("\0", ""),
        "errors": [asdict(fault) for fault in faults],
    }


def retry_or_fail(connection: Connection, job: JobRow, cause: str, max_attempts: int) -> None:
    """For a try that was lost through no known fault of the inputs."""
    if job.failures + 1 < max_attempts:
        queue.hand_back(connection, job, f"{cause} Waiting to try again.", failed=True)
    else:
        detail = f"{cause} Gave up after {max_attempts} tries (EQUICHARGE_MAX_ATTEMPTS)."
        queue.fail(connection, job, failure(EquichargeError(detail)))
