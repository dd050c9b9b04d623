"""The inputs of `tariff-design`."""

from typing import Annotated, Literal

from pydantic import Field

from services.core.references import OrReference
from services.core.schema import Id, Share, TimeLimit
from services.engines.tariff_design.inputs import reading
from services.engines.tariff_design.inputs.parts import (
    MOST_BUSES,
    MOST_CONSUMERS,
    MOST_GENERATORS,
    MOST_LINES,
    BurdenCap,
    Bus,
    ByHour,
    Consumer,
    Elasticity,
    ExistingTariff,
    Finance,
    Frontier,
    Generator,
    Grid,
    Line,
    Price,
    Publication,
    ReferencePrice,
    TariffShape,
    TariffWeights,
    Weight,
)
from services.formats.notices import ReadsTables

Profiles = Annotated[
    dict[Id, ByHour], Field(max_length=MOST_BUSES), OrReference("table", reading.profiles)
]


class TariffInputs(ReadsTables):
    """Which price is efficient, affordable and pays its way?"""

    variant: Literal["public_charging", "residential"] = "public_charging"
    """Whose tariff it is. The equations are the same; the defaults differ."""
    tariff: TariffShape = Field(default_factory=TariffShape)
    """The periods, and the limits on their prices."""
    burden_cap: BurdenCap | None = None
    """The largest share of income that any group may pay. Default: 0.06."""
    max_surplus_share: Weight | None = None
    """The most that revenue may exceed the revenue requirement, as a share of it."""
    consumers: Annotated[
        list[Consumer],
        Field(min_length=1, max_length=MOST_CONSUMERS),
        OrReference("table", reading.consumers),
    ]
    """Who pays the tariff."""
    consumer_profiles_mw: Profiles = Field(default_factory=dict)
    """Each consumer's hourly load at today's price, by its id or bus."""
    reference_price_usd_per_mwh: ReferencePrice | None = None
    """Today's price, at which the profiles were seen. Default: `existing_tariff`, or else 100."""
    hourly_elasticity: Elasticity | None = None
    """The percent of an hour's load lost when its price alone rises 1%; either sign.
    Default: 0.76, or 0.2 for homes."""
    daily_elasticity: Elasticity | None = None
    """The percent of the day's energy lost when every price rises 1%; at most the hourly one.
    Default: 0.3, or 0.1 for homes."""
    grid: Annotated[Grid | None, OrReference("grid", reading.grid)] = None
    """A MATPOWER case. `buses` and `generators` then amend it by id, and `lines` adds to it."""
    buses: Annotated[
        list[Bus], Field(max_length=MOST_BUSES), OrReference("table", reading.buses)
    ] = Field(default_factory=list)
    """The buses. The first is the angle reference."""
    lines: Annotated[
        list[Line], Field(max_length=MOST_LINES), OrReference("table", reading.lines)
    ] = Field(default_factory=list)
    """The lines, which must join all the buses."""
    generators: Annotated[
        list[Generator], Field(max_length=MOST_GENERATORS), OrReference("table", reading.generators)
    ] = Field(default_factory=list)
    """The generators."""
    base_load_profiles_mw: Profiles = Field(default_factory=dict)
    """Hourly base load by bus, in place of the bus's own `base_load_mw`."""
    base_load_shape: Annotated[list[Weight], Field(min_length=1, max_length=24)] | None = None
    """For each hour, the factor on base loads that are one number. Default: 1."""
    base_load_includes_consumers: bool | None = None
    """Take the consumers' profiles out of the base load. Default: only for homes on a `grid`."""
    finance: Finance = Field(default_factory=Finance)
    """What the utility must recover, beside generation."""
    social_cost_co2_usd_per_tonne: Price | None = None
    """The harm done by a tonne of CO2. Default: 125."""
    weights: TariffWeights | None = None
    """What welfare, health and climate count for. Default: 1 each."""
    tie_break: Annotated[float, Field(ge=0, le=1)] | None = None
    """A small weight against revenue, to pick the cheaper of equal tariffs. Default: 0.0001."""
    existing_tariff: ExistingTariff | None = None
    """A tariff to score beside the designed one."""
    burden_caps: Annotated[list[BurdenCap], Field(max_length=50)] = Field(default_factory=list)
    """Caps for a table of the best flat and time-of-use tariffs."""
    frontier: Frontier | None = None
    """Ask for the Pareto frontier of welfare, health and climate."""
    publication: Publication = Field(default_factory=Publication)
    """How the OCPI and URDB exports name the tariff."""
    method: Literal["mopec", "direct"] = "mopec"
    """`direct` searches the prices. `mopec` then refines them by Scholtes's relaxation."""
    gap: Share = 1e-3
    """The width of the bracket on the smallest feasible burden, as a share of it; at least 1e-6
    is used."""
    time_limit_s: TimeLimit = 300.0
    """After this long, the best tariff so far is returned."""
