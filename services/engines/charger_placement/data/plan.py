"""What the searches find, before it is put into the result's terms."""

from dataclasses import dataclass, field

from services.core.arrays import Index, Vector
from services.core.schema import Status
from services.engines.charger_placement.certificate import ConflictEvidence, Evidence
from services.engines.charger_placement.data.problem import NO_SITES
from services.engines.charger_placement.result import UnmetFloor


@dataclass(frozen=True)
class Score:
    value: float
    bound: float
    # The probability that each line is left uncovered.
    missed: Vector


@dataclass(frozen=True)
class Plan:
    """There is no score when the status says that there is no plan."""

    status: Status
    evidence: Evidence = field(default_factory=Evidence)
    score: Score | None = None
    # False when the time limit cut the search among equally good minimax plans.
    ties_settled: bool = True

    @property
    def sites(self) -> Index:
        return self.evidence.placements[0].buses if self.score else NO_SITES


@dataclass(frozen=True)
class Conflict:
    evidence: ConflictEvidence
    unmet_floors: list[UnmetFloor]
    budget_needed: int | None = None
    # Set when the grid cannot be dispatched whatever the floors.
    grid_obstacle: str | None = None
