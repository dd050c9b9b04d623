"""The network and its generators, read from the raw inputs as the manual describes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.tariff_design.check.defaults import Defaults
from services.engines.tariff_design.check.groups import Groups
from services.engines.tariff_design.inputs.parts import POLLUTANTS, Bus, Generator, Line
from services.engines.tariff_design.inputs.scenario import TariffInputs

Part = TypeVar("Part", Bus, Generator)

_TYPICAL_KG_PER_MWH = {
    "gas": {"co2": 469, "so2": 0.010, "nox": 0.179, "pm25": 0.025, "ch4": 0.008},
    "oil": {"co2": 840, "so2": 2.189, "nox": 1.537, "pm25": 0.06, "ch4": 0.033},
    "coal": {"co2": 1001, "so2": 0.965, "nox": 0.658, "pm25": 0.10, "ch4": 0.115},
}
_HEALTH_USD_PER_TONNE = {"so2": 39_500.0, "nox": 39_700.0, "pm25": 477_500.0, "ch4": 2_782.0}


@dataclass(frozen=True)
class Units:
    """The generators, and after them a backstop for each consumer group."""

    generators: list[Generator]
    bus: Index
    cost_usd_per_mwh: Vector
    cost_slope: Vector
    max_mw: Vector  # hour, unit
    kg_per_mwh: Vector  # unit, pollutant
    health_usd_per_mwh: Vector
    co2_usd_per_mwh: Vector


@dataclass(frozen=True)
class Network:
    base_load_mw: Vector  # hour, bus
    group_bus: Index
    lines: list[Line]
    from_bus: Index
    to_bus: Index
    reactance: Vector
    limit_mw: Vector
    units: Units

    @property
    def bus_count(self) -> int:
        return self.base_load_mw.shape[1]

    @cached_property
    def unit_at(self) -> sparse.csr_array:
        return self._at(self.units.bus)

    @cached_property
    def group_at(self) -> sparse.csr_array:
        return self._at(self.group_bus)

    @cached_property
    def line_leaves(self) -> sparse.csr_array:
        return self._at(self.from_bus) - self._at(self.to_bus)

    def _at(self, buses: Index) -> sparse.csr_array:
        """Bus by item: 1 where the item stands."""
        count = len(buses)
        return sparse.csr_array((np.ones(count), (buses, range(count))), (self.bus_count, count))

    @cached_property
    def spanning_tree(self) -> list[tuple[int, int, int]]:
        """From the first bus outwards: a bus, the one it is reached from, and the line between."""
        links: list[list[tuple[int, int]]] = [[] for _ in range(self.bus_count)]
        for line, ends in enumerate(zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True)):
            links[ends[0]].append((ends[1], line))
            links[ends[1]].append((ends[0], line))
        tree, reached = [(0, 0, 0)], {0}
        for bus, _, _ in tree:
            for other, line in links[bus]:
                if other not in reached:
                    reached.add(other)
                    tree.append((other, bus, line))
        return tree[1:]


def read_network(inputs: TariffInputs, groups: Groups, defaults: Defaults) -> Network:
    grid = inputs.grid
    if grid:
        defaults.note("grid", "no losses, phase shifts, DC lines or least outputs of generators")
    buses = _amended(grid.buses if grid else [], inputs.buses)
    generators = _amended(grid.generators if grid else [], inputs.generators)
    lines = [*(grid.lines if grid else []), *inputs.lines]
    position = {name: number for number, name in enumerate(buses)}

    def placed(names: list[Any]) -> Index:
        return np.array([position[name] for name in names], dtype=np.intp)

    hours = groups.slope.shape[1]
    base_load_mw = np.array([_base_load_mw(inputs, bus, hours, defaults) for bus in buses.values()])
    if _base_load_has_consumers(inputs, defaults):
        np.subtract.at(base_load_mw, placed(groups.buses), groups.today_mw)
    unit_bus = placed([*(unit.bus for unit in generators.values()), *groups.buses])
    return Network(
        base_load_mw=base_load_mw.T,
        group_bus=placed(groups.buses),
        lines=lines,
        from_bus=placed([line.from_bus for line in lines]),
        to_bus=placed([line.to_bus for line in lines]),
        reactance=np.array([line.reactance for line in lines]),
        limit_mw=np.array([line.limit_mw or np.inf for line in lines]),
        units=_units(inputs, list(generators.values()), buses, unit_bus, groups, defaults),
    )


def _amended(case: list[Part], own: list[Part]) -> dict[Any, Part]:
    parts = {part.id: part for part in case}
    for part in own:
        given = {field: value for field, value in part if value is not None}
        parts[part.id] = parts[part.id].model_copy(update=given) if part.id in parts else part
    return parts


def _base_load_mw(inputs: TariffInputs, bus: Bus, hours: int, defaults: Defaults) -> Vector:
    given = inputs.base_load_profiles_mw.get(bus.id, bus.base_load_mw)
    load_mw = defaults.take(given, 0.0, "buses.base_load_mw", bus.id)
    if isinstance(load_mw, list) or not load_mw:
        return np.full(hours, load_mw, dtype=float)
    if inputs.base_load_shape is None:
        defaults.note("base_load_shape", "1 in every hour")
    return load_mw * np.full(hours, inputs.base_load_shape or 1, dtype=float)


def _base_load_has_consumers(inputs: TariffInputs, defaults: Defaults) -> bool:
    given = inputs.base_load_includes_consumers
    if inputs.variant != "residential":
        return bool(given)
    return defaults.take(given, inputs.grid is not None, "base_load_includes_consumers")


def _units(
    inputs: TariffInputs,
    generators: list[Generator],
    buses: dict[Any, Bus],
    unit_bus: Index,
    groups: Groups,
    defaults: Defaults,
) -> Units:
    backstops, hours = groups.slope.shape
    cost = np.array([unit.cost_usd_per_mwh for unit in generators], dtype=float)
    slope = np.array([_cost_slope(unit, defaults) for unit in generators])
    max_mw = np.array([np.full(hours, unit.max_mw, dtype=float) for unit in generators])
    backstop_cost = max(10_000, 10 * (cost + slope * max_mw.max(axis=1)).max())
    backstop_mw = max(groups.limit_mw.sum(), 1e-3)
    kg_per_mwh, health = np.zeros((len(unit_bus), len(POLLUTANTS))), np.zeros(len(unit_bus))
    for position, unit in enumerate(generators):
        rates = _kg_per_mwh(unit, defaults)
        kg_per_mwh[position] = [rates.get(name, 0) for name in POLLUTANTS]
        health[position] = _health_usd_per_mwh(rates, buses[unit.bus], defaults)
    co2_usd = defaults.take(
        inputs.social_cost_co2_usd_per_tonne, 125.0, "social_cost_co2_usd_per_tonne"
    )
    return Units(
        generators=generators,
        bus=unit_bus,
        cost_usd_per_mwh=np.append(cost, [backstop_cost] * backstops),
        cost_slope=np.append(slope, [0.05 * backstop_cost / backstop_mw] * backstops),
        max_mw=np.vstack([max_mw, np.full((backstops, hours), backstop_mw)]).T,
        kg_per_mwh=kg_per_mwh,
        health_usd_per_mwh=health,
        co2_usd_per_mwh=kg_per_mwh[:, POLLUTANTS.index("co2")] * co2_usd / 1000,
    )


def _cost_slope(unit: Generator, defaults: Defaults) -> float:
    if unit.cost_slope_usd_per_mwh_per_mw is not None:
        return unit.cost_slope_usd_per_mwh_per_mw
    rule = "a rise of 5% of its cost, and at least 0.5 $/MWh, over its range"
    defaults.note("generators.cost_slope_usd_per_mwh_per_mw", rule, unit.id)
    capacity_mw = max(unit.max_mw) if isinstance(unit.max_mw, list) else unit.max_mw or 0
    return max(0.05 * (unit.cost_usd_per_mwh or 0), 0.5) / max(capacity_mw, 1e-3)


def _kg_per_mwh(unit: Generator, defaults: Defaults) -> dict[str, float]:
    if unit.emissions_kg_per_mwh is not None:
        return dict(unit.emissions_kg_per_mwh)
    usual = "gas" if (unit.cost_usd_per_mwh or 0) > 0 else "none"
    fuel = defaults.take(unit.fuel, usual, "generators.fuel", unit.id)
    if fuel == "none":
        return {}
    rates = ", ".join(f"{name} {kg:g}" for name, kg in _TYPICAL_KG_PER_MWH[fuel].items())
    defaults.note("generators.emissions_kg_per_mwh", f"{rates} (typical of {fuel})", unit.id)
    return _TYPICAL_KG_PER_MWH[fuel]


def _health_usd_per_mwh(kg_per_mwh: dict[str, float], bus: Bus, defaults: Defaults) -> float:
    if not any(kg_per_mwh.values()):
        return 0.0
    usd = 0.0
    for name, usual in _HEALTH_USD_PER_TONNE.items():
        given, field = getattr(bus.damage_usd_per_tonne, name, None), "buses.damage_usd_per_tonne"
        usd += kg_per_mwh[name] / 1000 * defaults.take(given, usual, f"{field}.{name}", bus.id)
    return usd
