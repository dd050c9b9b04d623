"""The inputs of `sweep`."""

from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator
from pydantic_core import to_json

from services.core.errors import InputError, did_you_mean
from services.core.limits import require_within
from services.core.process import Cell
from services.core.references import Opener, current_opener
from services.core.schema import LARGEST_NUMBER, Model, Text
from services.core.validation import pointer_to
from services.engines.sweep.inputs.paths import places, with_value
from services.registry import PROCESS_IDS, get_process
from services.runner import read_inputs

_SWEEPABLE = [process_id for process_id in PROCESS_IDS if process_id != "sweep"]
_POINTS_TRIED = 8


class SweepPlan(Model):
    """The points of a sweep, without a check that they can be solved."""

    process: Annotated[Text, Field(json_schema_extra={"enum": list(_SWEEPABLE)})]
    """The process to run at each point."""
    inputs: dict[str, Any]
    """The inputs that all points share."""
    vary: Annotated[
        dict[Text, Annotated[list[Any], Field(min_length=1)]], Field(min_length=1, max_length=20)
    ]
    """The values to try, by field. A field is a dotted path such as `weights.claim`; a step of
    it may be a list index, or `*` for every item, as in `vehicles.*.soe_min_kwh`."""
    labels: dict[Text, list[Text]] = Field(default_factory=dict)
    """For a varied field, a name for each of its values, shown in the table in their place."""
    combine: Literal["grid", "zip"] = "grid"
    """`grid` tries every combination. `zip` takes the first values together, then the second."""

    @property
    def point_count(self) -> int:
        lengths = [len(values) for values in self.vary.values()]
        return prod(lengths) if self.combine == "grid" else lengths[0]

    def _choices(self, index: int) -> dict[str, int]:
        """Which value each field takes at a point. In a grid the last field changes fastest."""
        if self.combine == "zip":
            return dict.fromkeys(self.vary, index)
        choices = {}
        for field, values in reversed(self.vary.items()):
            index, choices[field] = divmod(index, len(values))
        return {field: choices[field] for field in self.vary}

    def point_inputs(self, index: int) -> dict[str, Any]:
        document = self.inputs
        for field, choice in self._choices(index).items():
            path, value = field.split("."), self.vary[field][choice]
            try:
                size = places(document, path) * len(to_json(value))
                require_within("max_problem_size", size, "the size of what this field fills in")
                document = with_value(document, path, value)
            except InputError as error:
                raise error.under(pointer_to(["vary", field])) from None
        return document

    def point_values(self, index: int) -> dict[str, Cell]:
        return {field: self._shown(field, choice) for field, choice in self._choices(index).items()}

    def _shown(self, field: str, choice: int) -> Cell:
        if field in self.labels:
            return self.labels[field][choice]
        value = self.vary[field][choice]
        too_large = isinstance(value, int) and abs(value) > LARGEST_NUMBER
        if not (too_large or isinstance(value, dict | list)):
            return value
        text = to_json(value).decode()
        return text if len(text) <= 80 else f"value {choice + 1}"


class SweepInputs(SweepPlan):
    """A process, its base inputs, and the values to try."""

    _opener: Opener = PrivateAttr(default_factory=current_opener)

    @property
    def opener(self) -> Opener:
        """Opens the points' references as the sweep's own would have been."""
        return self._opener

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.process not in _SWEEPABLE:
            hint = did_you_mean(self.process, _SWEEPABLE)
            raise InputError(
                f"{self.process!r} is not a process that can be swept.{hint}", "/process"
            )
        if self.combine == "zip" and len({len(values) for values in self.vary.values()}) > 1:
            raise InputError("With `zip`, every field needs as many values as the others.", "/vary")
        for field, names in self.labels.items():
            if len(names) != len(self.vary.get(field, ())) or not names:
                message = "Labels need a varied field, and one label for each of its values."
                raise InputError(message, pointer_to(["labels", field]))
        require_within("max_sweep_points", self.point_count, "the number of points", "/vary")
        self._require_a_valid_point()
        return self

    def _require_a_valid_point(self) -> None:
        """A bad value fails its own point later. A fault that all points share is refused now."""
        last = self.point_count - 1
        errors = []
        for index in sorted({last * step // (_POINTS_TRIED - 1) for step in range(_POINTS_TRIED)}):
            document = self.point_inputs(index)
            try:
                read_inputs(get_process(self.process), document, self.opener)
            except InputError as error:
                errors.append(error)
            else:
                return
        raise errors[0].under("/inputs")
