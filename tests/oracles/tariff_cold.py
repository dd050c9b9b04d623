"""Scholtes's relaxation from a cold start: the published method, and the tariff engine's peer.

It keeps every bus angle and every limit, as nothing is known about where the answer lies. The
program and the IPOPT settings are otherwise the engine's own.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from services.engines.tariff_design.algorithms.scholtes import SEEDED_TAUS, Relaxation
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.formulation.accounts import dispatcher_for
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.engines.tariff_design.formulation.kkt import Choices, Followers, kkt_system
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import RelaxationStep
from services.grid.power_flow import incidence
from services.optimisation.deadline import Deadline

COLD_TAUS = (10.0, 1.0, 0.1, 1e-2, 1e-3, *SEEDED_TAUS)


def cold_scholtes(inputs: TariffInputs, seconds: float) -> list[RelaxationStep]:
    """From the middle of each price's range, and the followers' exact response there."""
    deadline, problem = Deadline(seconds), assemble(inputs).problem
    dispatcher, prices = dispatcher_for(problem), (problem.periods.floor + problem.periods.cap) / 2
    kkt = kkt_system(problem, dispatcher, prices, _add_bus_angles)
    relaxation = Relaxation(problem, dispatcher, kkt, deadline)
    return relaxation.tighten(COLD_TAUS[:1], warm=False) + relaxation.tighten(COLD_TAUS[1:])


def _add_bus_angles(
    followers: Followers,
    choices: Choices,
    problem: Problem,
    dispatcher: Dispatcher,
    start: Dispatch,
) -> None:
    """Each bus balances in each hour, and flows follow the angles. All are changes from base."""
    system, base_mw = problem.system, dispatcher.base.flow_mw
    hours, buses = system.load_mw.shape
    ends = incidence(buses, system.from_bus, system.to_bus)
    susceptance = np.median(np.abs(system.reactance)) / system.reactance
    per_angle = sparse.csr_array(ends[:, 1:].multiply(susceptance[:, None]))
    start_mw = start.flow_mw - base_mw
    start_angle = spsolve(sparse.csc_array(ends[:, 1:].T @ per_angle), ends[:, 1:].T @ start_mw.T).T
    flow_mw = followers.variables(
        "added_flow_mw", start_mw, lower=-system.limit_mw - base_mw, upper=system.limit_mw - base_mw
    )
    angle = followers.variables("added_angle", start_angle.reshape(hours, -1))
    lmp = start.lmp_usd_per_mwh
    for hour in range(hours):
        supply_mw = choices.added_output_mw[hour].sum_by(system.unit_bus, buses)
        load_mw = choices.load_mw[:, hour].sum_by(problem.demand.bus, buses)
        balance = supply_mw - load_mw == ends.T @ flow_mw[hour]
        followers.add(f"bus_balance_{hour}", balance, lmp[hour])
    for hour in range(hours):
        dual = ends @ lmp[hour] + start.congestion_usd_per_mwh[hour]
        followers.add(f"line_flow_{hour}", flow_mw[hour] == per_angle @ angle[hour], dual)
