"""The inputs of `charger-placement`."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    PlainValidator,
    PrivateAttr,
    Tag,
    field_serializer,
    model_validator,
)

from services.core.errors import InputError
from services.core.references import OrReference, Reference
from services.core.schema import (
    Id,
    Latitude,
    Longitude,
    Model,
    NonNegative,
    Share,
    TimeLimit,
    require_unique_ids,
)
from services.core.sources import Source
from services.core.validation import validate
from services.engines.charger_placement.inputs.tables import Tables
from services.formats.grid.grids import open_network
from services.formats.grid.line_risk import LineRisk, line_risk, open_line_risk
from services.formats.grid.records import BUS_COLUMN, POSITION, Records, RecordsOf
from services.formats.grid.tables import GridTables
from services.formats.notices import ReadsTables
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table
from services.grid.network import Network

Count = Annotated[int, Field(ge=0, le=1_000_000)]


def _network(value: Any) -> Network:
    return value if isinstance(value, Network) else validate(GridTables, value).network()


def _risk(value: Any) -> LineRisk:
    if isinstance(value, LineRisk):
        return value
    if not isinstance(value, list) or not value:
        raise InputError('Give rows such as [{"line": "1", "t1": 0.4}], or a reference.')
    return line_risk(Table.from_rows(value, "the risk table"))


def _buses_in(source: Source, reference: Reference) -> list[str]:
    rows = Records(open_table(source, reference), {"bus": BUS_COLUMN})
    return list(dict.fromkeys(rows.ids("bus")))


BusList = Annotated[list[Id], OrReference("table", _buses_in)]
Candidates = Annotated[
    Annotated[Literal["all", "generator"], Tag("<word>")] | Annotated[list[Id], Tag("<list>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<list>"),
    OrReference("table", _buses_in),
]
RiskRows = Annotated[list[dict[str, str | float | None]], Field(min_length=1)]


class BusPosition(Model):
    """Where a bus is."""

    bus: Id
    """The bus."""
    lon: Longitude
    """Its longitude."""
    lat: Latitude
    """Its latitude."""


class SiteCost(Model):
    """What a charger costs at one bus."""

    bus: Id
    """The bus."""
    cost_usd: NonNegative
    """The cost of building a charger there."""


class BusGroup(Model):
    """Buses, such as those of low-income areas, that are reported on and may be given floors."""

    id: Id
    """The group's name."""
    buses: BusList
    """Its buses. Groups may overlap."""
    min_chargers: Count = 0
    """The fewest chargers at these buses, existing ones included."""
    min_covered_share: Share = 0.0
    """The least share to cover of the weight of the lines that end at these buses."""


class PlacementInputs(ReadsTables):
    """Where should chargers go, so that they stand by the lines most at risk?"""

    grid: Annotated[
        Any,
        PlainValidator(_network, json_schema_input_type=GridTables),
        OrReference("grid", open_network),
    ]
    """The buses and lines, or a reference to a grid file such as a MATPOWER case."""
    coordinates: (
        Annotated[Records, RecordsOf(BusPosition, {"bus": BUS_COLUMN, **POSITION})] | None
    ) = None
    """Positions of buses, for the map. They replace any that the grid has."""
    risk: (
        Annotated[
            Any,
            PlainValidator(_risk, json_schema_input_type=RiskRows),
            OrReference("line-risk", open_line_risk),
        ]
        | None
    ) = None
    """Weather risk: a row per line with a column per period, or rows of `line`, `period` and
    `risk`. Without it, every line's weather risk is 1."""
    periods: Annotated[list[Id], Field(min_length=1, max_length=10_000)] | None = None
    """The periods of `risk` to use. Default: all."""
    use_base_risk: bool = True
    """Whether a line's weight is its base risk times the weather risk, or the latter alone."""
    budget: Count | None = None
    """The most new chargers, one to a bus. Needed unless `budget_usd` or `own_plan` is given."""
    hops: Annotated[int, Field(ge=1, le=50)] = 1
    """A charger covers a line if one of its ends is at most `hops - 1` lines away."""
    candidates: Candidates = "all"
    """Where a charger may go: `all`, `generator` (buses with one in service), or these buses."""
    objective: Literal["coverage", "minimax", "mixed"] = "coverage"
    """`coverage`: the most weight covered. `minimax`: the least weight of the worst uncovered
    line. `mixed`: a lottery over placements with the least worst expected uncovered weight."""
    method: Literal["exact", "greedy"] = "exact"
    """`greedy` is quicker and proves only a looser bound. It serves `coverage` only, with no
    floors and no hosting check."""
    existing: BusList = Field(default_factory=list)
    """Buses that have a charger already. They cover lines and use no budget."""
    site_costs: (
        Annotated[
            Records, RecordsOf(SiteCost, {"bus": BUS_COLUMN, "cost_usd": ("cost", "site_cost")})
        ]
        | None
    ) = None
    """What a charger costs, bus by bus."""
    default_cost_usd: NonNegative | None = None
    """What a charger costs at a bus that `site_costs` does not list."""
    budget_usd: NonNegative | None = None
    """The most to spend on new chargers."""
    groups: Annotated[list[BusGroup], Field(max_length=200)] = Field(default_factory=list)
    """Named groups of buses, each with optional floors."""
    charger_kw: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """Asks for the hosting check: with this load at every new site, a DC dispatch within the
    generators' limits and the lines' ratings must exist."""
    budget_curve: bool = False
    """Also solve for other numbers of chargers, and find the curve's knee."""
    curve_max_budget: Annotated[Count, Field(ge=1)] | None = None
    """Where the budget curve ends. Default: twice the budget."""
    best_per_period: bool = False
    """Also find the best placement for each period alone."""
    own_plan: BusList | None = None
    """Buses of a placement of yours, to be scored beside the best one."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-6
    """Stop once the plan is proven within this share of the best. 1e-6 counts as optimal."""
    time_limit_s: TimeLimit = 60.0
    """Stop after this long, with the best plan so far and its bound."""

    _tables: Tables = PrivateAttr()

    @property
    def tables(self) -> Tables:
        return self._tables

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        require_unique_ids((group.id for group in self.groups), "group", "/groups")
        if self.method == "greedy":
            self._refuse_beyond_greedy()
        if self.curve_max_budget is not None and not self.budget_curve:
            raise InputError("`curve_max_budget` needs `budget_curve: true`.", "/curve_max_budget")
        self._tables = Tables(**{field.name: getattr(self, field.name) for field in fields(Tables)})
        return self

    def _refuse_beyond_greedy(self) -> None:
        floors = any(group.min_chargers or group.min_covered_share for group in self.groups)
        asked = {
            f"`objective: {self.objective}`": self.objective != "coverage",
            "floors in `groups`": floors,
            "the hosting check (`charger_kw`)": self.charger_kw is not None,
        }
        for option in filter(asked.get, asked):
            raise InputError(
                f"`method: greedy` cannot be combined with {option}. Use `method: exact`.",
                "/method",
            )

    @field_serializer("grid", "coordinates", "risk", "site_costs")
    def _digest(self, value: Any, info: Any) -> str | None:
        """Large tables are hashed, not written out again as rows."""
        return None if value is None else self._tables.digest(info.field_name)
