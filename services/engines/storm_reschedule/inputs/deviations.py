"""What can turn out differently from the forecast."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import model_validator

from services.core.errors import InputError, did_you_mean
from services.core.schema import Id
from services.engines.storm_dispatch.inputs.fields import (
    AmountSeries,
    Step,
    Time,
    require_length,
    require_one_form,
)
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs, Window

_WINDOW = ("from_step", "to_step", "start", "end")
# For each kind: groups of fields of which one is needed, and the fields that are optional.
_FIELDS: dict[str, tuple[list[tuple[str, ...]], tuple[str, ...]]] = {
    "late": ([("vehicle",), ("arrival_step", "arrival")], ()),
    "early": ([("vehicle",), ("departure_step", "departure")], ()),
    "absent": ([("vehicle",)], ()),
    "der_short": ([("building",), ("der_max_kw",)], _WINDOW),
    "curtailment_raised": ([("extra_kw",)], ("building", *_WINDOW)),
}


class Deviation(Window):
    """One departure from the forecast. A building's may be limited to a window."""

    kind: Literal["late", "early", "absent", "der_short", "curtailment_raised"]
    """A vehicle comes late, leaves early or stays away; a building's DER gives less; or more
    power is withheld."""
    vehicle: Id | None = None
    """The vehicle, for `late`, `early` and `absent`."""
    building: Id | None = None
    """The building, for the other kinds. In Case A, a raise without one adds to the total."""
    arrival_step: Step | None = None
    """`late`: the first step in which it can now help."""
    arrival: Time | None = None
    """`late`: when it now arrives, in place of `arrival_step`."""
    departure_step: Step | None = None
    """`early`: the first step in which it is now gone."""
    departure: Time | None = None
    """`early`: when it now leaves, in place of `departure_step`."""
    der_max_kw: AmountSeries | None = None
    """`der_short`: the most that the DER can still give. A list covers the whole storm."""
    extra_kw: AmountSeries | None = None
    """`curtailment_raised`: the power withheld on top. A list covers the whole storm."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, optional = _FIELDS[self.kind]
        owner = f"A deviation of kind {self.kind!r}"
        given = {field for field, value in self if value is not None} - {"kind"}
        for group in needed:
            if given.isdisjoint(group):
                raise InputError(f"{owner} needs `{'` or `'.join(group)}`.", f"/{group[0]}")
        if unwanted := sorted(given.difference(optional, *needed)):
            raise InputError(f"{owner} takes no `{unwanted[0]}`.", f"/{unwanted[0]}")
        require_one_form(self, "arrival_step", "arrival", owner)
        require_one_form(self, "departure_step", "departure", owner)
        return self


def check_deviations(
    forecast: DispatchInputs, deviations: Sequence[Deviation], pointer: str
) -> None:
    shared_total = forecast.total_curtailment_kw is not None and not forecast.split_total
    known = {
        "vehicle": {vehicle.id for vehicle in forecast.vehicles},
        "building": {building.id for building in forecast.buildings},
    }
    for index, deviation in enumerate(deviations):
        here = f"{pointer}/{index}"
        for field, ids in known.items():
            name = getattr(deviation, field)
            if name is not None and name not in ids:
                hint = did_you_mean(name, sorted(ids))
                raise InputError(f"The dispatch has no {field} {name!r}.{hint}", f"{here}/{field}")
        if not (deviation.vehicle or deviation.building or shared_total):
            raise InputError(
                "Each building has its own curtailment here, so name the `building`.",
                f"{here}/building",
            )
        for field in ("der_max_kw", "extra_kw"):
            series = getattr(deviation, field)
            require_length(series, forecast.steps, f"`{field}`", f"{here}/{field}")
        opens, closes = deviation.span(forecast.clock)
        if closes < opens:
            raise InputError("The deviation's window ends before it starts.", here)
