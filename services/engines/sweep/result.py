"""The result of `sweep`."""

from typing import Literal

from services.core.process import Cell
from services.core.schema import Model, Result


class SweepPoint(Model):
    """One run of the process."""

    job_id: str | None
    """The job that holds this point's whole result; null when run without a server."""
    values: dict[str, Cell]
    """The value, or its label, of each varied field."""
    status: Literal["successful", "failed", "dismissed"]
    """How the point ended."""
    message: str
    """The point's answer in a sentence, or why it has none."""
    outputs: dict[str, Cell]
    """Every value of the point's result that is not in a list, by its dotted path."""


class SweepResult(Result):
    """One row for each point. `solver.status` is the weakest among the points."""

    swept_process: str
    """The process that ran at each point."""
    varied: list[str]
    """The varied fields, in the order given."""
    points: list[SweepPoint]
    """The points. In a grid the last varied field changes fastest."""
