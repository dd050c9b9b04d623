"""Verify a dispatch from its raw inputs. It shares no code with the solver's side."""

from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.check.bound import check_bound, check_claim
from services.engines.storm_dispatch.check.figures import check_figures
from services.engines.storm_dispatch.check.physics import check_physics
from services.engines.storm_dispatch.check.schedules import check_shape, read_schedules
from services.engines.storm_dispatch.check.storm import read_storm
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.result import DispatchResult

# How far a limit may be passed: absolute, and relative above 1.
TOLERANCE = 1e-6


def check(
    inputs: DispatchInputs, result: DispatchResult, certificate: BoundCertificate
) -> list[str]:
    storm = read_storm(inputs)
    if faults := check_shape(storm, result):
        return faults
    plan = read_schedules(storm, result)
    return (
        check_physics(storm, plan, TOLERANCE)
        or check_figures(storm, plan, result)
        or check_claim(result.solver, result.cost.total, inputs.gap)
        or check_bound(storm, plan, result.solver, certificate)
    )
