"""IPOPT, through CasADi: a local solver for nonlinear programs (NLP)."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from services.core.arrays import Vector
from services.optimisation.deadline import Deadline

_CASADI: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_IPOPT = {
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    # This ordering (QAMD) is made for a few dense rows, as when one price meets every load.
    "mumps_pivot_order": 6,
    "print_level": 0,
    "sb": "yes",
    # IPOPT would otherwise obey any ipopt.opt in the working folder.
    "option_file_name": "",
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
# IPOPT would otherwise push a warm start far from its bounds, and so lose it.
_WARM = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{name}": 1e-6 for name in _PUSHES},
    "max_iter": 300,
}


def times(matrix: sparse.sparray, vector: casadi.MX) -> casadi.MX:
    columns = sparse.csc_array(matrix).sorted_indices()
    height, width = columns.shape
    pattern = casadi.Sparsity(height, width, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.mtimes(casadi.DM(pattern, columns.data.tolist()), vector)


class NonlinearModel:
    """Named vectors of variables and of rows, which reach IPOPT in the order of declaration."""

    def __init__(self) -> None:
        self.symbols: dict[str, casadi.MX] = {}
        self.rows: dict[str, casadi.MX] = {}
        # The solver's arguments: the starting point, and the bounds on variables and rows.
        self.arguments: dict[str, Vector] = dict.fromkeys(
            ("x0", "lbx", "ubx", "lbg", "ubg"), np.empty(0)
        )

    def variables(
        self, name: str, start: Vector, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> casadi.MX:
        self._extend(len(start), x0=start, lbx=lower, ubx=upper)
        self.symbols[name] = casadi.MX.sym(name, len(start))
        return self.symbols[name]

    def add(self, name: str, rows: casadi.MX, lower: float, upper: float = np.inf) -> None:
        """lower <= rows <= upper."""
        self._extend(rows.numel(), lbg=lower, ubg=upper)
        self.rows[name] = casadi.densify(casadi.vec(rows))

    def set_upper(self, name: str, upper: float) -> None:
        """Move the upper limit of these rows, from the next solve on."""
        _by_name(self.arguments["ubg"], self.rows)[name][:] = upper

    def _extend(self, size: int, **blocks: ArrayLike) -> None:
        for name, block in blocks.items():
            self.arguments[name] = np.append(self.arguments[name], np.broadcast_to(block, size))


def _by_name(values: Vector, blocks: dict[str, casadi.MX]) -> dict[str, Vector]:
    """A view of each block's part of the values."""
    ends = np.cumsum([block.numel() for block in blocks.values()])
    return dict(zip(blocks, np.split(values, ends[:-1]), strict=True))


@dataclass(frozen=True)
class Solution:
    values: dict[str, Vector]
    rows: dict[str, Vector]
    minimum: float
    iterations: int
    converged: bool


class _Stopper(casadi.Callback):
    """Ends a solve at the deadline. IPOPT's `max_wall_time` would start afresh with each solve."""

    def __init__(self, variables: int, rows: int, deadline: Deadline) -> None:
        super().__init__()
        self._sizes = {"f": 1, "x": variables, "lam_x": variables, "g": rows, "lam_g": rows}
        self._deadline = deadline
        self.construct("stopper", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, position: int) -> casadi.Sparsity:
        size = self._sizes.get(casadi.nlpsol_out(position))
        return casadi.Sparsity.dense(size) if size else casadi.Sparsity(0, 0)

    def eval(self, _iterate: Any) -> list[int]:
        return [int(self._deadline.stops_work())]


class Solver:
    """Minimises again and again, each time from where the last solve ended."""

    def __init__(
        self, model: NonlinearModel, objective: casadi.MX, deadline: Deadline, *, warm: bool
    ) -> None:
        self._model = model
        x, blocks = casadi.vcat(list(model.symbols.values())), list(model.rows.values())
        rows = casadi.vcat(blocks)
        # Taken whole, the Jacobian has dense rows and dense columns, and costs a pass for each
        # variable. A block has one or the other, so CasADi can take it the short way.
        slopes = casadi.vcat([casadi.jacobian(block, x) for block in blocks])
        jacobian = casadi.Function("nlp_jac_g", [x, casadi.MX.sym("p", 0)], [rows, slopes])
        # CasADi keeps no reference to a callback.
        self._stopper = _Stopper(x.numel(), rows.numel(), deadline)
        options: dict[str, Any] = {
            "jac_g": jacobian,
            "iteration_callback": self._stopper,
            "ipopt": _IPOPT | (_WARM if warm else {}),
        }
        self._ipopt = casadi.nlpsol(
            "nlp", "ipopt", {"x": x, "f": objective, "g": rows}, _CASADI | options
        )

    def solve(self) -> Solution | None:
        """None if IPOPT ended on numbers that are not finite."""
        arguments = self._model.arguments
        found = {name: value.full().ravel() for name, value in self._ipopt(**arguments).items()}
        if not all(np.isfinite(numbers).all() for numbers in found.values()):
            return None
        arguments |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        stats = self._ipopt.stats()
        return Solution(
            values=_by_name(found["x"], self._model.symbols),
            rows=_by_name(found["g"], self._model.rows),
            minimum=float(found["f"][0]),
            iterations=stats["iter_count"],
            # `success` would also admit Solved_To_Acceptable_Level, whose rows may be out by 0.01.
            converged=stats["return_status"] == "Solve_Succeeded",
        )
