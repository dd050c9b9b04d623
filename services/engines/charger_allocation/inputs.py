"""The inputs of `charger-allocation`."""

from contextlib import suppress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from services.core.errors import EquichargeError, InputError, did_you_mean, listed
from services.core.limits import require_within
from services.core.schema import Id, Model, NonNegative, Share, TimeLimit, require_unique_ids
from services.formats.city.zone_columns import MOST_STATIONS
from services.zones.outlines import Boundaries
from services.zones.rows import StationCount
from services.zones.schema import SIGNIFICANCE, ZoneStudy
from services.zones.zones import Demand

Eta = Annotated[float, Field(ge=0, le=1e6)]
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
    """A budget of stations, and the zones to share it among."""

    budget: Annotated[float, Field(ge=0, le=MOST_STATIONS)]
    """Stations to add. All of them are placed."""
    access_effect: Annotated[float, Field(ge=STRONGEST_EFFECT, le=WEAKEST_EFFECT)] | None = None
    """The change in inequity for one more station per 1,000 residents; negative. By default the
    fitted one, where `zones` is an `outage-inequity` result and it is negative and significant."""
    eta: Eta = 1.0
    """The weight of equity against matching demand. A zone's own `eta` wins."""
    objective: Literal["proportional", "published"] = "proportional"
    """`proportional` helps the worst-off residents first. `published` is the paper's form."""
    integer: bool = True
    """Add whole stations only."""
    equity_only: bool = False
    """Ignore demand: drop the KL term."""
    demand: Demand | None = None
    """A table with `id` and `demand`, such as vehicle registrations, summed by zone. Otherwise
    the zones' own `demand`, or their population."""
    max_added_per_zone: StationCount | None = None
    """The most stations for one zone. A zone's own `max_added` wins."""
    disadvantaged_min_share: Share = 0.0
    """The least share of the budget for the `disadvantaged` zones together."""
    groups: Annotated[list[GroupLimit], Field(max_length=1000)] = Field(default_factory=list)
    """Limits on sets of zones."""
    max_total_cost: NonNegative | None = None
    """The most that the stations may cost together, at each zone's `cost` for one."""
    frontier_etas: Annotated[list[Eta], Field(max_length=50)] = Field(default_factory=list)
    """Further values of `eta` to solve for, to show the trade-off."""
    time_limit_s: TimeLimit = 60.0
    """Time for the search under `groups` or `max_total_cost`. The rest needs no search."""
    gap: Share = 1e-7
    """That search stops once it is proven this near the optimum, as a share of the objective."""

    @property
    def effect(self) -> float:
        """The access effect in force."""
        return self.access_effect or self.zones.fit.access_effect or 0.0

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.demand is not None:
            self.zones = self.zones.with_demand(self.demand)
        self.boundaries = self.boundaries or self._earlier_boundaries()
        self.zones.require("inequity", "Give it for each zone, or use an outage-inequity result.")
        self.require_stations()
        self._check_budget()
        self._check_effect()
        self._check_weights()
        self._check_limits()
        self._check_groups()
        return self

    def _earlier_boundaries(self) -> Boundaries | None:
        """Those of the job that `zones` names, if they can still be read."""
        earlier = self.zones.job.inputs if self.zones.job else None
        if earlier and earlier.get("boundaries"):
            with suppress(EquichargeError):
                boundaries = Boundaries.read(earlier["boundaries"])
                return boundaries if boundaries.covers_any(self.zones) else None
        return None

    def _check_budget(self) -> None:
        if self.integer and not self.budget.is_integer():
            raise InputError("The budget must be whole, unless `integer` is false.", "/budget")
        if 0 < self.budget < 0.001:
            raise InputError("The budget must be 0, or at least 0.001.", "/budget")
        size = len(self.zones) * (1 + len(self.frontier_etas) + len(self.groups))
        require_within("max_problem_size", size, "zones times frontier points and groups")

    def _check_effect(self) -> None:
        if self.access_effect is not None:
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
            f"Give `access_effect`, a negative number that you are ready to assume: {why}.",
            "/access_effect",
        )

    def _check_weights(self) -> None:
        if self.equity_only and not self.zones.filled("eta", self.eta).any():
            raise InputError("With `equity_only`, an `eta` of 0 leaves nothing to gain.", "/eta")
        if self.zones.has("demand") and not self.zones.filled("demand", 0).any():
            raise InputError("No zone has any demand; leave it out to use population.", "/zones")

    def _check_limits(self) -> None:
        zones = self.zones
        cap = np.inf if self.max_added_per_zone is None else self.max_added_per_zone
        crossed = zones.filled("min_added", 0) > zones.filled("max_added", cap)
        if crossed.any():
            raise InputError(f"`min_added` is above the cap in {zones.named(crossed)}.", "/zones")
        if self.disadvantaged_min_share:
            zones.require("disadvantaged", "`disadvantaged_min_share` needs it.")
        unpriced = np.isnan(zones.values("cost"))
        if self.max_total_cost is not None and unpriced.any():
            message = f"`max_total_cost` needs a `cost` in {zones.named(unpriced)}."
            raise InputError(message, "/zones")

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
