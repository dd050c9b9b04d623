"""The network and generators as arrays."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from services.core.arrays import Index, Vector
from services.core.errors import InputError, did_you_mean, listed
from services.core.limits import require_within
from services.core.schema import require_unique_ids
from services.engines.tariff_design.data.defaults import (
    DAMAGE_USD_PER_TONNE,
    KG_PER_MWH_OF_FUEL,
    Assumptions,
    spread,
)
from services.engines.tariff_design.data.problem import Demand, PowerSystem
from services.engines.tariff_design.inputs.parts import POLLUTANTS, Bus, Generator, Line
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.grid.power_flow import islands

Part = TypeVar("Part", Bus, Generator)

_BACKSTOP_USD_PER_MWH = 10_000.0
_SMALLEST = 1e-12


def placed_buses(inputs: TariffInputs) -> list[tuple[Bus, str]]:
    """Each bus, and the pointer to where it was given."""
    return _amended(inputs.grid.buses if inputs.grid else [], inputs.buses, "bus", "/buses")


def bus_positions(inputs: TariffInputs) -> dict[str, int]:
    positions = {bus.id: position for position, (bus, _) in enumerate(placed_buses(inputs))}
    if not positions:
        raise InputError("Give a network: `buses`, `lines` and `generators`, or `grid`.", "/buses")
    return positions


def _amended(case: list[Part], own: list[Part], what: str, pointer: str) -> list[tuple[Part, str]]:
    require_unique_ids((part.id for part in case), what, "/grid")
    require_unique_ids((part.id for part in own), what, pointer)
    parts = {part.id: (part, "/grid") for part in case}
    for position, part in enumerate(own):
        if part.id in parts:
            changes = {name: value for name, value in part if value is not None}
            part = parts[part.id][0].model_copy(update=changes)
        parts[part.id] = (part, f"{pointer}/{position}")
    return list(parts.values())


def assemble_system(
    inputs: TariffInputs, demand: Demand, profiles_mw: list[Vector | None], assumed: Assumptions
) -> PowerSystem:
    positions, hours = bus_positions(inputs), demand.slope.shape[1]
    lines, from_bus, to_bus = _lines(inputs, positions)
    if inputs.grid:
        assumed.note("grid", "no losses, phase shifts, DC lines or least outputs of generators")
    case_units = inputs.grid.generators if inputs.grid else []
    units = _amended(case_units, inputs.generators, "generator", "/generators")
    require_within("max_problem_size", len(lines) * len(positions), "lines times buses", "/lines")
    if not units:
        raise InputError("The network has no generator.", "/generators")
    rows = [_unit(unit, pointer, positions, hours, assumed) for unit, pointer in units]
    load_mw = _base_load(inputs, hours, assumed)
    _take_out_consumers(inputs, load_mw, demand, profiles_mw, assumed)
    _require_capacity(list(positions), load_mw, np.sum([row.max_mw for row in rows], axis=0))
    dearest = max(row.cost_usd_per_mwh + row.cost_slope * row.max_mw.max() for row in rows)
    rows += _backstops(demand, max(_BACKSTOP_USD_PER_MWH, 10 * dearest))
    unit_bus = np.array([row.bus for row in rows])
    kg_per_mwh = np.array([row.kg_per_mwh for row in rows])
    usd_per_kg = _damage_usd_per_tonne(inputs, unit_bus[kg_per_mwh.any(axis=1)], assumed) / 1000
    usd_per_mwh = kg_per_mwh * usd_per_kg[unit_bus]
    return PowerSystem(
        bus_ids=list(positions),
        load_mw=load_mw,
        line_names=[_line_name(line) for line in lines],
        from_bus=from_bus,
        to_bus=to_bus,
        reactance=np.array([line.reactance for line in lines]),
        limit_mw=np.array([line.limit_mw or np.inf for line in lines]),
        unit_ids=[unit.id for unit, _ in units] + [f"backstop {name}" for name in demand.ids],
        unit_bus=unit_bus,
        cost_usd_per_mwh=np.array([row.cost_usd_per_mwh for row in rows]),
        cost_slope=np.array([row.cost_slope for row in rows]),
        max_mw=np.column_stack([row.max_mw for row in rows]),
        kg_per_mwh=kg_per_mwh,
        health_usd_per_mwh=usd_per_mwh[:, 1:].sum(axis=1),
        co2_usd_per_mwh=usd_per_mwh[:, 0],
        real_units=len(units),
    )


def _line_name(line: Line) -> str:
    ends = f"from bus {line.from_bus!r} to bus {line.to_bus!r}"
    return f"Line {line.id!r} {ends}" if line.id else f"The line {ends}"


def _lines(inputs: TariffInputs, positions: dict[str, int]) -> tuple[list[Line], Index, Index]:
    placed = [(line, "/grid") for line in (inputs.grid.lines if inputs.grid else [])]
    placed += [(line, f"/lines/{position}") for position, line in enumerate(inputs.lines)]
    for line, pointer in placed:
        for bus in (line.from_bus, line.to_bus):
            if bus not in positions:
                message = f"{_line_name(line)}: bus {bus!r} is not in the network."
                raise InputError(message + did_you_mean(bus, positions), pointer)
        if abs(line.reactance) < _SMALLEST:
            raise InputError(f"{_line_name(line)} has no reactance.", pointer)
        if line.from_bus == line.to_bus:
            raise InputError(f"{_line_name(line)} joins a bus to itself.", pointer)
    lines = [line for line, _ in placed]
    from_bus = np.array([positions[line.from_bus] for line in lines], dtype=np.intp)
    to_bus = np.array([positions[line.to_bus] for line in lines], dtype=np.intp)
    island, ids = islands(len(positions), from_bus, to_bus), list(positions)
    largest = np.bincount(island).argmax()
    cut_off = [repr(ids[position]) for position in np.flatnonzero(island != largest)]
    if cut_off:
        raise InputError(
            f"The network is disconnected: no line leads from bus "
            f"{ids[(island == largest).argmax()]!r} to bus {listed(cut_off)}.",
            "/lines",
        )
    return lines, from_bus, to_bus


@dataclass(frozen=True)
class _Unit:
    bus: int
    cost_usd_per_mwh: float
    cost_slope: float
    max_mw: Vector  # by hour
    kg_per_mwh: tuple[float, ...]


def _unit(
    unit: Generator, pointer: str, positions: dict[str, int], hours: int, assumed: Assumptions
) -> _Unit:
    name, cost = f"Generator {unit.id!r}", unit.cost_usd_per_mwh
    if unit.bus is None or cost is None or unit.max_mw is None:
        missing = [f for f in ("bus", "cost_usd_per_mwh", "max_mw") if getattr(unit, f) is None]
        raise InputError(f"{name} needs `{'`, `'.join(missing)}` in `generators`.", pointer)
    if unit.bus not in positions:
        message = f"{name} is on bus {unit.bus!r}, which is not in the network."
        raise InputError(message + did_you_mean(unit.bus, positions), pointer)
    max_mw = spread(unit.max_mw, hours, f"{name}: `max_mw`", pointer)
    if max_mw.min() < 0:
        raise InputError(f"{name} has a `max_mw` below zero.", pointer)
    field, slope = "cost_slope_usd_per_mwh_per_mw", unit.cost_slope_usd_per_mwh_per_mw
    if slope is None:
        slope = max(0.05 * cost, 0.5) / max(max_mw.max(), 1e-3)
        rule = "a rise of 5% of its cost, and at least 0.5 $/MWh, over its range"
        assumed.note(f"generators.{field}", rule, unit.id)
    elif slope < _SMALLEST:
        raise InputError(
            f"{name} has a `{field}` of {slope:g}. It must be above zero, or generators of equal "
            "cost leave the emissions undetermined; leave it out for a default.",
            pointer if pointer == "/grid" else f"{pointer}/{field}",
        )
    return _Unit(positions[unit.bus], cost, slope, max_mw, _emission_rates(unit, cost, assumed))


def _emission_rates(unit: Generator, cost: float, assumed: Assumptions) -> tuple[float, ...]:
    if unit.emissions_kg_per_mwh is not None:
        return tuple(getattr(unit.emissions_kg_per_mwh, name) for name in POLLUTANTS)
    fuel = assumed.fill(unit.fuel, "gas" if cost > 0 else "none", "generators.fuel", unit.id)
    rates = KG_PER_MWH_OF_FUEL[fuel]
    if fuel != "none":
        values = ", ".join(f"{name} {kg:g}" for name, kg in zip(POLLUTANTS, rates, strict=True))
        assumed.note("generators.emissions_kg_per_mwh", f"{values} (typical of {fuel})", unit.id)
    return rates


def _backstops(demand: Demand, cost: float) -> list[_Unit]:
    size_mw = max(demand.limit_mw.sum(), 1e-3)
    max_mw = np.full(demand.slope.shape[1], size_mw)
    clean = KG_PER_MWH_OF_FUEL["none"]
    return [_Unit(bus, cost, 0.05 * cost / size_mw, max_mw, clean) for bus in demand.bus.tolist()]


def _base_load(inputs: TariffInputs, hours: int, assumed: Assumptions) -> Vector:
    buses = placed_buses(inputs)
    unknown = inputs.base_load_profiles_mw.keys() - {bus.id for bus, _ in buses}
    if unknown:
        message = f"There is a profile for bus {min(unknown)!r}, which is not in the network."
        raise InputError(message, "/base_load_profiles_mw")
    shape = spread(inputs.base_load_shape or 1.0, hours, "The shape", "/base_load_shape")
    columns = []
    for bus, pointer in buses:
        load = bus.base_load_mw
        if bus.id in inputs.base_load_profiles_mw:
            load, pointer = inputs.base_load_profiles_mw[bus.id], "/base_load_profiles_mw"
        load = assumed.fill(load, 0.0, "buses.base_load_mw", bus.id)
        is_level = not isinstance(load, list)
        if is_level and load and inputs.base_load_shape is None:
            assumed.note("base_load_shape", "1 in every hour")
        hourly = spread(load, hours, f"The base load of bus {bus.id!r}", pointer)
        columns.append(hourly * shape if is_level else hourly)
    return np.column_stack(columns)


def _take_out_consumers(
    inputs: TariffInputs,
    load_mw: Vector,
    demand: Demand,
    profiles_mw: list[Vector | None],
    assumed: Assumptions,
) -> None:
    field, included = "base_load_includes_consumers", inputs.base_load_includes_consumers
    if inputs.variant == "residential":
        included = assumed.fill(included, inputs.grid is not None, field)
    if not included:
        return
    for consumer, bus, profile in zip(inputs.consumers, demand.bus, profiles_mw, strict=True):
        where = f"The base load of bus {consumer.bus!r}"
        if profile is None:
            raise InputError(f"{where} cannot lose a consumer that has no profile.", f"/{field}")
        load_mw[:, bus] -= profile
        if load_mw[:, bus].min() < -1e-9:
            hour = load_mw[:, bus].argmin()
            raise InputError(f"{where} is less than its consumers' in hour {hour}.", f"/{field}")


def _require_capacity(bus_ids: list[str], load_mw: Vector, capacity_mw: Vector) -> None:
    total_mw = load_mw.sum(axis=1)
    for hour in np.flatnonzero((total_mw > capacity_mw * (1 + _SMALLEST)) | (total_mw < -1e-9)):
        raise InputError(
            f"The base load of hour {hour} cannot be dispatched: it is {total_mw[hour]:,.6g} MW, "
            f"and the generators give 0 to {capacity_mw[hour]:,.6g} MW. "
            f"The largest load is at bus {bus_ids[np.abs(load_mw[hour]).argmax()]!r}.",
            "/buses",
        )


def _damage_usd_per_tonne(inputs: TariffInputs, emitting: Index, assumed: Assumptions) -> Vector:
    """Bus by pollutant. It matters, and so is assumed, only where something is emitted."""
    buses = placed_buses(inputs)
    damage = np.zeros((len(buses), len(POLLUTANTS)))
    field = "social_cost_co2_usd_per_tonne"
    damage[:, 0] = assumed.fill(inputs.social_cost_co2_usd_per_tonne, 125.0, field)
    for position in np.unique(emitting):
        bus = buses[position][0]
        for column, name in enumerate(POLLUTANTS[1:], start=1):
            damage[position, column] = assumed.fill(
                getattr(bus.damage_usd_per_tonne, name, None),
                DAMAGE_USD_PER_TONNE[name],
                f"buses.damage_usd_per_tonne.{name}",
                bus.id,
            )
    return damage
