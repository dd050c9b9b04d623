"""The evidence that goes with a tariff result, which the check distrusts like the result."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector


@dataclass(frozen=True)
class Dispatch:
    """The groups' load on one day, its dispatch, and the prices that prove that least-cost."""

    load_mw: Vector  # group, hour
    output_mw: Vector  # hour, unit
    flow_mw: Vector  # hour, line
    lmp_usd_per_mwh: Vector  # hour, bus
    congestion_usd_per_mwh: Vector  # hour, line; positive at its forward limit, else negative


@dataclass(frozen=True)
class LeastBurden:
    """The lowest burden within the revenue limits lies from `low` to `high`."""

    low: float  # by the interval bounds; infinite when no price meets the revenue limits
    high: float  # reached by `prices`; infinite when none was found
    prices: Vector  # when none was found, those that came nearest to the revenue limits

    @property
    def bracket(self) -> list[float] | None:
        return [self.low, self.high] if np.isfinite(self.high) else None


@dataclass(frozen=True)
class Certificate:
    # Without the groups' load.
    base: Dispatch
    # By the price of each hour, for every tariff that the result or a `LeastBurden` holds.
    dispatches: dict[tuple[float, ...], Dispatch]
    least_burden: LeastBurden
    # Those behind the cells of the burden table.
    table_least_burdens: list[LeastBurden]
