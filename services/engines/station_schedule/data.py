"""The station as arrays. Every energy is in kWh on the station's side of the chargers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import RankWeights
from services.engines.station_schedule.inputs import Battery, ScheduleInputs

NO_BATTERY = Battery(
    capacity_kwh=0, initial_kwh=0, power_kw=0, charge_efficiency=1, discharge_efficiency=1
)


@dataclass(frozen=True)
class Site:
    step_h: float
    renewable_kwh: Vector
    battery: Battery
    deferrable_share: float
    weights: RankWeights
    claims: Claims
    charge_efficiency: Vector
    # The most that each charger draws in one step.
    charger_kwh: Vector
    # By vehicle and step.
    parked: Mask

    @classmethod
    def of(cls, inputs: ScheduleInputs) -> Self:
        step_h, vehicles = inputs.step_minutes / 60, inputs.vehicles
        efficiency = np.array([vehicle.charge_efficiency for vehicle in vehicles])
        on_board = Claims.of(vehicles, inputs.weights)
        parked = np.zeros((len(vehicles), inputs.step_count), dtype=bool)
        for row, stay in enumerate(map(inputs.stay, vehicles)):
            parked[row, stay.start : stay.stop] = True
        return cls(
            step_h=step_h,
            renewable_kwh=np.broadcast_to(inputs.renewable_kw, inputs.step_count) * step_h,
            battery=inputs.battery or NO_BATTERY,
            deferrable_share=inputs.deferrable_share,
            weights=inputs.weights,
            claims=Claims(
                on_board.claim_kwh / efficiency,
                on_board.essential_kwh / efficiency,
                on_board.urgency,
                inputs.weights,
            ),
            charge_efficiency=efficiency,
            charger_kwh=np.array([vehicle.charger_kw for vehicle in vehicles]) * step_h,
            parked=parked,
        )

    @property
    def steps(self) -> int:
        return len(self.renewable_kwh)

    @property
    def battery_flow_kwh(self) -> float:
        """The most that the battery takes or gives in one step."""
        return self.battery.power_kw * self.step_h

    @property
    def reach_kwh(self) -> Vector:
        """The most that each charger draws over its vehicle's stay."""
        return self.charger_kwh * self.parked.sum(axis=1)

    def without_battery_and_deferral(self) -> Self:
        return replace(self, battery=NO_BATTERY, deferrable_share=0.0)
