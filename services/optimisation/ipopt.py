"""A nonlinear program, put together block by block in CasADi and solved by IPOPT."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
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
    # Each price meets every load, and this ordering (QAMD) is made for such dense rows.
    "mumps_pivot_order": 6,
    "print_level": 0,
    "sb": "yes",
    # IPOPT would otherwise obey any ipopt.opt in the working folder.
    "option_file_name": "",
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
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


class Program:
    def __init__(self) -> None:
        self.symbols: list[casadi.MX] = []
        self.rows: dict[str, casadi.MX] = {}
        self.place: dict[str, slice] = {}
        # The solver's arguments: the starting point, and the bounds on variables and rows.
        self.values: dict[str, Vector] = dict.fromkeys(
            ("x0", "lbx", "ubx", "lbg", "ubg"), np.empty(0)
        )

    def _extend(self, size: int, **blocks: Any) -> None:
        for name, block in blocks.items():
            self.values[name] = np.append(self.values[name], np.broadcast_to(block, size))

    def variable(self, start: Vector, lower: Any = -np.inf, upper: Any = np.inf) -> casadi.MX:
        self._extend(len(start), x0=start, lbx=lower, ubx=upper)
        self.symbols.append(casadi.MX.sym(f"x{len(self.symbols)}", len(start)))
        return self.symbols[-1]

    def add(self, name: str, rows: casadi.MX, lower: float, upper: float = np.inf) -> None:
        first = len(self.values["lbg"])
        self.place[name] = slice(first, first + rows.numel())
        self._extend(rows.numel(), lbg=lower, ubg=upper)
        self.rows[name] = casadi.densify(casadi.vec(rows))


@dataclass(frozen=True)
class Solution:
    x: Vector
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
    """Solves a program again and again, each time from where the last solve ended."""

    def __init__(
        self, program: Program, objective: casadi.MX, deadline: Deadline, *, warm: bool
    ) -> None:
        self._program = program
        x, blocks = casadi.vcat(program.symbols), list(program.rows.values())
        rows = casadi.vcat(blocks)
        # Taken whole, the Jacobian has dense rows and dense columns, and costs a sweep for each
        # variable. A block has one or the other, so CasADi can sweep it the short way.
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
            "tariff", "ipopt", {"x": x, "f": objective, "g": rows}, _CASADI | options
        )

    def solve(self) -> Solution | None:
        """None if IPOPT ended on numbers that are not finite."""
        values = self._program.values
        found = {name: value.full().ravel() for name, value in self._ipopt(**values).items()}
        if not all(np.isfinite(numbers).all() for numbers in found.values()):
            return None
        values |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        stats = self._ipopt.stats()
        return Solution(
            x=found["x"],
            rows={name: found["g"][place] for name, place in self._program.place.items()},
            minimum=float(found["f"][0]),
            iterations=stats["iter_count"],
            # `success` would also admit Solved_To_Acceptable_Level, whose rows may be out by 0.01.
            converged=stats["return_status"] == "Solve_Succeeded",
        )
