"""The answer in a sentence, and its warnings."""

from collections.abc import Sequence

from services.core.arrays import Vector
from services.core.errors import listed
from services.core.schema import Notice
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import RationingInputs, Rule, WaitingVehicle
from services.engines.energy_rationing.report.indices import is_met
from services.engines.energy_rationing.report.reasons import kwh
from services.engines.energy_rationing.result import RuleIndices


def answer(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> str:
    available = kwh(inputs.available_kwh)
    if not claims.claim_kwh.any():
        return f"No vehicle asks for energy, so all {available} is left."
    if is_met(given_kwh, claims.claim_kwh).all():
        return f"Every claim is met in full, with {kwh(given_kwh.sum())} of the {available}."
    return f"Under the {inputs.rule} rule, {available} meets {served_in_words(claims, given_kwh)}."


def shortage_warnings(
    inputs: RationingInputs, claims: Claims, comparison: dict[Rule, RuleIndices]
) -> list[Notice]:
    warnings = []
    if not claims.essentials_fit(inputs.available_kwh):
        lacking = kwh(claims.needed_kwh - inputs.available_kwh)
        message = f"Meeting every essential need would take {lacking} more."
        warnings.append(Notice(code="essential_shortage", message=message))
    gain_share = (
        comparison["most-served"].essential_served_share
        - comparison[inputs.rule].essential_served_share
    )
    if gain_share > 0:
        gain = round(gain_share * len(inputs.vehicles))
        message = f"The most-served rule would meet the essential need of {gain:,} more."
        warnings.append(Notice(code="more_could_be_served", message=message))
    return warnings


def trip_warnings(vehicles: Sequence[WaitingVehicle]) -> list[Notice]:
    stranded = [v.id for v in vehicles if v.battery_kwh and v.needs().beyond_claim_kwh]
    if not stranded:
        return []
    message = (
        f"Even its whole claim does not cover the trip of: {listed(stranded)}. "
        "The essential need is taken to be the claim."
    )
    return [Notice(code="trip_beyond_claim", message=message)]


def served_in_words(claims: Claims, given_kwh: Vector) -> str:
    essentials = int(is_met(given_kwh, claims.essential_kwh).sum())
    whole = int(is_met(given_kwh, claims.claim_kwh).sum())
    count = len(given_kwh)
    return (
        f"the essential need of {essentials:,} of {count:,} vehicle{'s' * (count != 1)} "
        f"and the whole claim of {whole:,}"
    )
