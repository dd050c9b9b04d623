"""Blame a failed check on a value too extreme for floating point, where there is one."""

from collections.abc import Iterator, Sequence

import numpy as np

from services.core.arrays import Vector
from services.core.errors import InputError
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.inputs.scenario import TariffInputs

# Owners, their values, what those are, the pointer, and the range of sizes that is safe.
_Quantity = tuple[Sequence[str], Vector, str, str, float, float]


def refuse_extreme_values(inputs: TariffInputs) -> None:
    """Name the value that is furthest outside its safe range. Zero is always safe."""
    worst, error = 1.0, None
    for owners, values, what, pointer, low, high in _quantities(assemble(inputs).problem):
        for owner, row in zip(owners, values, strict=False):
            for size in set(np.abs(row).ravel().tolist()) - {0, np.inf}:
                if max(low / size, size / high) > worst:
                    worst = max(low / size, size / high)
                    error = InputError(
                        f"{owner} has {what} of {size:.3g}, which is too extreme to solve "
                        f"accurately. Check its unit: sizes from {low:g} to {high:g} are safe.",
                        pointer,
                    )
    if error:
        raise error


def _quantities(problem: Problem) -> Iterator[_Quantity]:
    demand, system = problem.demand, problem.system
    groups = [f"Consumer {name!r}" for name in demand.ids]
    for values, what, low, high in (
        (demand.slope, "a demand slope", 1e-8, 1e3),
        (demand.value_usd_per_mwh, "a value of the first MWh", 0, 1e5),
        (demand.stiffness, "a daily stiffness", 0, 1e5),
        (demand.limit_mw, "a capacity", 1e-4, 1e5),
        (demand.reference_mwh, "a daily energy", 1e-4, 1e6),
        (demand.max_mwh, "a greatest daily energy", 1e-4, 1e7),
    ):
        yield groups, values, what, "/consumers", low, high
    units = [f"Generator {name!r}" for name in system.unit_ids[: system.real_units]]
    for values, what, low, high in (
        (system.cost_usd_per_mwh, "a cost", 0, 1e4),
        (system.cost_slope, "a cost slope", 1e-5, 100),
        (system.max_mw.T, "a capacity", 1e-4, 1e5),
        (system.health_usd_per_mwh + system.co2_usd_per_mwh, "a damage for each MWh", 0, 1e5),
    ):
        yield units, values, what, "/generators", low, high
    if system.line_names:
        relative = system.reactance / np.median(np.abs(system.reactance))
        yield system.line_names, relative, "a reactance over the median", "/lines", 1e-4, 1e4
        yield system.line_names, system.limit_mw, "a limit", "/lines", 1e-3, 1e9
    buses = [f"Bus {name!r}" for name in system.bus_ids]
    yield buses, system.load_mw.T, "a base load", "/buses", 0, 1e5
    yield ["The tariff"], problem.periods.cap[None], "a price cap", "/tariff", 0, 1e5
