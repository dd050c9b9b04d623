"""The inputs of `energy-rationing`, and the parts that `station-schedule` shares."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.references import OrReference
from services.core.schema import (
    Id,
    Model,
    NonNegative,
    Positive,
    Share,
    require_unique_ids,
)
from services.engines.energy_rationing.inputs.needs import Needs, needs_from_battery
from services.engines.energy_rationing.inputs.readers import rows_of
from services.formats.notices import ReadsTables

Rule = Literal[
    "essential-first",
    "most-served",
    "proportional",
    "equal-awards",
    "equal-losses",
    "talmud",
    "sequential",
]
RULES: tuple[Rule, ...] = get_args(Rule)
ESSENTIAL_RULES: tuple[Rule, ...] = ("essential-first", "most-served")

# The fields that mean nothing without `battery_kwh` and `charge_share`.
_BATTERY_FIELDS = ("distance_km", "task_kwh", "target_share", "reserve_share")


class RankWeights(Model):
    """How much each factor counts in a vehicle's rank. All zero keeps the order of the list."""

    claim: NonNegative = 1.0
    """The weight of having a small claim."""
    essential: NonNegative = 2.0
    """The weight of having a small essential need."""
    urgency: NonNegative = 3.0
    """The weight of being urgent."""


class WaitingVehicle(Model):
    """A vehicle with its two amounts, or with the battery and trip that they follow from."""

    id: Id
    """The vehicle's name, unique in the list."""
    claim_kwh: NonNegative | None = None
    """All that it asks for. Left out, it is what fills the battery to `target_share`."""
    essential_kwh: NonNegative | None = None
    """What it cannot leave without, at most its claim. Left out, it follows from `distance_km`
    or `task_kwh`, or else is 0."""
    urgency: NonNegative = 0.0
    """0 for an ordinary vehicle; higher for one such as an ambulance. The operator sets it."""
    battery_kwh: Positive | None = None
    """The usable size of its battery."""
    charge_share: Share | None = None
    """Its state of charge, from 0 to 1."""
    target_share: Share | None = None
    """The state of charge that it wants to reach; 1 if left out."""
    reserve_share: Share | None = None
    """The state of charge that must be left after the trip; 0 if left out."""
    consumption_kwh_per_km: NonNegative | None = None
    """The energy that it uses on the road."""
    distance_km: NonNegative | None = None
    """The road distance to a working station."""
    task_kwh: NonNegative | None = None
    """The energy of its next task, in place of `distance_km`."""

    def needs(self) -> Needs:
        if self.battery_kwh is None or self.charge_share is None:
            return Needs(self.claim_kwh or 0.0, self.essential_kwh or 0.0)
        needs = needs_from_battery(
            self.battery_kwh,
            self.charge_share,
            consumption_kwh_per_km=self.consumption_kwh_per_km or 0.0,
            distance_km=self.distance_km or 0.0,
            task_kwh=self.task_kwh or 0.0,
            target_share=1.0 if self.target_share is None else self.target_share,
            reserve_share=self.reserve_share or 0.0,
            claim_kwh=self.claim_kwh,
        )
        return needs if self.essential_kwh is None else Needs(needs.claim_kwh, self.essential_kwh)

    def fault(self, field: str, problem: str) -> InputError:
        return InputError(f"Vehicle {self.id!r} {problem}.", f"/{field}")

    @model_validator(mode="after")
    def _has_sound_needs(self) -> Self:
        if self.battery_kwh is None and self.charge_share is None:
            self._check_amounts_alone()
        else:
            self._check_battery_and_trip()
        claim_kwh, essential_kwh, _ = self.needs()
        if essential_kwh > claim_kwh:
            raise self.fault(
                "essential_kwh",
                f"has an essential need of {essential_kwh:.12g} kWh, "
                f"above its claim of {claim_kwh:.12g} kWh",
            )
        return self

    def _check_amounts_alone(self) -> None:
        if self.claim_kwh is None:
            raise self.fault("claim_kwh", "needs claim_kwh, or battery_kwh and charge_share")
        for field in _BATTERY_FIELDS:
            if getattr(self, field) is not None:
                raise self.fault(field, f"gives {field}, which needs battery_kwh and charge_share")

    def _check_battery_and_trip(self) -> None:
        if self.battery_kwh is None or self.charge_share is None:
            missing = "battery_kwh" if self.battery_kwh is None else "charge_share"
            raise self.fault(missing, "needs both battery_kwh and charge_share, or neither")
        given = [
            field
            for field in ("essential_kwh", "distance_km", "task_kwh")
            if getattr(self, field) is not None
        ]
        if len(given) > 1:
            raise self.fault(given[1], f"gives both {given[0]} and {given[1]}; keep one")
        if self.distance_km is not None and self.consumption_kwh_per_km is None:
            raise self.fault(
                "consumption_kwh_per_km", "gives distance_km, which needs consumption_kwh_per_km"
            )


class RationingInputs(ReadsTables):
    """The energy at a station, and the vehicles that ask for it."""

    available_kwh: NonNegative
    """The energy to hand out."""
    vehicles: Annotated[list[WaitingVehicle], OrReference("table", rows_of(WaitingVehicle))]
    """The vehicles that ask for energy. Equal ranks are served in this order."""
    rule: Rule = "essential-first"
    """How the energy is divided. The result compares all the rules."""
    weights: RankWeights = Field(default_factory=RankWeights)
    """How much each factor counts in a vehicle's rank."""
    more_to_come: bool = False
    """Whether a later round brings more energy. An urgent vehicle is then not passed over when
    its essential need does not fit, as its partial amounts add up."""

    @model_validator(mode="after")
    def _has_sound_vehicles(self) -> Self:
        require_within("max_rows", len(self.vehicles), "the number of vehicles", "/vehicles")
        require_unique_ids((vehicle.id for vehicle in self.vehicles), "vehicle", "/vehicles")
        return self
