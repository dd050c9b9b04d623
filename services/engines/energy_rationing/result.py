"""The result of `energy-rationing`, and the parts that `station-schedule` shares."""

from services.core.schema import Model, Result
from services.engines.energy_rationing.inputs.scenario import Rule


class Indices(Model):
    """How fair an allocation is and how many it serves. A need of 0 counts as met."""

    jain_claim: float
    """Jain's index of the share of its claim that each vehicle gets: 1 when all are equal."""
    jain_essential: float
    """Jain's index of the share of its essential need that each vehicle gets."""
    claim_served_share: float
    """The share of vehicles that get their whole claim."""
    essential_served_share: float
    """The share of vehicles that get their whole essential need."""


class RuleIndices(Indices):
    """A rule's indices, and how it stands against `essential-first`."""

    price_of_fairness_claim: float | None
    """1 less the ratio of whole claims met under this rule to those under `essential-first`.
    Negative when this rule meets more; null when it meets some and `essential-first` none."""
    price_of_fairness_essential: float | None
    """The same for essential needs."""


class Allocation(Model):
    """What one vehicle gets."""

    id: str
    """The vehicle's name."""
    allocated_kwh: float
    """The energy that it gets."""
    claim_kwh: float
    """Its claim, as given or worked out."""
    essential_kwh: float
    """Its essential need, as given or worked out."""
    urgency: float
    """Its urgency, as given."""
    rank: float
    """Its ranking score: the highest goes first. 0 for a vehicle that is alone."""
    position: int
    """Its place in the order of rank, from 1."""
    essential_met: bool
    """Whether it gets its whole essential need."""
    claim_met: bool
    """Whether it gets its whole claim."""
    reason: str
    """Why it gets this amount, for its driver. It says nothing about any other vehicle."""


class RationingResult(Result):
    """Who gets how much, and how the other rules would have done."""

    rule: Rule
    """The rule that was applied."""
    available_kwh: float
    """The energy that there was."""
    allocated_kwh: float
    """The energy handed out: the lesser of what there was and all claims."""
    unused_kwh: float
    """The energy left over."""
    claim_kwh: float
    """The sum of the claims."""
    essential_kwh: float
    """The sum of the essential needs."""
    vehicles: list[Allocation]
    """Each vehicle's amount, in the order of the input."""
    indices: Indices
    """Fairness and service under the applied rule."""
    comparison: dict[Rule, RuleIndices]
    """Fairness and service under every rule."""
