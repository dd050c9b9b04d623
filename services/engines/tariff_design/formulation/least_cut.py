"""The LP that says where a network falls short of its base load."""

import numpy as np

from services.core.arrays import Vector
from services.core.errors import InputError, listed
from services.engines.tariff_design.data.problem import PowerSystem
from services.optimisation import highs
from services.optimisation.expressions import Expression
from services.optimisation.model import LinearModel

_NEGLIGIBLE_MW = 1e-6


def require_base_load_served(system: PowerSystem, ptdf: Vector, hour: int) -> None:
    """Refuse a network whose lines cannot carry its base load, naming the buses left short."""
    cut_mw = _least_cut_mw(system, ptdf, hour)
    short = np.flatnonzero(cut_mw > _NEGLIGIBLE_MW)
    if len(short):
        cuts = (f"{system.bus_ids[bus]!r} by {cut_mw[bus]:,.4g} MW" for bus in short)
        raise InputError(
            f"The base load of hour {hour} cannot be dispatched within the line limits. "
            f"The least cut is at bus {listed(cuts)}.",
            "/buses",
        )


def _least_cut_mw(system: PowerSystem, ptdf: Vector, hour: int) -> Vector:
    """Minimise the sum of |cut[bus]|. A negative load is cut towards zero too."""
    load_mw, units = system.load_mw[hour], system.real_units
    model = LinearModel()
    output_mw = model.variables("output_mw", units, upper=system.max_mw[hour, :units])
    cut_mw = model.variables(
        "cut_mw", len(load_mw), lower=np.minimum(load_mw, 0), upper=np.maximum(load_mw, 0)
    )
    injection_mw = output_mw.sum_by(system.unit_bus[:units], len(load_mw)) + cut_mw - load_mw
    _add_line_limits(model, injection_mw, ptdf, system.limit_mw)
    _add_power_balance(model, injection_mw)
    model.minimise(np.sign(load_mw) @ cut_mw)
    solution = model.solve(highs)
    return np.abs(solution.value(cut_mw)) if solution.found else np.zeros(len(load_mw))


def _add_line_limits(
    model: LinearModel, injection_mw: Expression, ptdf: Vector, limit_mw: Vector
) -> None:
    """-limit[line] <= sum over buses of ptdf[line, bus] * injection[bus] <= limit[line]."""
    limited = np.isfinite(limit_mw)
    flow_mw = ptdf[limited] @ injection_mw
    model.add("line_limit", flow_mw.between(-limit_mw[limited], limit_mw[limited]))


def _add_power_balance(model: LinearModel, injection_mw: Expression) -> None:
    """The sum over buses of injection[bus] = 0."""
    model.add("power_balance", injection_mw.sum() == 0)
