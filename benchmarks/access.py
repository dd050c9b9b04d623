"""Allocation by access

The zones are those of the equity suite. The `access` objective places whole stations by a count, or
by money at costs that differ by zone. Ours is the whole verified result, the median of five runs. A
peer goes from arrays to a plan alone, within the same gap of 1e-7, and the quickest counts: under a
count, the greedy method on a heap; under money, HiGHS or OR-Tools' knapsack solver on an item for
each station, up to twice a zone's share and two more.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np

from benchmarks.equity_cases import zone_table
from benchmarks.harness import Figure, duration, isolated
from services import runner
from services.core.arrays import Index, Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.registry import get_process

_GAP = 1e-7
_PEER_LIMIT_S = 30
# OR-Tools takes whole gains; at this scale their rounding is far below the gap.
_GAIN_SCALE = 1e13


def _columns(zones: int) -> dict[str, Any]:
    random, table = np.random.default_rng(7), zone_table(zones)
    population = table["population"].to_numpy()
    return {
        "id": table["id"].to_numpy(),
        "population": population,
        "stations": random.poisson(population / 4000),
        "need": random.random(zones).round(3),
        "cost": random.lognormal(11, 0.4, zones).round(),
        "disadvantaged": random.random(zones) < 0.25,
    }


def _weights(columns: dict[str, Any]) -> Vector:
    weight = columns["population"] * (1 + columns["need"])
    return weight / weight.sum()


def _by_heap(columns: dict[str, Any], budget: int) -> Vector:
    weight, held = _weights(columns).tolist(), (1 + columns["stations"]).tolist()
    heap = [(-d * math.log1p(1 / held[zone]), zone) for zone, d in enumerate(weight)]
    heapq.heapify(heap)
    for _ in range(budget):
        zone = heap[0][1]
        held[zone] += 1
        heapq.heapreplace(heap, (-weight[zone] * math.log1p(1 / held[zone]), zone))
    return np.array(held) - 1 - columns["stations"]


def _items(columns: dict[str, Any], money: int) -> tuple[Index, Vector]:
    """Each station that a zone might get: its zone and its gain."""
    weight = _weights(columns)
    counts = (2 * weight * money / columns["cost"]).astype(int) + 2
    zone = np.repeat(np.arange(len(counts)), counts)
    held = 1 + columns["stations"][zone] + np.arange(len(zone)) - (counts.cumsum() - counts)[zone]
    return zone, weight[zone] * np.log1p(1 / held)


def _by_highs(columns: dict[str, Any], money: int) -> Vector | None:
    from scipy.optimize import Bounds, LinearConstraint, milp

    zone, gain = _items(columns, money)
    found = milp(
        -gain / gain.mean(),
        integrality=np.ones(len(zone)),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(columns["cost"][zone], ub=money),
        # Its objective leaves out today's stations, which are about three quarters of ours.
        options={"mip_rel_gap": 4 * _GAP, "presolve": False, "time_limit": _PEER_LIMIT_S},
    )
    return np.bincount(zone, found.x.round()) if found.success else None


def _by_or_tools(columns: dict[str, Any], money: int) -> Vector | None:
    from ortools.algorithms.python.knapsack_solver import KnapsackSolver, SolverType

    zone, gain = _items(columns, money)
    solver = KnapsackSolver(SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER, "money")
    solver.set_time_limit(_PEER_LIMIT_S)
    costs = columns["cost"][zone].astype(int).tolist()
    solver.init((_GAIN_SCALE * gain).astype(int).tolist(), [costs], [money])
    solver.solve()
    taken = [solver.best_solution_contains(item) for item in range(len(zone))]
    return np.bincount(zone, taken) if solver.is_solution_optimal() else None


def _ours(columns: dict[str, Any], limits: dict[str, Any]) -> tuple[float, float, bool]:
    """The median time of five runs, the plan's value, and whether that is proven."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    zones = [dict(zip(columns, row, strict=True)) for row in rows]
    inputs = AllocationInputs.model_validate({"zones": zones, **limits})
    reports = [runner.run(get_process("charger-allocation"), inputs).solver for _ in range(5)]
    proven = reports[0].status in ("optimal", "within_gap")
    return median(report.seconds for report in reports), reports[0].objective or 0, proven


def _beside(
    what: str, columns: dict[str, Any], limit: str, most: int, peers: dict[str, Callable[..., Any]]
) -> Figure:
    seconds, value, proven = _ours(columns, {limit: most})
    runs = {
        name: timed
        for name, peer in peers.items()
        if (timed := isolated(peer, columns, most, timeout_s=_PEER_LIMIT_S + 10))
        and timed.value is not None
    }
    peer_said = f"{' and '.join(peers)}: no proof in {_PEER_LIMIT_S} s"
    if runs:
        name = min(runs, key=lambda name: runs[name].seconds)
        peer_said = f"{name}, plan alone: {duration(runs[name].seconds)}"
        theirs = _weights(columns) @ np.log(1 + columns["stations"] + runs[name].value)
        proven = proven and value >= theirs * (1 - _GAP)
    return Figure(what, duration(seconds), peer_said, "proven in 0.5 s", proven and seconds < 0.5)


def run(zones: int = 33_000) -> Iterator[Figure]:
    columns, what = _columns(zones), f"Allocation by access, {zones:,} zones"
    money, knapsacks = 60_000 * zones, {"HiGHS": _by_highs, "OR-Tools": _by_or_tools}
    yield _beside(f"{what}, a count", columns, "budget", zones, {"A greedy heap": _by_heap})
    yield _beside(f"{what}, money", columns, "max_total_cost", money, knapsacks)
    seconds, _, proven = _ours(columns, {"max_total_cost": money, "disadvantaged_min_share": 0.4})
    yield Figure(f"{what}, money and a floor", duration(seconds), target="proven", met=proven)
