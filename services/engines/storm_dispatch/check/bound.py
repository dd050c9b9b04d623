"""The lower bound: what its prices prove, and a test of what branch and bound adds to that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from services.core.arrays import Vector
from services.core.schema import SolverReport, Status
from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.check.arithmetic import RELATIVE, ROUNDING, UNDERFLOW, differs
from services.engines.storm_dispatch.check.relaxation import Block, Stack, blocks_of, least_cost
from services.engines.storm_dispatch.check.schedules import (
    Schedules,
    cost_without_vehicles,
    rounding_cost,
)
from services.engines.storm_dispatch.check.storm import Storm
from services.optimisation.gap import CLOSED_GAP, check_report


@dataclass(frozen=True)
class _BlockBound:
    # Money; minus infinity if nothing is proven.
    value: float
    has_vehicles: bool
    faults: list[str]


def check_claim(report: SolverReport, cost: float, wanted_gap: float) -> list[str]:
    """A plan always exists, so there is an objective, and a bound that is no higher."""
    if report.status is Status.INFEASIBLE or report.objective is None or report.bound is None:
        return ["the plan comes without its objective and bound, or is called infeasible"]
    if differs(report.objective, cost):
        return [f"the objective is {cost}, not {report.objective}"]
    if not report.bound <= cost + RELATIVE * abs(cost) + UNDERFLOW:
        return [f"the lower bound {report.bound} is above the cost {cost}"]
    return check_report(report, wanted_gap)


def check_bound(
    storm: Storm,
    plan: Schedules,
    report: SolverReport,
    certificate: BoundCertificate,
    plan_error: float = ROUNDING,
) -> list[str]:
    """For a report that has passed `check_claim`. The plan's powers may be off by `plan_error`,
    which is absolute, and relative above 1."""
    assert report.objective is not None and report.bound is not None
    if not _fits(storm, certificate):
        return ["the certificate does not fit the inputs"]
    certificate = _admissible(storm, certificate)
    blocks = list(_block_bounds(storm, plan, certificate, plan_error))
    if faults := [fault for block in blocks for fault in block.faults]:
        return faults
    proven, slack = _whole_bound(storm, certificate, blocks)
    if not report.bound <= proven + RELATIVE * proven + slack + UNDERFLOW:
        return [f"the certificate supports a bound of {proven}, not {report.bound}"]
    error_kw = plan_error * np.maximum(storm.total_kw, 1) * (storm.need_kw > 0).sum(axis=0)
    slack += float(error_kw @ storm.unserved_price) * storm.step_h
    if not proven <= report.objective + CLOSED_GAP * max(report.objective, 1) + slack:
        return [f"the lower bound {proven} is above the cost {report.objective}"]
    return []


def _fits(storm: Storm, certificate: BoundCertificate) -> bool:
    by_block = (certificate.priced_bound, certificate.by_slots, certificate.branched_bound)
    prices = (certificate.energy_dual, certificate.cover_dual, certificate.step_price)
    shapes = (storm.vehicles.block.shape, storm.cover_price.shape, (storm.steps,))
    bounds = (certificate.priced_bound, certificate.branched_bound, certificate.branched_city_bound)
    return (
        all(np.shape(values) == (len(storm.block_ids),) for values in by_block)
        and tuple(map(np.shape, prices)) == shapes
        and all(np.isfinite(values).all() for values in prices)
        and all(np.all(values < np.inf) for values in bounds)
    )


def _admissible(storm: Storm, certificate: BoundCertificate) -> BoundCertificate:
    """The nearest prices at which weak duality holds. In Case B a step's price caps nothing."""
    step_price = storm.unserved_price
    if storm.shared_total:
        step_price = np.clip(certificate.step_price, 0, step_price)
    return replace(
        certificate,
        energy_dual=np.maximum(certificate.energy_dual, 0),
        cover_dual=np.clip(certificate.cover_dual, 0, np.minimum(storm.cover_price, step_price)),
        step_price=step_price,
    )


