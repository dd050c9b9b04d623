"""The answer in plain words: how many stations go where, what they cost and who gains."""

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import BudgetUse, GroupGain, Outcome
from services.zones.groups import GROUP_WORDS
from services.zones.words import percent

_ZONES_NAMED = 3
# A group is named as least served only if it has less than this share of everyone's access.
_NEAR_PARITY = 0.995


def answer(
    inputs: AllocationInputs,
    added: Vector,
    before: Outcome,
    after: Outcome,
    use: BudgetUse,
    groups: dict[str, GroupGain],
) -> str:
    if inputs.budget == 0:
        return "The budget is zero, so no zone gets a station and nothing changes."
    if not after.zones_receiving:
        return f"No zone gets a {inputs.unit[:-1]}. {_what_is_left(inputs, use)}".strip()
    sentences = [
        _what_changes(inputs, before, after, use),
        _where(inputs, added),
        _what_is_left(inputs, use),
        _what_everyone_gains(groups["all"], inputs.unit[:-1]),
        _what_the_least_served_gain(groups, inputs.unit),
    ]
    return " ".join(filter(None, sentences))


def amount(value: float) -> str:
    """Of stations or of money, without the decimals of a whole number."""
    return f"{value:,.2f}".removesuffix(".00") if value >= 1 else f"{value:.2g}"


def counted(value: float, plural: str) -> str:
    return f"{amount(value)} {plural[:-1] if amount(value) == '1' else plural}"


def _what_changes(inputs: AllocationInputs, before: Outcome, after: Outcome, use: BudgetUse) -> str:
    changes = []
    if inputs.objective != "access":
        worst = "the highest inequity of any zone"
        changes.append(_change(worst, before.max_inequity, after.max_inequity))
    if before.gini is not None and after.gini is not None:
        changes.append(_change("the Gini index of access", before.gini, after.gini))
    cost = "" if after.total_cost is None else f", at a cost of {amount(after.total_cost)},"
    return (
        f"Adding {counted(use.stations_added, inputs.unit)} in "
        f"{counted(after.zones_receiving, 'zones')}{cost} would "
        f"{', and '.join(changes) or 'give the area its first'}."
    )


def _change(figure: str, before: float, after: float) -> str:
    old, new = f"{before:,.2f}", f"{after:,.2f}"
    return f"leave {figure} at {old}" if old == new else f"take {figure} from {old} to {new}"


def _where(inputs: AllocationInputs, added: Vector) -> str:
    left = added.copy()
    places: list[str] = []
    while len(places) < _ZONES_NAMED and left.max() > 1e-6:
        zone = int(left.argmax())
        label, name = inputs.zones.ids[zone], inputs.zones.names[zone]
        if name:
            label = name if label in name else f"{name} ({label})"
        places.append(f"{amount(added[zone])} in {label}")
        left[zone] = 0
    listing = " and ".join(filter(None, [", ".join(places[:-1]), places[-1]]))
    return f"{'The largest additions are' if np.any(left > 1e-6) else 'That is'} {listing}."


def _what_is_left(inputs: AllocationInputs, use: BudgetUse) -> str:
    if inputs.objective != "access" or (use.exhausted == ["budget"] and use.money_left is None):
        return ""
    left = []
    if use.stations_left and "budget" not in use.exhausted:
        left.append(f"{counted(use.stations_left, inputs.unit)} of the budget")
    if use.money_left and (inputs.integer or "max_total_cost" not in use.exhausted):
        left.append(f"{amount(use.money_left)} unspent")
    cause = {
        (): "The other limits allow no more",
        ("budget",): f"The budget of {inputs.unit} runs out first",
        ("max_total_cost",): "The money buys no more",
    }.get(tuple(use.exhausted), f"The {inputs.unit} and the money both run out")
    return f"{cause}, which leaves {' and '.join(left)}." if left else f"{cause}."


def _what_everyone_gains(everyone: GroupGain, unit: str) -> str:
    gains = []
    old, new = everyone.without_station_share_before, everyone.without_station_share_after
    if old:
        share = f"the share of residents with no {unit} in their zone"
        gains.append(f"{share} {_moves(percent(old), percent(new))}")
    old_km, new_km = everyone.nearest_station_km_before, everyone.nearest_station_km_after
    if old_km is not None and new_km is not None:
        moves = _moves(f"{old_km:,.2f}", f"{new_km:,.2f}")
        gains.append(f"the average distance to the nearest {unit} {moves} km")
    sentence = ", and ".join(gains)
    return sentence and f"{sentence[0].upper()}{sentence[1:]}."


def _what_the_least_served_gain(groups: dict[str, GroupGain], units: str) -> str:
    """The group that is furthest behind today; with no station today, that under the plan."""

    def standing(name: str) -> float:
        gain = groups[name]
        today = gain.relative_access_before
        return (gain.relative_access_after or 0) if today is None else today

    name = min(groups, key=standing)
    if standing(name) >= _NEAR_PARITY:
        return ""
    gain = groups[name]
    after = percent(gain.relative_access_after or 0)
    who = f"For {GROUP_WORDS[name]}, the least served group, {units} per resident"
    if gain.relative_access_before is None:
        return f"{who} come to {after} of the average."
    before = percent(gain.relative_access_before)
    moves = f"stay at {after}" if before == after else f"go from {before} to {after}"
    return f"{who} {moves} of the average."


def _moves(old: str, new: str) -> str:
    return f"stays at {old}" if old == new else f"falls from {old} to {new}"
