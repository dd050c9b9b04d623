"""Small builders, and the allocation objective written straight from its definition."""

import csv
import json
import math

import pytest

from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.datasets import reader_of
from tests.support.engines import ROOT, solved, validated


def answer(process, inputs, folder=ROOT):
    """The result as JSON, which must hold no NaN or infinity."""
    result = solved(process, inputs, folder)
    assert result.verified
    return json.loads(json.dumps(result.model_dump(), allow_nan=False))


def refusal(process, inputs, folder=ROOT):
    with pytest.raises(InputError) as caught:
        validated(process, inputs, folder)
    return str(caught.value)


def codes(result):
    return {notice["code"] for notice in result["warnings"]}


def column(result, name):
    return [zone[name] for zone in result["zones"]]


def zones_of(**columns):
    rows = zip(*columns.values(), strict=True)
    return [{"id": f"z{n}", **dict(zip(columns, row, strict=True))} for n, row in enumerate(rows)]


def imported(kind, text, **options):
    """The import report, and the data as `inspect` shows it."""
    reader = reader_of(kind)
    dataset = reader.import_file(text.encode(), "sample.csv", ReadOptions(**options))
    return dataset.report, reader.describe(dataset)


def write_csv(path, rows, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, list({key: None for row in rows for key in row}), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return {"href": path.name}


def squares(ids, size=0.01, west=10.0, south=50.0):
    """Zones side by side, from west to east."""
    features = []
    for number, name in enumerate(ids):
        left, right, north = west + number * size, west + (number + 1) * size, south + size
        ring = [[left, south], [right, south], [right, north], [left, north], [left, south]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"id": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def demand_shares(zones):
    people = sum(zone["population"] for zone in zones)
    demand = [zone.get("demand", zone["population"]) for zone in zones]
    shares = [amount / sum(demand) for amount in demand]
    if min(demand) > 0:
        return shares
    return [0.99 * d + 0.01 * z["population"] / people for d, z in zip(shares, zones, strict=True)]


def objective(inputs, added):
    zones = inputs["zones"]
    total = inputs["budget"] + sum(zone["stations"] for zone in zones)
    people = sum(zone["population"] for zone in zones)
    worst = max(zone["inequity"] for zone in zones)
    value = 0.0
    for zone, x, d in zip(zones, added, demand_shares(zones), strict=True):
        after = zone["inequity"] + inputs["access_effect"] * 1000 / zone["population"] * x
        eta = zone.get("eta", inputs["eta"])
        if inputs.get("objective") != "published":
            value += eta * zone["population"] / people * math.log(worst + 1 - after)
        elif after > -1 + 1e-12:
            value += eta * math.log(after + 1)
        else:
            return -math.inf
        if zone["stations"] + x > 0 and not inputs.get("equity_only"):
            q = (zone["stations"] + x) / total
            value -= q * math.log(q / d)
    return value
