"""The result of `charger-placement`."""

from typing import Literal

from pydantic import Field

from services.core.schema import Model, Result, Status

LineState = Literal["covered", "existing", "uncovered", "uncoverable"]


class Charger(Model):
    """A charger at a bus."""

    bus: str
    """The bus."""
    lon: float | None
    """Its longitude, if known."""
    lat: float | None
    """Its latitude, if known."""


class Site(Charger):
    """A new charger."""

    covered_weight: float
    """The weight that it adds to the existing chargers and the sites listed before it."""
    sole_weight: float
    """The weight that no other charger covers: what leaving out this site would lose."""
    cost_usd: float | None
    """Its cost, where costs were given."""


class LineStates(Model):
    """Every line in service, as lists of equal length: a large grid has 100,000."""

    id: list[str]
    """The line."""
    from_bus: list[str]
    """The bus at one end."""
    to_bus: list[str]
    """The bus at the other end."""
    weight: list[float]
    """Its weight, summed over the periods."""
    worst_weight: list[float]
    """Its weight in its worst period."""
    state: list[LineState]
    """`covered` by one of `sites`, covered by an `existing` charger, `uncovered`, or
    `uncoverable` by any candidate."""
    cover_probability: list[float] | None = None
    """For `mixed`, the probability that the lottery covers it."""


class Draw(Model):
    """One placement of a lottery."""

    probability: float
    """How likely it is to be drawn."""
    buses: list[str]
    """Its new chargers."""


class Cover(Model):
    """What a plan covers, existing chargers included. For a lottery, the expected values."""

    total_weight: float
    """The weight of all lines."""
    covered_weight: float
    """The weight of the covered lines."""
    covered_share: float
    """Their share of the total; 1 when there is no weight to cover."""
    worst_uncovered_weight: float
    """The largest weight of an uncovered line in any one period."""


class Alternative(Model):
    """The best plan for another budget or period."""

    status: Status
    """Why its search stopped."""
    objective: float | None
    """Its value, or null if there is no plan."""
    bound: float | None
    """A proven bound on the best value."""
    covered_share: float | None
    """The share of the weight that it covers."""
    buses: list[str]
    """Its new chargers; for `mixed`, those of the likeliest placement."""


class PeriodCover(Cover):
    """The placement in one period."""

    period: str
    """The period."""
    best: Alternative | None = None
    """With `best_per_period`, the best placement for this period alone."""


class CurvePoint(Alternative):
    """The best plan for one budget."""

    budget: int
    """The most new chargers."""


class BudgetCurve(Model):
    """How the objective changes with the number of chargers."""

    points: list[CurvePoint]
    """By rising budget."""
    knee_budget: int | None
    """The budget whose point lies farthest above the straight line from the first to the last:
    past it, a charger gains less than the curve's average. Null if the curve has no bend."""


class GroupCover(Cover):
    """What a group of buses gets. Its lines are those with an end at one of its buses."""

    id: str
    """The group."""
    chargers: float
    """Chargers at its buses, existing ones included."""


class UnmetFloor(Model):
    """A floor that no plan meets."""

    group: str
    """The group."""
    floor: Literal["min_chargers", "min_covered_share"]
    """Which of its floors."""
    asked: float
    """The floor as given."""
    reachable: float
    """The most that a plan was found to reach within the budgets and the grid's limits."""
    competes_with: list[str]
    """Empty if the floor fails alone; else the groups whose floors `reachable` keeps."""


class OwnPlanScore(Cover):
    """The placement that was supplied, by the same measures."""

    objective: float
    """Its value under the chosen objective."""
    shortfall: float | None
    """How much worse that is than `solver.objective`. It can be negative if a limit is broken."""
    cost_usd: float | None
    """Its cost, where costs were given."""
    broken_limits: list[str]
    """The budgets, floors and other limits that it does not keep."""


class PlantOutput(Model):
    """The generators of one bus."""

    bus: str
    """The bus."""
    output_mw: float
    """Their total output."""


class Hosting(Model):
    """A dispatch that supplies `sites`. It shows that one exists, and is not the cheapest."""

    added_load_mw: float
    """The new chargers' load."""
    dispatch: list[PlantOutput]
    """The output at each generating bus."""
    lines_at_limit: list[str]
    """The lines that this dispatch loads to their rating."""


class PlacementResult(Result):
    """Where the chargers go, and what they cover."""

    objective: Literal["coverage", "minimax", "mixed"]
    """What `solver.objective` measures."""
    sites: list[Site] = Field(default_factory=list)
    """The new chargers. For `mixed`, those of the likeliest placement."""
    strategy: list[Draw] | None = None
    """For `mixed`, the lottery, likeliest first."""
    cover: Cover | None = None
    """What is covered over all the periods; null if there is no plan."""
    cost_usd: float | None = None
    """The cost of `sites`, where costs were given."""
    existing: list[Charger] = Field(default_factory=list)
    """The chargers that were there already."""
    groups: list[GroupCover] = Field(default_factory=list)
    """What each group gets."""
    unmet_floors: list[UnmetFloor] = Field(default_factory=list)
    """When infeasible, the floors that cannot be met."""
    budget_needed: int | None = None
    """When infeasible, the least `budget` that meets every floor, if one was found."""
    hosting: Hosting | None = None
    """With `charger_kw`, the proof that the grid can supply the sites."""
    own_plan: OwnPlanScore | None = None
    """The score of the placement that was supplied."""
    budget_curve: BudgetCurve | None = None
    """The objective at other budgets, if asked for."""
    periods: list[PeriodCover] = Field(default_factory=list)
    """The same placement, period by period."""
    uncoverable_lines: list[str] = Field(default_factory=list)
    """The lines that neither a candidate nor an existing charger can cover."""
    hops_needed: int | None = None
    """Where lines are uncoverable, the least `hops` that reaches them all; null if none does."""
    lines: LineStates
    """Each line's weight and state."""
