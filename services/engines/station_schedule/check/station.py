"""The check's own reading of the inputs: who is parked when, and what the station has."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.energy_rationing.check.queue import Queue, column
from services.engines.station_schedule.inputs import Battery, ParkedVehicle, ScheduleInputs

NO_BATTERY = Battery(capacity_kwh=0, initial_kwh=0, power_kw=0)
# A time within this share of a step from its edge is on the edge.
_ON_THE_EDGE = 5e-10


@dataclass(frozen=True)
class Station:
    """Energies are in kWh on the station's side of the chargers."""

    step_h: float
    renewable_kwh: Vector
    battery: Battery
    deferrable_share: float
    queue: Queue
    efficiency: Vector
    charger_kwh: Vector
    # By vehicle and step.
    parked: Mask
    # Of each turn, which is a parked vehicle in a step.
    step: Index
    vehicle: Index

    @property
    def steps(self) -> int:
        return len(self.renewable_kwh)

    def by_step(self, per_turn: Vector) -> Vector:
        return np.bincount(self.step, per_turn, self.steps).astype(float)

    def spread(self, per_turn: Vector) -> Vector:
        """By vehicle and step."""
        table = np.zeros(self.parked.shape)
        table[self.vehicle, self.step] = per_turn
        return table


def read_station(inputs: ScheduleInputs, on_board: Queue) -> Station:
    """`on_board` holds the needs as they reach the vehicles' batteries."""
    steps, step_h = inputs.step_count, inputs.step_minutes / 60
    efficiency = column(inputs.vehicles, "charge_efficiency")
    stays = np.array([_stay(inputs, vehicle) for vehicle in inputs.vehicles]).reshape(-1, 2)
    begins = np.arange(steps)
    parked = (stays[:, :1] <= begins + _ON_THE_EDGE) & (begins + 1 - _ON_THE_EDGE <= stays[:, 1:])
    step, vehicle = np.nonzero(parked.T)
    return Station(
        step_h=step_h,
        renewable_kwh=np.full(steps, step_h) * inputs.renewable_kw,
        battery=inputs.battery or NO_BATTERY,
        deferrable_share=inputs.deferrable_share,
        queue=on_board._replace(
            claim_kwh=on_board.claim_kwh / efficiency,
            essential_kwh=on_board.essential_kwh / efficiency,
        ),
        efficiency=efficiency,
        charger_kwh=column(inputs.vehicles, "charger_kw") * step_h,
        parked=parked,
        step=step,
        vehicle=vehicle,
    )


def _stay(inputs: ScheduleInputs, vehicle: ParkedVehicle) -> tuple[float, float]:
    """Arrival and departure, in steps and parts of a step from the start."""
    arrival: float = vehicle.arrival_step or 0
    departure: float = np.inf if vehicle.departure_step is None else vehicle.departure_step
    start_s, step_s = inputs.start.timestamp() if inputs.start else 0.0, inputs.step_minutes * 60
    if vehicle.arrival:
        arrival = (vehicle.arrival.timestamp() - start_s) / step_s
    if vehicle.departure:
        departure = (vehicle.departure.timestamp() - start_s) / step_s
    return arrival, departure
