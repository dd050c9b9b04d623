"""Divide an outage's energy for one round, in whole watt-hours so that sums are exact."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import ceil, floor
from typing import NamedTuple, cast

from services.core.errors import require_verified
from services.core.schema import Notice
from services.engines.energy_rationing.algorithms.division_rules import allocate
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.needs import needs_from_battery
from services.engines.energy_rationing.inputs.scenario import RationingInputs, WaitingVehicle
from services.engines.energy_rationing.process import ENERGY_RATIONING
from services.engines.energy_rationing.report.reasons import Outcome, kwh, reason_for
from services.engines.energy_rationing.result import RationingResult
from services.live.outages.schema import ClaimTerms, OutageRules, Refuge, Round, RoundAmount
from services.runner import run

# Keeps 2.3 kWh from becoming 2,299 Wh.
_ROUNDING_WH = 1e-6
_NO_REFUGE = Notice(
    code="no_working_station",
    message="No other station is working, so the whole claim counts as essential.",
)


def whole_wh(energy_kwh: float) -> int:
    return floor(energy_kwh * 1000 + _ROUNDING_WH)


class Claimant(NamedTuple):
    vehicle_id: str
    terms: ClaimTerms
    round: int
    fixed_wh: int
    urgency: float
    task_kwh: float | None


class _Need(NamedTuple):
    claimant: Claimant
    claim_wh: int
    essential_wh: int


@dataclass(frozen=True)
class OpenRound:
    number: int
    available_wh: int
    rules: OutageRules
    refuge: Refuge | None

    def provisional(
        self, claimants: Sequence[Claimant], vehicle_ids: Collection[str]
    ) -> dict[str, RoundAmount]:
        """What these vehicles would get if the round closed now, with more to come."""
        needs = self._waiting(claimants)
        claims = self._claims(needs)
        given_kwh = allocate(claims, self.available_wh / 1000, self.rules.rule, more_to_come=True)
        return {
            need.claimant.vehicle_id: self._amount(need, claims, at, given_kwh[at], False, False)
            for at, need in enumerate(needs)
            if need.claimant.vehicle_id in vehicle_ids
        }

    def close(
        self, claimants: Sequence[Claimant], final: bool, moment: datetime
    ) -> tuple[Round, list[RoundAmount]]:
        needs = self._waiting(claimants)
        claims = self._claims(needs)
        result = cast(RationingResult, run(ENERGY_RATIONING, self._inputs(needs, final)))
        amounts = [
            self._amount(need, claims, at, vehicle.allocated_kwh, True, final)
            for at, (need, vehicle) in enumerate(zip(needs, result.vehicles, strict=True))
        ]
        given_wh = [whole_wh(amount.allocated_kwh) for amount in amounts]
        unused_wh = self.available_wh - sum(given_wh)
        require_verified(["more is promised than there is"] if unused_wh < 0 else [])
        lacking_wh = (max(0, n.essential_wh - wh) for n, wh in zip(needs, given_wh, strict=True))
        summary = Round(
            round=self.number,
            final=final,
            closed=moment,
            answer=result.answer,
            verified=result.verified,
            rules=self.rules,
            nearest_working_station=self.refuge,
            vehicle_count=len(needs),
            available_kwh=self.available_wh / 1000,
            allocated_kwh=sum(given_wh) / 1000,
            unused_kwh=unused_wh / 1000,
            unmet_claim_kwh=(sum(need.claim_wh for need in needs) - sum(given_wh)) / 1000,
            unmet_essential_kwh=sum(lacking_wh) / 1000,
            indices=result.indices,
            comparison=result.comparison,
            warnings=[*([] if self.refuge else [_NO_REFUGE]), *result.warnings],
        )
        return summary, amounts

    def warnings(self, claimant: Claimant) -> list[Notice]:
        if self.refuge is None and claimant.task_kwh is None:
            return [_NO_REFUGE]
        beyond_kwh = self._needs_kwh(claimant)[2]
        message = f"Even your whole claim leaves your trip {kwh(beyond_kwh)} short."
        return [Notice(code="trip_beyond_claim", message=message)] if beyond_kwh else []

    def _needs_kwh(self, claimant: Claimant) -> tuple[float, float, float]:
        terms, has_task = claimant.terms, claimant.task_kwh is not None
        needs = needs_from_battery(
            terms.battery_kwh,
            terms.charge_share,
            consumption_kwh_per_km=terms.consumption_kwh_per_km,
            distance_km=self.refuge.road_km if self.refuge and not has_task else 0.0,
            task_kwh=claimant.task_kwh or 0.0,
            target_share=terms.target_share,
            reserve_share=self.rules.reserve_share,
        )
        return needs if self.refuge or has_task else (needs.claim_kwh, needs.claim_kwh, 0.0)

    def _waiting(self, claimants: Sequence[Claimant]) -> list[_Need]:
        """This round's new claims, and what is unmet of earlier ones."""
        needs = []
        for claimant in claimants:
            claim_kwh, essential_kwh, _ = self._needs_kwh(claimant)
            to_come_wh = claimant.fixed_wh - whole_wh(claimant.terms.received_kwh)
            claim_wh = max(0, whole_wh(claim_kwh) - to_come_wh)
            essential_wh = max(0, ceil(essential_kwh * 1000 - _ROUNDING_WH) - to_come_wh)
            if claim_wh or claimant.round == self.number:
                needs.append(_Need(claimant, claim_wh, min(essential_wh, claim_wh)))
        return needs

    def _claims(self, needs: Sequence[_Need]) -> Claims:
        return Claims(
            [need.claim_wh / 1000 for need in needs],
            [need.essential_wh / 1000 for need in needs],
            [need.claimant.urgency for need in needs],
            self.rules.weights,
        )

    def _inputs(self, needs: Sequence[_Need], final: bool) -> RationingInputs:
        vehicles = [
            WaitingVehicle(
                id=need.claimant.vehicle_id,
                claim_kwh=need.claim_wh / 1000,
                essential_kwh=need.essential_wh / 1000,
                urgency=need.claimant.urgency,
            )
            for need in needs
        ]
        return RationingInputs(
            available_kwh=self.available_wh / 1000,
            vehicles=vehicles,
            rule=self.rules.rule,
            weights=self.rules.weights,
            more_to_come=not final,
        )

    def _amount(
        self, need: _Need, claims: Claims, at: int, given_kwh: float, fixed: bool, final: bool
    ) -> RoundAmount:
        given_wh = whole_wh(given_kwh)
        own = Outcome(
            allocated_kwh=given_wh / 1000,
            claim_kwh=need.claim_wh / 1000,
            essential_kwh=need.essential_wh / 1000,
            essential_met=given_wh >= need.essential_wh,
            claim_met=given_wh >= need.claim_wh,
        )
        essentials_fit = claims.essentials_fit(self.available_wh / 1000)
        # Another round is certain; more energy for it is not.
        reason = reason_for(own, self.rules.rule, essentials_fit, more_to_come=False)
        carries = "" if final or own.claim_met else " The rest carries to the next round."
        return RoundAmount(
            vehicle_id=need.claimant.vehicle_id,
            round=self.number,
            fixed=fixed,
            carried=need.claimant.round < self.number,
            # The place and not the score, which would give away the sum of the others' claims.
            rank=int(claims.position[at]),
            reason=reason + carries,
            **own._asdict(),
        )
