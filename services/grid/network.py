"""A power grid as arrays. Lines and generators name their buses by position in `Buses`."""

from dataclasses import dataclass, field
from functools import cached_property

from services.core.arrays import Index, Mask, Vector


@dataclass(frozen=True, eq=False)
class Buses:
    ids: list[str]
    load_mw: Vector
    # NaN where the position is unknown.
    lon: Vector
    lat: Vector
    has_generator: Mask

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.ids)}


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines in service. Parallel circuits stay separate."""

    ids: list[str]
    from_bus: Index
    to_bus: Index
    # Per unit, times the tap ratio of a transformer; NaN where unknown.
    reactance: Vector
    phase_shift_deg: Vector
    # Infinite where there is no limit.
    rating_mw: Vector
    base_risk: Vector
    # The line's place among all of its file's lines, in service or not, from 1.
    row: Index

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Generators:
    """The generators in service. At an output g the marginal cost is cost + slope * g."""

    ids: list[str]
    bus: Index
    min_mw: Vector
    max_mw: Vector
    # Both NaN where the file gives no cost.
    cost_usd_per_mwh: Vector
    cost_slope_usd_per_mwh_per_mw: Vector
    # In lower case, as the file spells it ("ng", "coal"); empty where unknown.
    fuel: list[str]

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Network:
    buses: Buses
    lines: Lines
    generators: Generators
    base_mva: float = 100.0
    # Kept so that a table which mentions these lines is not taken for another grid's.
    lines_out_of_service: list[str] = field(default_factory=list)
