"""The inputs as arrays: the features to test, what each station offers, and who needs it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from services.core.arrays import Index, Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.survey import Survey, highway_counts, residents_per_km2

_LEVELS = ("level1", "level2", "dc_fast")
_ALWAYS_OPEN = "1" * 168


def zone_features(inputs: AuditInputs, survey: Survey) -> dict[str, Vector]:
    """Those given, then those that the shapes yield."""
    zones = inputs.zones
    features = {name: zones.values(name) for name in zones.features}
    if survey.shapes is not None:
        features.setdefault(
            "population_density", residents_per_km2(zones.population, survey.shapes)
        )
        if inputs.highways is not None:
            counted = highway_counts(survey.shapes, inputs.highways)
            features["highway_count"] = np.where(
                np.isnan(counted), zones.values("highway_count"), counted
            )
    if "highway_count" in features:
        features["highway_present"] = np.sign(features["highway_count"])
    return features


@dataclass(frozen=True)
class Supply:
    """By station in the zones. Ports and power are those that work: the rest times its uptime."""

    zone: Index
    lon_lat: Vector
    counts_for: Vector
    ports: Vector
    kw: Vector
    price_per_kwh: Vector
    # Its row of `open_share`: by hour of the day, the share of the week's days that it is open.
    timetable: Index
    open_share: Vector
    # The share of the stations for which the inputs state each thing.
    known: dict[str, float]


def supply_of(inputs: AuditInputs, survey: Survey) -> Supply:
    if inputs.stations is None or survey.placed is None:
        return _from_counts(inputs, survey.stations)
    inside = survey.placed.zone >= 0
    frame = inputs.stations.frame.filter(inside)
    by_level = frame.select(f"{level}_ports" for level in _LEVELS).fill_null(0).to_numpy()
    ports = np.maximum(frame["ports"].fill_null(1).to_numpy(), by_level.sum(axis=1))
    port_kw = np.array([getattr(inputs.default_power_kw, level) for level in _LEVELS])
    usual_kw = by_level @ port_kw + (ports - by_level.sum(axis=1)) * inputs.default_power_kw.level2
    uptime = frame["uptime"].fill_null(1).to_numpy()
    opening = frame["opening"].fill_null(_ALWAYS_OPEN)
    stated = {
        "ports": frame["ports"].is_not_null(),
        "levels": pl.Series(by_level.sum(axis=1) > 0),
        "power": frame["total_kw"].is_not_null(),
        "price": frame["price_per_kwh"].is_not_null(),
        "hours": frame["opening"].is_not_null(),
        "uptime": frame["uptime"].is_not_null(),
    }
    return Supply(
        zone=survey.placed.zone[inside],
        lon_lat=frame.select("lon", "lat").to_numpy(),
        counts_for=survey.counts_for[inside],
        ports=uptime * ports,
        kw=uptime * frame["total_kw"].fill_null(pl.Series(usual_kw)).to_numpy(),
        price_per_kwh=frame["price_per_kwh"].to_numpy(),
        timetable=opening.rank("dense").to_numpy().astype(np.intp) - 1,
        open_share=_open_share(opening.unique().sort()),
        known={name: int(cells.sum()) / max(len(frame), 1) for name, cells in stated.items()},
    )


def _from_counts(inputs: AuditInputs, stations: Vector) -> Supply:
    """With no list, a zone's stations are one level 2 port each, and serve that zone."""
    zone = np.flatnonzero(stations)
    return Supply(
        zone=zone,
        lon_lat=np.full((len(zone), 2), np.nan),
        counts_for=stations[zone],
        ports=stations[zone],
        kw=stations[zone] * inputs.default_power_kw.level2,
        price_per_kwh=np.full(len(zone), np.nan),
        timetable=np.zeros(len(zone), dtype=np.intp),
        open_share=np.ones((1, 24)),
        known=dict.fromkeys(("ports", "levels", "power", "price", "hours", "uptime"), 0.0),
    )


def _open_share(weeks: pl.Series) -> Vector:
    is_open = np.frombuffer("".join(weeks).encode(), np.uint8) == ord("1")
    return is_open.reshape(-1, 7, 24).mean(axis=1)


def evs_without_home_charging(inputs: AuditInputs) -> Vector:
    """Renters and multifamily homes are mostly the same, so the larger share stands for both."""
    zones = inputs.zones
    share = np.fmax(zones.values("renter_share"), zones.values("multifamily_share"))
    return zones.filled("evs", 0) * np.where(np.isnan(share), inputs.no_home_charging_share, share)
