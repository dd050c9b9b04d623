"""Scholtes's relaxation of the MPEC.

Each "multiplier times slack is zero" is relaxed to "at most tau", and tau is driven down from one
solve to the next. The method is local and gives no bound: its prices are judged by the exact
accounts, and IPOPT's verdict on feasibility is never used.
"""

from collections.abc import Sequence

import numpy as np

from services.engines.tariff_design.algorithms.polish import admissible
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import evaluate
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.engines.tariff_design.formulation.kkt import KktSystem
from services.engines.tariff_design.formulation.mpec import build_mpec
from services.engines.tariff_design.result import RelaxationStep
from services.optimisation import ipopt
from services.optimisation.deadline import Deadline

# In dollars. From an exact solution of the followers, a larger tau would only lead away.
SEEDED_TAUS = (1e-4, 1e-5, 1e-6)
# Products are held this far inside tau, so that IPOPT's tolerance cannot carry one past it.
_INSIDE_TAU = 0.98


class Relaxation:
    def __init__(
        self, problem: Problem, dispatcher: Dispatcher, kkt: KktSystem, deadline: Deadline
    ) -> None:
        self._problem, self._dispatcher, self._deadline = problem, dispatcher, deadline
        self._model, objective = build_mpec(problem, kkt)
        # IPOPT minimises, and its tolerances suit an objective in cents a MWh.
        self._scale = -100 / (problem.demand.scale_mwh * sum(problem.weights))
        self._objective = self._scale * objective

    def tighten(self, taus: Sequence[float], *, warm: bool = True) -> list[RelaxationStep]:
        """Solve at each tau in turn. `warm` says that the last point reached is a good one."""
        solver, steps = ipopt.Solver(self._model, self._objective, self._deadline, warm=warm), []
        for tau in taus:
            self._model.set_upper("complementarity", _INSIDE_TAU * tau)
            if self._deadline.stops_work() or not (found := solver.solve()):
                break
            steps.append(self._step(tau, found))
        return steps

    def _step(self, tau: float, found: ipopt.Solution) -> RelaxationStep:
        prices = admissible(self._problem, found.values["prices"])
        errors = np.append(found.rows["primal_feasibility"], found.rows["stationarity"])
        return RelaxationStep(
            tau=tau,
            complementarity=found.rows["complementarity"].max(initial=0),
            residual=np.abs(errors).max(initial=0),
            relaxed_objective=found.minimum / self._scale,
            exact_objective=evaluate(self._problem, self._dispatcher, prices[None]).objective[0],
            prices_usd_per_mwh=prices.tolist(),
            iterations=found.iterations,
            converged=found.converged,
        )
