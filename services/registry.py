"""The one list of processes. A new engine adds its line here."""

from functools import cache
from pkgutil import resolve_name

from services.core.errors import NotFound, did_you_mean
from services.core.process import Process

# Loaded on first use, so that a command pays only for the process that it runs.
_PROCESSES = {
    "access-audit": "services.engines.access_audit.process:ACCESS_AUDIT",
    "outage-inequity": "services.engines.outage_inequity.process:OUTAGE_INEQUITY",
    "charger-allocation": "services.engines.charger_allocation.process:CHARGER_ALLOCATION",
    "charger-placement": "services.engines.charger_placement.process:CHARGER_PLACEMENT",
    "tariff-design": "services.engines.tariff_design.process:TARIFF_DESIGN",
    "storm-dispatch": "services.engines.storm_dispatch.process:STORM_DISPATCH",
    "storm-reschedule": "services.engines.storm_reschedule.process:STORM_RESCHEDULE",
    "energy-rationing": "services.engines.energy_rationing.process:ENERGY_RATIONING",
    "station-schedule": "services.engines.station_schedule.process:STATION_SCHEDULE",
    "sweep": "services.engines.sweep.process:SWEEP",
}

PROCESS_IDS = tuple(_PROCESSES)


class NoSuchProcess(NotFound):
    pass


@cache
def get_process(process_id: str) -> Process:
    if process_id not in _PROCESSES:
        hint = did_you_mean(process_id, _PROCESSES) or f" There are: {', '.join(_PROCESSES)}."
        raise NoSuchProcess(f"There is no process {process_id!r}.{hint}")
    return resolve_name(_PROCESSES[process_id])


def all_processes() -> list[Process]:
    return [get_process(process_id) for process_id in PROCESS_IDS]
