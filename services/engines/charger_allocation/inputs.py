"""The inputs of `charger-allocation`."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from services.core.arrays import Vector
from services.core.errors import EquichargeError, InputError, did_you_mean, listed
from services.core.limits import require_within
from services.core.schema import Id, Model, NonNegative, Share, TimeLimit, require_unique_ids
from services.formats.city.zone_columns import MOST_STATIONS
from services.zones.outlines import Boundaries
from services.zones.rows import StationCount
from services.zones.schema import SIGNIFICANCE, Counted, ZoneStudy
from services.zones.zones import Demand

Eta = Annotated[float, Field(ge=0, le=1e6)]
NeedWeight = Annotated[float, Field(ge=0, le=1e6)]
ObjectiveName = Literal["proportional", "published", "access"]
WEAKEST_EFFECT, STRONGEST_EFFECT = -1e-6, -1e6


class GroupLimit(Model):
    """A limit on the stations added to a set of zones. Groups may overlap."""

    id: Id
    """The group's name, such as a borough."""
    zones: Annotated[list[Id], Field(min_length=1, max_length=1_000_000)]
    """The ids of its zones."""
    min_added: StationCount = 0
    """The fewest stations that its zones get together."""
    max_added: StationCount | None = None
    """The most stations that its zones get together."""


