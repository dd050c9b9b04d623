"""Scholtes's relaxation from a cold start: the published method, and the tariff engine's peer.

It keeps every bus angle and every limit, as nothing is known about where the answer lies. The
program and the IPOPT settings are otherwise the engine's own.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from services.engines.tariff_design.algorithms.scholtes import SEEDED_TAUS, Relaxation
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.formulation.accounts import dispatcher_for
from services.engines.tariff_design.formulation.dc_opf import Dispatcher, Schedule
from services.engines.tariff_design.formulation.kkt import NetworkRows, followers_at, placed
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import RelaxationStep
from services.grid.power_flow import incidence
from services.optimisation.deadline import Deadline

COLD_TAUS = (10.0, 1.0, 0.1, 1e-2, 1e-3, *SEEDED_TAUS)


def cold_scholtes(inputs: TariffInputs, seconds: float) -> list[RelaxationStep]:
    """From the middle of each price's range, and the followers' exact response there."""
    deadline, problem = Deadline(seconds), assemble(inputs).problem
    dispatcher, prices = dispatcher_for(problem), (problem.periods.floor + problem.periods.cap) / 2
    followers = followers_at(problem, dispatcher, prices, _bus_angles)
    relaxation = Relaxation(problem, dispatcher, followers, deadline)
    return relaxation.tighten(COLD_TAUS[:1], warm=False) + relaxation.tighten(COLD_TAUS[1:])


def _bus_angles(problem: Problem, dispatcher: Dispatcher, now: Schedule) -> NetworkRows:
    """Each bus balances in each hour, and flows follow the angles."""
    system, base_mw = problem.system, dispatcher.base.flow_mw
    (hours, lines), buses = base_mw.shape, len(system.bus_ids)
    ends = incidence(buses, system.from_bus, system.to_bus)
    susceptance = np.median(np.abs(system.reactance)) / system.reactance
    per_angle = sparse.csr_array(ends[:, 1:].multiply(susceptance[:, None]))
    flow = now.flow_mw - base_mw
    angle = spsolve(sparse.csc_array(ends[:, 1:].T @ per_angle), ends[:, 1:].T @ flow.T).T
    free, rows = np.full(angle.size, np.inf), hours * (buses + lines)

    def hourly(matrix: sparse.sparray) -> sparse.sparray:
        return sparse.kron(sparse.eye_array(hours), matrix, format="csr")

    first_bus = buses * np.arange(hours)
    line_dual = now.nodal_usd_per_mwh @ ends.T + now.congestion_usd_per_mwh
    return NetworkRows(
        of_output=placed((first_bus[:, None] + system.unit_bus).ravel(), rows),
        of_load=placed((problem.demand.bus[:, None] + first_bus).ravel(), rows),
        of_own=sparse.block_array(
            [[-hourly(ends.T), None], [sparse.eye_array(flow.size), -hourly(per_angle)]]
        ),
        own=np.append(flow, angle),
        lower=np.append(-system.limit_mw - base_mw, -free),
        upper=np.append(system.limit_mw - base_mw, free),
        y=np.append(now.nodal_usd_per_mwh, line_dual),
    )
