"""The evidence for a rationing result."""

from services.core.arrays import Vector
from services.engines.energy_rationing.inputs.scenario import Rule

# Each vehicle's kWh under every rule. The result gives one rule's, and the indices of all.
AmountsByRule = dict[Rule, Vector]
