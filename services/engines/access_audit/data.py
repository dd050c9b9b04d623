"""The features to test, as arrays by zone: those given, then those that the shapes yield."""

import numpy as np

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.survey import Survey, highway_counts, residents_per_km2


def zone_features(inputs: AuditInputs, survey: Survey) -> dict[str, Vector]:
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