def _block_bounds(
    storm: Storm, plan: Schedules, certificate: BoundCertificate, plan_error: float
) -> Iterator[_BlockBound]:
    for at, block in enumerate(blocks_of(storm)):
        name, faults = storm.block_ids[at], []
        priced, branched = certificate.priced_bound[at], certificate.branched_bound[at]
        cover_kw = storm.cover_kw[:, block.buildings]
        if priced > -np.inf:
            dual = certificate.cover_dual[:, block.buildings]
            energy_dual, by_slots = (
                certificate.energy_dual[block.vehicles],
                certificate.by_slots[at],
            )
            proven = least_cost(block, Stack.of(dual, cover_kw), energy_dual, by_slots)
            noise = storm.noise_kw * dual.sum() + UNDERFLOW
            if not priced / storm.step_h <= proven + ROUNDING * abs(proven) + noise:
                faults.append(
                    f"the prices of block {name!r} prove {proven * storm.step_h}, not {priced}"
                )
        value = max(priced, branched)
        if branched > priced or not block.vehicles.size:
            price = np.minimum(storm.cover_price[:, block.buildings], certificate.step_price)
            stack = Stack.of(price, cover_kw)
            if not block.vehicles.size:
                value = stack.cost_beyond(0) * storm.step_h
            elif _beaten(storm, plan, block, stack, branched / storm.step_h, plan_error):
                faults.append(f"a plan for block {name!r} costs less than its bound of {branched}")
        yield _BlockBound(value, bool(block.vehicles.size), faults)


def _beaten(
    storm: Storm, plan: Schedules, block: Block, stack: Stack, bound: float, plan_error: float
) -> bool:
    """Whether the plan costs less than a bound, or would if one vehicle changed in one step."""
    power_kw = (plan.battery_kw * storm.vehicles.efficiency[:, None])[block.vehicles].T
    here = plan.place[block.vehicles].T[:, :, None] == block.buildings
    received_kw = plan.received_kw[block.buildings].T
    cost = float((power_kw * block.price).sum()) + stack.cost_beyond(received_kw)
    spare_kw = np.maximum(block.budget_kw - power_kw.sum(axis=0), 0)
    most_kw = np.minimum(block.rate_kw, power_kw + spare_kw)
    others_kw = received_kw[:, None] - here * power_kw[:, :, None]
    every = (slice(None), np.arange(len(block.buildings)), others_kw)
    displaced = (stack.saving(*every, power_kw, np.zeros(power_kw.shape)) * here).sum(axis=2)
    best = (stack.saving(*every, most_kw, block.price) * block.willing).max(axis=2)
    gain = max(float((best - displaced + power_kw * block.price).max()), 0)
    error_kw = plan_error * np.maximum(stack.end_kw, 1) + storm.noise_kw
    return not bound <= (cost - gain) * (1 + CLOSED_GAP) + (error_kw * stack.price).sum()


def _whole_bound(
    storm: Storm, certificate: BoundCertificate, blocks: list[_BlockBound]
) -> tuple[float, float]:
    """The bound that the blocks' bounds add up to, and the rounding in it."""
    values = np.array([block.value for block in blocks])
    beyond_kw: Vector = storm.total_kw - storm.need_kw.sum(axis=0)
    slack = rounding_cost(storm, beyond_kw, storm.unserved_price)
    slack += storm.noise_kw * storm.need_kw.shape[0] * certificate.step_price.sum() * storm.step_h
    if not storm.shared_total:
        beyond = float(np.maximum(beyond_kw, 0) @ storm.unserved_price) * storm.step_h
        return float(np.maximum(values, 0).sum()) + beyond, slack
    if not any(block.has_vehicles for block in blocks):
        return cost_without_vehicles(storm)[0], slack
    priced = float(values.sum() + beyond_kw @ certificate.step_price * storm.step_h)
    return max(priced, certificate.branched_city_bound, 0.0), slack
