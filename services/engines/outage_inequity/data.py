"""The outages, and the features to fit on, as arrays."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from services.core.arrays import Index, Mask, Vector
from services.engines.outage_inequity.inputs import InequityInputs
from services.zones.survey import Survey, residents_per_km2


@dataclass(frozen=True)
class Losses:
    """By stretch of an outage with a known number of customers: its zone or -1, and its time."""

    zone: Index
    customer_hours: Vector
    at: pl.Series


@dataclass(frozen=True)
class Events:
    """By outage: its zone or -1, its capped duration or NaN, and its start."""

    zone: Index
    hours: Vector
    start: pl.Series
    # None if the log has no customers.
    losses: Losses | None

    def during(self, first: datetime, last: datetime) -> "Events":
        def inside(times: pl.Series) -> Mask:
            within = times.dt.convert_time_zone("UTC").is_between(first, last, closed="left")
            return within.fill_null(False).to_numpy()

        rows, losses = inside(self.start), self.losses
        if losses is not None:
            part = inside(losses.at)
            losses = Losses(losses.zone[part], losses.customer_hours[part], losses.at.filter(part))
        return Events(self.zone[rows], self.hours[rows], self.start.filter(rows), losses)


def events_of(inputs: InequityInputs, zone: Index) -> Events:
    frame, spells = inputs.outages.frame, inputs.outages.spells
    cap_h, losses = inputs.max_duration_h or np.inf, None
    if spells is not None:
        hours = np.clip(cap_h - spells["after_h"].to_numpy(), 0, spells["hours"].to_numpy())
        lost = hours * spells["customers"].to_numpy()
        losses = Losses(zone[spells["outage"].to_numpy()], lost, spells["at"])
    return Events(zone, np.minimum(frame["hours"].to_numpy(), cap_h), frame["start"], losses)


def zone_features(inputs: InequityInputs, survey: Survey) -> dict[str, Vector]:
    """By zone. One that the inputs do not give is all NaN."""
    zones = inputs.zones
    features = {"access": 1000 * survey.stations / zones.population}
    for name in ("minority_share", "median_income", *inputs.features, *zones.named_features):
        features[name] = zones.values(name)
        if name == "highway_present" and not zones.has(name):
            features[name] = np.sign(zones.values("highway_count"))
        if name == "population_density" and not zones.has(name) and survey.shapes is not None:
            features[name] = residents_per_km2(zones.population, survey.shapes)
    return features
