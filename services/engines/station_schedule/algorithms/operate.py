"""Simulate the station step by step: the plan sets each step's energy, and the rule divides it."""

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.energy_rationing.algorithms.division_rules import allocate
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import ESSENTIAL_RULES, Rule
from services.engines.energy_rationing.report.indices import is_met, measure
from services.engines.energy_rationing.result import Indices
from services.engines.station_schedule.data import Site

# What rounding leaves over is not handed out as a draw of 1e-15 kWh.
_CRUMB = 1e-11


class Run:
    """What happens in each step under one rule."""

    def __init__(self, site: Site, floor_kwh: Vector) -> None:
        self.floor_kwh = floor_kwh
        self.draws_kwh = np.zeros(site.parked.shape)
        # For each parked vehicle in each step, as in the certificate.
        self.asked_kwh, self.due_kwh, self.rank = np.zeros((3, np.count_nonzero(site.parked)))
        self.demand_kwh, self.essential_demand_kwh = np.zeros((2, site.steps))
        self.deferred_kwh, self.available_kwh, self.curtailed_kwh = np.zeros((3, site.steps))
        self.charge_kwh, self.discharge_kwh, self.stored_kwh = np.zeros((3, site.steps))
        self.indices = np.ones((site.steps, len(Indices.model_fields)))


