"""Read a dataset into stations for the registry. It runs in a child process."""

import hashlib
import re

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.references import Reference
from services.core.sources import LeftOut
from services.formats.city.stations import read_stations
from services.formats.tabular.tables import open_table
from services.live.fields import ADDRESSABLE, Sources
from services.live.stations.state import Entry, entry_of

_LONGEST_TEXT = 200


def read_entries(sources: Sources, reference: Reference) -> tuple[list[Entry], list[LeftOut]]:
    """The dataset's electric, open and public stations, and those of them that cannot be used."""
    frame, table = read_stations(open_table(sources.open(reference, "stations"), reference))
    require_within("max_imported_stations", len(frame), "the number of stations")
    entries: dict[str, Entry] = {}
    refused: dict[str, list[str]] = {}
    rows = frame.select("id", "name", "lon", "lat", "ports").iter_rows()
    for row_number, (given_id, name, lon, lat, ports) in zip(table.row_numbers, rows, strict=True):
        station_id = given_id or _id_from_place(name, lon, lat)
        reason = _fault(station_id, lon) or ("repeated id" if station_id in entries else None)
        if reason:
            refused.setdefault(reason, []).append(f"row {row_number}")
        else:
            name = name and name.replace("\0", "")[:_LONGEST_TEXT]
            entries[station_id] = entry_of(station_id, name, lon, lat, ports)
    if not entries:
        raise InputError("The dataset has no open, public station with coordinates.", "/href")
    left_out = [LeftOut(reason=why, rows=len(at), examples=at[:5]) for why, at in refused.items()]
    return list(entries.values()), left_out


def _id_from_place(name: str | None, lon: float | None, lat: float | None) -> str:
    """Unlike a row's number, it is the same in next year's file and differs in another's."""
    return hashlib.sha256(repr((name, lon, lat)).encode()).hexdigest()[:16]


def _fault(station_id: str, lon: float | None) -> str | None:
    if lon is None:
        return "no coordinates"
    fits = len(station_id) <= _LONGEST_TEXT and re.fullmatch(ADDRESSABLE, station_id)
    return None if fits and station_id not in (".", "..") else "an id that no URL can hold"
