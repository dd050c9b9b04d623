"""The evidence for a dispatch's lower bound."""

from dataclasses import dataclass

from services.core.arrays import Mask, Vector


@dataclass(frozen=True)
class BoundCertificate:
    """Prices are per delivered kWh, and bounds are money. A bound of minus infinity claims nothing.

    Vehicles and buildings are in the inputs' order, and blocks in that of their first building.
    """

    # The price of each vehicle's battery.
    energy_dual: Vector
    # What cover is valued at: by own source and then unserved load, building and step.
    cover_dual: Vector
    # Case A: the price of each step's total. The blocks' bounds are those at this price.
    step_price: Vector
    # By block: what those prices are said to prove, and whether it takes a matching on slots.
    priced_bound: Vector
    by_slots: Mask
    # The word of HiGHS's branch and bound: by block, and in Case A for the city.
    branched_bound: Vector
    branched_city_bound: float
