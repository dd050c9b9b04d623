"""The features to fit on, as arrays by zone. One that the inputs do not give is all NaN."""

import numpy as np

from services.core.arrays import Vector
from services.engines.outage_inequity.inputs import InequityInputs
from services.zones.survey import Survey, residents_per_km2


def zone_features(inputs: InequityInputs, survey: Survey) -> dict[str, Vector]:
    zones = inputs.zones
    features = {"access": 1000 * survey.stations / zones.population}
    for name in ("minority_share", "median_income", *inputs.features, *zones.named_features):
        features[name] = zones.values(name)
        if name == "highway_present" and not zones.has(name):
            features[name] = np.sign(zones.values("highway_count"))
        if name == "population_density" and not zones.has(name) and survey.shapes is not None:
            features[name] = residents_per_km2(zones.population, survey.shapes)
    return features
