"""GeoJSON from stored features. Their parts are JSON already, so they are joined and not parsed."""

from collections.abc import Sequence
from typing import Any

from pydantic_core import to_json

from store.feature_rows import FeatureRow

MEDIA_TYPE = "application/geo+json"


def feature(row: FeatureRow, members: dict[str, Any] | None = None) -> str:
    return (
        f'{{"type":"Feature","id":{row.number},{_members(members)}'
        f'"properties":{row.properties},"geometry":{row.geometry}}}'
    )


def feature_collection(rows: Sequence[FeatureRow], members: dict[str, Any]) -> str:
    features = ",".join(feature(row) for row in rows)
    return f'{{"type":"FeatureCollection",{_members(members)}"features":[{features}]}}'


def _members(members: dict[str, Any] | None) -> str:
    return to_json(members).decode()[1:-1] + "," if members else ""
