"""What the search hands to the check beside the result. Buses and lines are given by position."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from services.core.arrays import Index, Vector


@dataclass(frozen=True)
class FloorId:
    group: str
    name: Literal["min_chargers", "min_covered_share"]


@dataclass(frozen=True)
class GridPrices:
    """The duals of a DC-OPF: each bus's LMP, and the congestion price on each line's flow."""

    lmp: Vector
    congestion: Vector


@dataclass(frozen=True)
class Prices:
    """Lagrange multipliers of the coverage model. Any that are not negative give a bound.

    A dual ray is such prices too: with no weight on any line, its bound is below zero.
    """

    line: Vector
    # The price of all of `budget_usd`.
    money: float = 0.0
    # The price of one charger, or of all the weight that the group still needs.
    floors: Mapping[FloorId, float] = field(default_factory=dict)
    grid: GridPrices | None = None


@dataclass(frozen=True)
class Proof:
    """Why no plan adds more than some weight to what existing chargers cover, or none exists."""

    prices: Prices | None = None
    # The solver's word, where branch and bound went beyond the prices. Minus infinity: no plan.
    branching_bound: float = inf


@dataclass(frozen=True)
class Placement:
    probability: float
    buses: Index
    # With the hosting check, the output in MW by bus.
    dispatch: Mapping[int, float] | None = None


@dataclass(frozen=True)
class Evidence:
    """For one search: its plan, if it found one, and the proof of its bound or that none exists."""

    placements: list[Placement] = field(default_factory=list)
    proof: Proof = Proof()
    # For minimax, `proof` shows that no plan covers every line of this weight or more.
    threshold: float = 0.0
    # For minimax: the proof that no equally good plan covers more.
    tie_proof: Proof = Proof()
    # For a lottery, `proof` bounds what one plan covers of these weights on the lines.
    adversary: Vector | None = None


@dataclass(frozen=True)
class FloorEvidence:
    """No plan meets a floor beside its rivals. `nearest` keeps the rivals, and comes closest."""

    rivals: list[FloorId]
    proof: Proof
    nearest: Placement | None


@dataclass(frozen=True)
class ConflictEvidence:
    # That the grid refuses every plan, whatever the floors.
    without_floors: Proof = Proof()
    unmet_floors: list[FloorEvidence] = field(default_factory=list)
    # A plan of `budget_needed` chargers, and if the search ended, the proof that fewer fail.
    enough: Placement | None = None
    one_fewer: Proof | None = None


@dataclass
class Certificate:
    main: Evidence
    conflict: ConflictEvidence = field(default_factory=ConflictEvidence)
    # One for each point of the budget curve, and for each period's best.
    curve: list[Evidence] = field(default_factory=list)
    periods: list[Evidence] = field(default_factory=list)
    # With the hosting check, the own plan's dispatch, or the proof that it has none.
    own_dispatch: Mapping[int, float] | None = None
    own_refusal: Proof = field(default_factory=Proof)
