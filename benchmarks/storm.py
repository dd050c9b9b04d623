"""Storm dispatch

Storms are seeded and synthetic: 72 five-minute steps, four buildings for every five vehicles, and
blocks of up to twenty vehicles with mixed discharge rates. Rich fleets arrive nearly full; scarce
ones offer 2 to 8 kWh each. Every option has its default. A time is `solver.seconds` of one run,
from validated inputs to the verified result. Memory is the peak of a fresh process, which also
builds and validates the scenario.

The peer is the paper's big-M program with its errors corrected, eligible pairs only and the
smallest valid M, on HiGHS through SciPy. It ignores moves, and building it is not timed. Two
run at a time, one for each core. It has caught up if it proves a gap of 1% in 20 times our time.

The cost of fewer moves is measured against a run with `move_price` 0. At 10,000 vehicles it is
measured against the proven bound, which can only overstate it, unless that exceeds the target.

In the last storms every fourth building is six times as large, and needs several vehicles at once.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import pairwise, product
from math import isfinite
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.harness import Figure, best_of, duration, isolated
from services import runner
from services.engines.storm_dispatch.examples import storm_scenario
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.process import STORM_DISPATCH
from services.engines.storm_reschedule.process import STORM_RESCHEDULE
from services.files import FileOpener
from tests.oracles.storm_paper import Answer, PaperProgram

_SIZES = (10, 100, 1_000, 10_000)
_KINDS = list(product("AB", ("rich", "scarce")))
_LARGE_LIMIT_S = 10


@dataclass(frozen=True)
class Run:
    seconds: float
    cost: float
    bound: float
    gap: float
    moves: float


def _dispatch(count: int, kind: Any, large: bool = False, options: Any = None) -> Run:
    inputs = DispatchInputs(**storm_scenario(count, *kind, large_buildings=large), **options or {})
    result: Any = runner.run(STORM_DISPATCH, inputs)
    solver = result.solver
    return Run(solver.seconds, result.cost.total, solver.bound, solver.gap, result.mean_moves)


def _name(kind: Any) -> str:
    return f"Case {kind[0]}, {kind[1]}"


def _paper(count: int, kind: Any, time_limit_s: float) -> Answer:
    return PaperProgram(storm_scenario(count, *kind)).solve(0.01, time_limit_s)


def _against_the_paper(runs: dict[Any, dict[int, Run]]) -> Iterator[Figure]:
    cases = [(count, kind, runs[kind][count]) for count in _SIZES[:2] for kind in _KINDS]
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        peers = [pool.submit(_paper, count, kind, 20 * ours.seconds) for count, kind, ours in cases]
    for (count, kind, ours), future in zip(cases, peers, strict=True):
        peer = future.result()
        plan = f"cost {peer.cost:,.1f}, gap {peer.gap:.1%}" if isfinite(peer.cost) else "no plan"
        yield Figure(
            f"{_name(kind)}, {count} vehicles",
            f"{duration(ours.seconds)}: cost {ours.cost:,.1f}, gap {ours.gap:.2%}",
            f"{duration(20 * ours.seconds)}: {plan}",
            "gap 1%; the peer has not caught up",
            ours.gap <= 0.01 < peer.gap,
        )


def _moves(kind: Any, runs: dict[int, Run]) -> Figure:
    added = []
    for count, ours in runs.items():
        least = ours.bound
        if count < _SIZES[-1] or ours.cost > 1.005 * least:
            least = _dispatch(count, kind, options={"move_price": 0}).cost
        added.append(ours.cost / least - 1)
    moves = max(ours.moves for ours in runs.values())
    return Figure(
        f"{_name(kind)}: moves a vehicle and added cost, worst size",
        f"{moves:.1f} moves, {max(added):+.2%}",
        target="6 moves, +0.5%",
        met=moves <= 6 and max(added) <= 0.005,
    )


def _at_scale(kind: Any, runs: dict[int, Run]) -> Iterator[Figure]:
    town = runs[_SIZES[2]]
    figures = f"{duration(town.seconds)}, gap {town.gap:.2%}"
    yield Figure(f"{_name(kind)}, {_SIZES[2]:,} vehicles", figures, "", "gap 1%", town.gap <= 0.01)
    what, target = f"{_name(kind)}, {_SIZES[-1]:,} vehicles", "gap 1%, 60 s, 1 GB"
    city = isolated(_dispatch, _SIZES[-1], kind, timeout_s=180)
    if city is None:
        yield Figure(what, "no answer in 180 s", "", target, False)
        return
    ours = runs[_SIZES[-1]] = city.value
    figures = f"{duration(ours.seconds)}, gap {ours.gap:.2%}, {city.peak_mb:.0f} MB"
    met = ours.gap <= 0.01 and ours.seconds <= 60 and city.peak_mb < 1000
    yield Figure(what, figures, "", target, met)
    growth = [large.seconds / small.seconds for small, large in pairwise(runs.values())]
    yield Figure(
        f"{_name(kind)}: time for each tenfold fleet",
        ", ".join(f"{factor:.1f}" for factor in growth) + " times",
        target="15 times",
        met=max(growth) <= 15,
    )
    yield _moves(kind, runs)


def _large_buildings() -> Iterator[Figure]:
    for count, kind in product(_SIZES[:2], _KINDS[2:]):
        ours = _dispatch(count, kind, True, {"time_limit_s": _LARGE_LIMIT_S})
        yield Figure(
            f"Large buildings, {_name(kind)}, {count} vehicles, {_LARGE_LIMIT_S} s limit",
            f"{duration(ours.seconds)}, gap {ours.gap:.2%}",
        )


def _rescheduling() -> Figure:
    dispatch = storm_scenario(100)
    plan = runner.run(STORM_DISPATCH, DispatchInputs(**dispatch)).model_dump(mode="json")
    absent = [{"kind": "absent", "vehicle": item["id"]} for item in dispatch["vehicles"][:5]]
    request = {"dispatch": dispatch, "plan": plan, "deviations": absent}
    process, opener = STORM_RESCHEDULE, FileOpener(Path.cwd())
    best = best_of(5, lambda: runner.run(process, runner.read_inputs(process, request, opener)))
    return Figure("Validate and reschedule, 5 of 100 vehicles absent", duration(best.seconds))


def run() -> Iterator[Figure]:
    yield _rescheduling()
    runs = {kind: {count: _dispatch(count, kind) for count in _SIZES[:-1]} for kind in _KINDS}
    yield from _against_the_paper(runs)
    for kind in _KINDS:
        yield from _at_scale(kind, runs[kind])
    yield from _large_buildings()
