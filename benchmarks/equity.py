"""Zone equity

The country is seeded and synthetic: 33,000 zones of 50 to 130,000 residents.

An allocation shares out 33,000 stations. Our time runs from validated inputs to the whole verified
result, and is the median of five runs. The peer is CVXPY with Clarabel on the continuous problem,
from arrays to the optimum. It gets the objective as written and also scaled to count in stations,
and the quicker form that ends `optimal` counts. Neither side caps extreme inequities, and the
continuous values must agree to a millionth.

The audit and the outage log run in a fresh process, from the files to the result as JSON. Memory
is that process's peak; time leaves out imports and is the best of two runs. The audit measures all
four dimensions, and has a polygon of 64 corners for each zone, which places half of the stations.
The log has local times such as `02/04/2024 05:41:52 PM`, and is ranked again for each of its five
years. The small case has a tenth of the zones and of the rows.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from math import isclose
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.equity_cases import allocation_scenario, write_audit, write_outages
from benchmarks.harness import Figure, Measured, best_of, duration, isolated
from services import runner
from services.engines.charger_allocation.inputs import AllocationInputs
from services.files import FileOpener
from services.registry import get_process

_ZONES = 33_000
_ETAS = (1, 20, 500)
_MOST_MB = 1000


def _by_cvxpy(inputs: AllocationInputs, in_stations: bool) -> tuple[str, float]:
    # Imported here, so that it does not count towards the memory of the other cases.
    import cvxpy as cp

    people, stations, before = map(inputs.zones.values, ("population", "stations", "inequity"))
    total, share = stations.sum() + inputs.budget, people / people.sum()
    scale = total if in_stations else 1
    added = cp.Variable(len(people), nonneg=True)
    after = before + cp.multiply(inputs.effect * 1000 / people, added)
    equity = scale * inputs.eta * share @ cp.log(before.max() + 1 - after)
    divergence = cp.sum(cp.rel_entr((stations + added) * (scale / total), scale * share))
    problem = cp.Problem(cp.Maximize(equity - divergence), [cp.sum(added) == inputs.budget])
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return "solver error", 0.0
    return problem.status, problem.value / scale


def _allocations(eta: float) -> Iterator[Figure]:
    import_module("cvxpy")
    process, scenario = get_process("charger-allocation"), allocation_scenario(_ZONES, eta)
    attempts = [
        best_of(1, partial(_by_cvxpy, AllocationInputs(**scenario), in_stations))
        for in_stations in (False, True)
    ]
    solved = [attempt for attempt in attempts if attempt.value[0] == "optimal"]
    peer = min(solved, key=lambda attempt: attempt.seconds, default=None)
    for integer, kind in ((True, "whole numbers"), (False, "continuous")):
        inputs = AllocationInputs(**scenario, integer=integer)
        reports = [runner.run(process, inputs).solver for _ in range(5)]
        seconds, proven = median(r.seconds for r in reports), reports[0].status == "optimal"
        what = f"Allocation, {_ZONES:,} zones, eta {eta}, {kind}"
        if peer is None:
            endings = "; ".join(f"{a.value[0]} after {duration(a.seconds)}" for a in attempts)
            ours = f"{duration(seconds)}, {reports[0].status}"
            yield Figure(what, ours, f"CVXPY: {endings}", "answers where CVXPY fails", proven)
            continue
        agrees = integer or isclose(reports[0].objective or 0, peer.value[1], rel_tol=1e-6)
        yield Figure(
            what,
            f"{duration(seconds)}, {peer.seconds / seconds:.0f} times faster",
            f"CVXPY, continuous: {duration(peer.seconds)}",
            "15 times faster",
            proven and agrees and peer.seconds >= 15 * seconds,
        )


def _seconds_from_files(process_id: str, scenario: dict[str, Any], folder: Path) -> float:
    process = get_process(process_id)
    import_module(process.solve.partition(":")[0])

    def answer() -> None:
        inputs = runner.read_inputs(process, scenario, FileOpener(folder))
        runner.run(process, inputs).model_dump_json()

    return best_of(1, answer).seconds


def _measured(
    process_id: str, write: Callable[..., dict[str, Any]], zones: int, rows: int
) -> Measured[float] | None:
    with TemporaryDirectory() as name:
        scenario = write(Path(name), zones, rows)
        work = partial(isolated, _seconds_from_files, process_id, scenario, Path(name))
        runs = [run for _ in range(2) if (run := work(timeout_s=60))]
    if not runs:
        return None
    seconds = min(run.value for run in runs)
    return Measured(seconds, seconds, max(run.peak_mb for run in runs))


def _scale(
    what: str, process_id: str, write: Callable[..., dict[str, Any]], rows: int
) -> Iterator[Figure]:
    small, large = (_measured(process_id, write, _ZONES // n, rows // n) for n in (10, 1))
    if small is None or large is None:
        yield Figure(what, "no answer in 60 s", target="under 1 GB", met=False)
        return
    ours = f"{duration(large.seconds)}, {large.peak_mb:,.0f} MB"
    yield Figure(what, ours, target="under 1 GB", met=large.peak_mb < _MOST_MB)
    growth = large.seconds / small.seconds
    yield Figure(
        "The same, against a tenth of the rows",
        f"{growth:.1f} times as long",
        target="12 times at most",
        met=growth <= 12,
    )


def run() -> Iterator[Figure]:
    for eta in _ETAS:
        yield from _allocations(eta)
    yield from _scale("Audit, 33,000 zones, 80,000 stations", "access-audit", write_audit, 80_000)
    yield from _scale("Outage log of a million rows", "outage-inequity", write_outages, 1_000_000)
