"""Tariff design

The peer is the published method: the same single-level problem in CasADi and IPOPT, with every bus
angle and limit, relaxed from tau = 10 to 1e-6 and started from the middle of the price range. Both
sides start from validated inputs. Ours also brackets the smallest feasible burden and checks its
answer, and its time is the best of three runs; the peer runs once, for at most 15 s.

Manhattan is the reference case: 18 buses, 36 generators and 24 hours, under each burden cap that
can be met. A miss is a tariff that breaks a limit, or whose objective is more than $0.25 a day
below the reference. Speeds are compared only where the peer does not miss, and the least ratio is
the one held to the target.

RTS-GMLC has 73 buses, 24 hours and two prices, with synthetic charging at all 51 buses that have
load. Texas has 2,000 buses, with charging at the 10 largest. Each runs in a fresh process, whose
peak memory includes Python and the solvers.

Random networks are seeded and synthetic: four buses, six hours and one to three prices. A grid of
prices, refined round its best point, is scored by an independent model on Clarabel. A miss is an
objective more than $0.01 a day below that search's, or a wrong claim about feasibility.
"""

import json
import time
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from benchmarks.harness import Figure, Measured, best_of, duration, isolated
from services import runner
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.formulation.accounts import dispatcher_for, evaluate, margins
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.process import TARIFF_DESIGN
from services.engines.tariff_design.result import RelaxationStep
from tests.oracles.tariff_accounts import Oracle
from tests.oracles.tariff_cold import COLD_TAUS, cold_scholtes
from tests.support.engines import REFERENCE_DIR, validated
from tests.support.tariff_cases import on_grid, random_scenario, rts_gmlc

_MANHATTAN = REFERENCE_DIR / "cases/tariff/manhattan.json"
_GRIDS = REFERENCE_DIR / "data/grids"
_PEER_LIMIT_S = 15
# By the number of prices: how many values of each the dense search tries.
_GRID_POINTS = {1: 400, 2: 36, 3: 15}
_SEEDS = range(1000, 1008)


def _inputs(scenario: dict[str, Any]) -> TariffInputs:
    return validated("tariff-design", scenario)


def _answer(inputs: TariffInputs) -> Any:
    """Solved and checked."""
    return runner.run(TARIFF_DESIGN, inputs)


def _finished(trace: list[RelaxationStep]) -> bool:
    return bool(trace) and trace[-1].tau == COLD_TAUS[-1] and trace[-1].converged


def _reached(inputs: TariffInputs, trace: list[RelaxationStep]) -> float:
    """The exact objective of the peer's last prices, if they come within 1e-4 of every limit."""
    if not trace:
        return -np.inf
    problem = assemble(inputs).problem
    accounts = evaluate(problem, dispatcher_for(problem), np.array([trace[-1].prices_usd_per_mwh]))
    return accounts.objective[0] if margins(problem, accounts).min() > -1e-4 else -np.inf


def _manhattan() -> Iterator[Figure]:
    case = json.loads(_MANHATTAN.read_text())
    variants = [variant for variant in case["variants"] if variant["expected"]["feasible"]]
    scenarios = [case["inputs"] | variant["set"] for variant in variants]
    enough = np.array([variant["expected"]["objective"] - 0.25 for variant in variants])
    peer_s, reached = [], []
    for inputs in map(_inputs, scenarios):
        run = best_of(1, partial(cold_scholtes, inputs, _PEER_LIMIT_S))
        peer_s.append(run.seconds)
        reached.append(_reached(inputs, run.value))
    hits = np.flatnonzero(reached >= enough)
    compared = hits if len(hits) else np.arange(len(variants))
    for method, target in (("direct", 10), ("mopec", 3)):
        runs = [best_of(3, partial(_answer, _inputs(s | {"method": method}))) for s in scenarios]
        misses = sum((run.value.objective or -np.inf) < enough[n] for n, run in enumerate(runs))
        ratios = [peer_s[n] / runs[n].seconds for n in compared]
        yield Figure(
            f"Manhattan, `{method}`, median of {len(runs)} variants",
            f"{duration(median(run.seconds for run in runs))}, {misses} misses; "
            f"{min(ratios):.0f} to {max(ratios):.0f} times faster",
            f"Cold Scholtes: {duration(median(peer_s))}, {len(runs) - len(hits)} misses, "
            f"{sum(seconds >= _PEER_LIMIT_S for seconds in peer_s)} of them at its time limit",
            f"{target} times faster, no misses",
            bool(misses == 0 and min(ratios) >= target),
        )


def _ours(scenario: dict[str, Any]) -> Measured[bool]:
    runner.load(TARIFF_DESIGN)
    run = best_of(1, partial(_answer, _inputs(scenario)))
    finished = run.value.solver.status == "local_optimum" and _finished(run.value.trace)
    return Measured(finished, run.seconds)


def _cold(scenario: dict[str, Any], seconds: float) -> Measured[list[RelaxationStep]]:
    return best_of(1, partial(cold_scholtes, _inputs(scenario), seconds))


def _in_words(run: Measured[Measured[bool]] | None) -> str:
    if run is None or not run.value.value:
        return "did not finish"
    return f"{duration(run.value.seconds)}, {run.peak_mb:.0f} MB"


def _rts() -> Figure:
    what, scenario = "RTS-GMLC, `mopec`", rts_gmlc(_GRIDS / "rts_gmlc")
    target = "under 1 GB; the peer unfinished in 5 times as long"
    ours = isolated(_ours, scenario, timeout_s=60)
    if ours is None or not ours.value.value:
        return Figure(what, _in_words(ours), "", target, False)
    allowed_s = 5 * ours.value.seconds
    peer = isolated(_cold, scenario, allowed_s, timeout_s=allowed_s + 20)
    trace = peer.value.value if peer else []
    return Figure(
        what,
        _in_words(ours),
        f"Cold Scholtes: {sum(step.converged for step in trace)} of {len(COLD_TAUS)} steps solved "
        f"in {duration(allowed_s)}",
        target,
        ours.peak_mb < 1000 and not _finished(trace),
    )


def _texas() -> Figure:
    case = _GRIDS / "texas2k/case_ACTIVSg2000.m"
    buses = _inputs(on_grid(case, {"1001": 1.0})).grid.buses
    largest = sorted(buses, key=lambda bus: bus.base_load_mw)[-10:]
    scenario = on_grid(case, {bus.id: bus.base_load_mw for bus in largest})
    return Figure("Texas, 2,000 buses, `mopec`", _in_words(isolated(_ours, scenario, timeout_s=40)))


def _random(prices: int) -> Figure:
    misses, ours_s, search_s = 0, [], []
    for seed in _SEEDS:
        scenario = random_scenario(seed, prices)
        run = best_of(1, partial(_answer, _inputs(scenario)))
        started, oracle = time.perf_counter(), Oracle(scenario)
        seen = oracle.search(_GRID_POINTS[prices], zooms=6)
        search_s.append(time.perf_counter() - started)
        ours_s.append(run.seconds)
        misses += bool(oracle.faults(run.value, seen))
    return Figure(
        f"{len(_SEEDS)} random networks, {prices}-price tariff, median",
        f"{duration(median(ours_s))}, {misses} misses",
        f"Dense search: {duration(median(search_s))}",
        "no misses",
        misses == 0,
    )


def run() -> Iterator[Figure]:
    if _MANHATTAN.is_file():
        yield from _manhattan()
        yield _rts()
        yield _texas()
    else:
        yield Figure("Manhattan, RTS-GMLC and Texas", "not run: set `EQUICHARGE_REFERENCE_DIR`")
    yield from map(_random, _GRID_POINTS)
