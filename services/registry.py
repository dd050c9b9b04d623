"""The one list of processes. A new engine adds its line here."""

from functools import cache
from pkgutil import resolve_name

from services.core.errors import NotFound, did_you_mean
from services.core.process import Process

# Loaded on first use, so that a command pays only for the process that it runs.
_PROCESSES = {
    "access-audit": "services.access.process:ACCESS_AUDIT",
    "outage-inequity": "services.inequity.process:OUTAGE_INEQUITY",
    "charger-allocation": "services.allocation.process:CHARGER_ALLOCATION",
    "charger-placement": "services.placement.process:CHARGER_PLACEMENT",
    "tariff-design": "services.tariff.process:TARIFF_DESIGN",
    "storm-dispatch": "services.storm.process:STORM_DISPATCH",
    "storm-reschedule": "services.storm.process:STORM_RESCHEDULE",
    "energy-rationing": "services.rationing.process:ENERGY_RATIONING",
    "station-schedule": "services.rationing.process:STATION_SCHEDULE",
    "sweep": "services.sweep.process:SWEEP",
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