class AllocationInputs(ZoneStudy):
    """A budget of stations or of money, and the zones to share it among."""

    budget: Annotated[float, Field(ge=0, le=MOST_STATIONS)] | None = None
    """Stations to add. Under `access` it is a ceiling, and `max_total_cost` can stand in for it.
    The other objectives place all of them."""
    max_total_cost: NonNegative | None = None
    """The most that the stations may cost together."""
    cost_per_station: NonNegative | None = None
    """The cost of one station in a zone that has no `cost` of its own."""
    objective: ObjectiveName = "proportional"
    """`access` raises stations where demand and need are high; it applies when this is left out and
    there is no `inequity` or no `budget`. `proportional` helps the residents worst hit by outages
    first. `published` is the paper's form of that."""
    need_weight: NeedWeight = 1.0
    """For `access`: a zone's demand counts 1 + this times its `need`."""
    access_effect: Annotated[float, Field(ge=STRONGEST_EFFECT, le=WEAKEST_EFFECT)] | None = None
    """The change in inequity for one more station per 1,000 residents; negative. By default the
    fitted one, where `zones` is an `outage-inequity` result and it is negative and significant."""
    eta: Eta = 1.0
    """The weight of equity against matching demand. A zone's own `eta` wins."""
    integer: bool = True
    """Add whole stations only."""
    equity_only: bool = False
    """Ignore demand: drop the KL term."""
    cap_extreme_inequity: bool = True
    """For `proportional`: count a few small zones with an extreme inequity at the highest of the
    rest, so that they do not switch equity off for everyone."""
    demand: Demand | None = None
    """A table with `id` and `demand`, such as vehicle registrations, summed by zone. Otherwise
    the zones' own `demand`, or their population."""
    max_added_per_zone: StationCount | None = None
    """The most stations for one zone. A zone's own `max_added` wins."""
    disadvantaged_min_share: Share = 0.0
    """The least share of `budget` for the `disadvantaged` zones together. Under `access` with
    `max_total_cost`, it is a share of the stations that are added."""
    groups: Annotated[list[GroupLimit], Field(max_length=1000)] = Field(default_factory=list)
    """Limits on sets of zones."""
    frontier_etas: Annotated[list[Eta], Field(max_length=50)] = Field(default_factory=list)
    """Further values of `eta` to solve for, to show the trade-off."""
    frontier_need_weights: Annotated[list[NeedWeight], Field(max_length=50)] = Field(
        default_factory=list
    )
    """For `access`: further values of `need_weight` to solve for, to show the trade-off."""
    time_limit_s: TimeLimit = 60.0
    """Time for the search under `groups` or `max_total_cost`. The rest needs no search."""
    gap: Share = 1e-7
    """That search stops once it is proven this near the optimum, as a share of the objective."""

    @property
    def effect(self) -> float:
        """The access effect in force. `access` assumes none."""
        if self.objective == "access":
            return 0.0
        return self.access_effect or self.zones.fit.access_effect or 0.0

    @property
    def costs(self) -> Vector:
        """Of one station, by zone; NaN where nothing says."""
        usual = np.nan if self.cost_per_station is None else self.cost_per_station
        return self.zones.filled("cost", usual)

    @property
    def caps(self) -> Vector:
        usual = np.inf if self.max_added_per_zone is None else self.max_added_per_zone
        return self.zones.filled("max_added", usual)

    @property
    def unit(self) -> Counted:
        """What the zones' `stations` count, and so what the plan adds."""
        return (self._earlier_unit() or "stations") if self.stations is None else self.count

    @property
    def income_threshold(self) -> float | None:
        """That of the audit which `zones` names, so that both speak of the same groups."""
        threshold = self._earlier("income_split", "threshold")
        return threshold if isinstance(threshold, int | float) else None

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.demand is not None:
            self.zones = self.zones.with_demand(self.demand)
        self.boundaries = self.boundaries or self._earlier_boundaries()
        self._settle_objective()
        self._settle_count()
        self.require_stations()
        self._check_budget()
        self._check_effect()
        self._check_weights()
        self._check_limits()
        self._check_money()
        self._check_groups()
        return self

    def _earlier(self, section: str, name: str) -> Any:
        """A figure of the result that `zones` names, or None."""
        figures = self.zones.job.result.get(section) if self.zones.job else None
        return figures.get(name) if isinstance(figures, dict) else None

    def _earlier_unit(self) -> Counted | None:
        counted = self._earlier("summary", "counted")
        return counted if counted in get_args(Counted) else None

    def _settle_objective(self) -> None:
        is_open = "objective" not in self.model_fields_set
        if is_open and (self.budget is None or not self.zones.has("inequity")):
            self.objective = "access"
        if self.objective != "access":
            advice = 'Give it, use an outage-inequity result, or set "objective": "access".'
            self.zones.require("inequity", advice)

    def _settle_count(self) -> None:
        """A new station list is counted as the audit's was. Without one, nothing is counted."""
        counted = self._earlier_unit()
        if self.stations is None and self.count == counted:
            self.count = "stations"
        elif self.stations is not None and counted and "count" not in self.model_fields_set:
            self.count = counted

    def _earlier_boundaries(self) -> Boundaries | None:
        """Those of the job that `zones` names, if they can still be read."""
        earlier = self.zones.job.inputs if self.zones.job else None
        if earlier and earlier.get("boundaries"):
            with suppress(EquichargeError):
                boundaries = Boundaries.read(earlier["boundaries"])
                return boundaries if boundaries.covers_any(self.zones) else None
        return None

    def _check_budget(self) -> None:
        if self.budget is None:
            if self.objective != "access":
                message = f"`{self.objective}` needs a `budget`; only `access` takes money alone."
                raise InputError(message, "/budget")
            if self.max_total_cost is None:
                message = "Give a `budget` of stations, a `max_total_cost`, or both."
                raise InputError(message, "/budget")
        elif self.integer and not self.budget.is_integer():
            raise InputError("The budget must be whole, unless `integer` is false.", "/budget")
        elif 0 < self.budget < 0.001:
            raise InputError("The budget must be 0, or at least 0.001.", "/budget")
        frontier = self.frontier_need_weights if self.objective == "access" else self.frontier_etas
        size = len(self.zones) * (1 + len(frontier) + len(self.groups))
        require_within("max_problem_size", size, "zones times frontier points and groups")

    def _check_effect(self) -> None:
        if self.access_effect is not None or self.objective == "access":
            return
        effect, p = self.zones.fit.access_effect, self.zones.fit.access_effect_p
        if effect is None:
            why = "the zones do not come with a fitted one"
        elif not STRONGEST_EFFECT <= effect <= WEAKEST_EFFECT:
            why = f"the fitted one is {effect:+.3g}, so more stations do not go with less inequity"
        elif p is None or p > SIGNIFICANCE:
            evidence = "it has no p-value" if p is None else f"p = {p:.2g}"
            why = f"the fitted one, {effect:.3g}, is not significant ({evidence})"
        else:
            return
        raise InputError(
            f"Give `access_effect`, a negative number that you are ready to assume: {why}. "
            'Or set "objective": "access", which assumes none.',
            "/access_effect",
        )

    def _check_weights(self) -> None:
        weighs_equity = self.objective != "access" and self.equity_only
        if weighs_equity and not self.zones.filled("eta", self.eta).any():
            raise InputError("With `equity_only`, an `eta` of 0 leaves nothing to gain.", "/eta")
        if self.zones.has("demand") and not self.zones.filled("demand", 0).any():
            raise InputError("No zone has any demand; leave it out to use population.", "/zones")

    def _check_limits(self) -> None:
        zones = self.zones
        crossed = zones.filled("min_added", 0) > self.caps
        if crossed.any():
            raise InputError(f"`min_added` is above the cap in {zones.named(crossed)}.", "/zones")
        if self.disadvantaged_min_share:
            zones.require("disadvantaged", "`disadvantaged_min_share` needs it.")

    def _check_money(self) -> None:
        if self.max_total_cost is None:
            return
        costs, named = self.costs, self.zones.named
        if (unpriced := np.isnan(costs)).any():
            raise InputError(
                f"`max_total_cost` needs a `cost` in {named(unpriced)}, or a `cost_per_station`.",
                "/zones",
            )
        if self.budget is not None:
            return
        if (endless := (costs == 0) & np.isinf(self.caps)).any():
            raise InputError(
                f"A station costs nothing in {named(endless)}, so money sets no limit there. "
                "Give a `cost`, a `max_added` or a `budget`.",
                "/max_total_cost",
            )
        if (cheap := (costs * MOST_STATIONS < self.max_total_cost) & np.isinf(self.caps)).any():
            raise InputError(
                f"The money buys over {MOST_STATIONS:,} stations in {named(cheap)}. Give the "
                "costs in the unit of `max_total_cost`, or give a `budget` too.",
                "/max_total_cost",
            )

    def _check_groups(self) -> None:
        require_unique_ids((group.id for group in self.groups), "group", "/groups")
        for number, group in enumerate(self.groups):
            if group.max_added is not None and group.min_added > group.max_added:
                message = f"Group {group.id!r} has `min_added` above `max_added`."
                raise InputError(message, f"/groups/{number}")
            if unknown := self.zones.unknown(group.zones):
                raise InputError(
                    f"Group {group.id!r} names zones that are not given: {listed(unknown)}."
                    + did_you_mean(unknown[0], self.zones.ids[:2000]),
                    f"/groups/{number}/zones",
                )