class Operator:
    """Carries one plan out under one rule."""

    def __init__(self, site: Site, planned_kwh: Vector, rule: Rule) -> None:
        self.site = site
        self.rule = rule
        self.planned_so_far_kwh = planned_kwh.cumsum(axis=1)
        self.received_kwh = np.zeros(len(planned_kwh))
        self.stored_kwh = site.battery.initial_kwh
        self.turns_taken = 0
        self.run = Run(site, _battery_floor(site, planned_kwh.sum(axis=0)))

    def operate(self) -> Run:
        for step in range(self.site.steps):
            self.run.available_kwh[step] = self._available_kwh(step)
            here = np.flatnonzero(self.site.parked[:, step])
            self._settle_battery(step, self._serve(step, here) if len(here) else 0.0)
        return self.run

    def _available_kwh(self, step: int) -> float:
        """All that can go to vehicles while the battery ends the step at or above its floor."""
        site, battery = self.site, self.site.battery
        spare_kwh = self.stored_kwh - self.run.floor_kwh[step]
        if spare_kwh >= 0:
            from_battery_kwh = min(site.battery_flow_kwh, spare_kwh * battery.discharge_efficiency)
        else:
            from_battery_kwh = max(-site.battery_flow_kwh, spare_kwh / battery.charge_efficiency)
        return max(0.0, site.renewable_kwh[step] + from_battery_kwh)

    def _serve(self, step: int, here: Index) -> float:
        site, run, received_kwh = self.site, self.run, self.received_kwh[here]
        claim_kwh = _still_lacking(site.claims.claim_kwh[here], received_kwh)
        essential_kwh = _still_lacking(site.claims.essential_kwh[here], received_kwh)
        urgency = site.claims.urgency[here]
        remaining = Claims(claim_kwh, essential_kwh, urgency, site.weights)
        demand_kwh = np.minimum(claim_kwh, site.charger_kwh[here])
        asked_kwh = demand_kwh - self._deferred_kwh(step, here, claim_kwh, demand_kwh)
        claims = Claims(asked_kwh, np.minimum(essential_kwh, asked_kwh), urgency, remaining)
        due_kwh = self._due_kwh(step, here, claims)
        given_kwh = self._divide(step, claims, due_kwh)
        self._record_turns(claims, due_kwh)
        given_kwh[given_kwh < _CRUMB * np.minimum(asked_kwh, 1.0)] = 0.0
        self.received_kwh[here] += given_kwh
        run.draws_kwh[here, step] = given_kwh
        run.demand_kwh[step] = demand_kwh.sum()
        run.essential_demand_kwh[step] = np.minimum(essential_kwh, demand_kwh).sum()
        run.deferred_kwh[step] = (demand_kwh - asked_kwh).sum()
        run.indices[step] = measure(given_kwh[None], asked_kwh, claims.essential_kwh)[0]
        return float(given_kwh.sum())

    def _deferred_kwh(
        self, step: int, here: Index, claim_kwh: Vector, demand_kwh: Vector
    ) -> Vector:
        """In a step that is short, vehicles put off what the plan brings them later."""
        total_kwh = demand_kwh.sum()
        short_kwh = total_kwh - self.run.available_kwh[step]
        allowed_kwh = min(self.site.deferrable_share * total_kwh, short_kwh)
        if allowed_kwh <= 0:
            return np.zeros(len(here))
        later_kwh = self.planned_so_far_kwh[here, -1] - self.planned_so_far_kwh[here, step]
        can_wait_kwh = demand_kwh - (claim_kwh - later_kwh).clip(0.0, demand_kwh)
        return can_wait_kwh * (allowed_kwh / max(allowed_kwh, can_wait_kwh.sum()))

    def _record_turns(self, claims: Claims, due_kwh: Vector) -> None:
        turns = slice(self.turns_taken, self.turns_taken + len(due_kwh))
        self.run.asked_kwh[turns], self.run.rank[turns] = claims.claim_kwh, claims.rank
        self.run.due_kwh[turns] = due_kwh
        self.turns_taken = turns.stop

    def _due_kwh(self, step: int, here: Index, claims: Claims) -> Vector:
        """The rules that put essentials first begin with those that the plan has due by now."""
        if self.rule not in ESSENTIAL_RULES:
            return np.zeros(len(here))
        behind_kwh = self.planned_so_far_kwh[here, step] - self.received_kwh[here]
        return behind_kwh.clip(0.0, claims.essential_kwh)

    def _divide(self, step: int, claims: Claims, due_kwh: Vector) -> Vector:
        available_kwh = float(self.run.available_kwh[step])
        if self.rule not in ESSENTIAL_RULES:
            return allocate(claims, available_kwh, self.rule)
        if due_kwh.sum() > available_kwh:
            return due_kwh * (available_kwh / due_kwh.sum())
        rest = Claims(
            claims.claim_kwh - due_kwh, claims.essential_kwh - due_kwh, claims.urgency, claims
        )
        more_to_come = step + 1 < self.site.steps
        return due_kwh + allocate(rest, available_kwh - due_kwh.sum(), self.rule, more_to_come)

    def _settle_battery(self, step: int, drawn_kwh: float) -> None:
        """The battery follows the net load, so it never charges and discharges in one step."""
        site, battery, run = self.site, self.site.battery, self.run
        surplus_kwh = site.renewable_kwh[step] - drawn_kwh
        if surplus_kwh >= 0:
            room_kwh = (battery.capacity_kwh - self.stored_kwh) / battery.charge_efficiency
            run.charge_kwh[step] = min(surplus_kwh, site.battery_flow_kwh, room_kwh)
            run.curtailed_kwh[step] = surplus_kwh - run.charge_kwh[step]
            stored_kwh = self.stored_kwh + run.charge_kwh[step] * battery.charge_efficiency
        else:
            run.discharge_kwh[step] = min(-surplus_kwh, site.battery_flow_kwh)
            stored_kwh = self.stored_kwh - run.discharge_kwh[step] / battery.discharge_efficiency
        self.stored_kwh = min(max(stored_kwh, battery.reserve_kwh), battery.capacity_kwh)
        run.stored_kwh[step] = self.stored_kwh


def _still_lacking(need_kwh: Vector, received_kwh: Vector) -> Vector:
    return np.where(is_met(received_kwh, need_kwh), 0.0, need_kwh - received_kwh)


def _battery_floor(site: Site, load_kwh: Vector) -> Vector:
    """The least that the battery must hold after each step to carry the planned load to the end."""
    battery = site.battery
    surplus_kwh = site.renewable_kwh - load_kwh
    gain_kwh = np.where(
        surplus_kwh > 0,
        np.minimum(surplus_kwh, site.battery_flow_kwh) * battery.charge_efficiency,
        surplus_kwh / battery.discharge_efficiency,
    )
    floor_kwh = np.full(site.steps, battery.reserve_kwh, dtype=float)
    for step in range(site.steps - 1, 0, -1):
        before_kwh = floor_kwh[step] - gain_kwh[step]
        floor_kwh[step - 1] = min(max(before_kwh, battery.reserve_kwh), battery.capacity_kwh)
    return floor_kwh
