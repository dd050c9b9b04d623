"""The kinds of dataset, and the module that reads each."""

from importlib import import_module
from typing import Any, Protocol, cast

from services.core.process import Layer
from services.core.sources import Dataset, Kind, ReadOptions

READERS: dict[Kind, str] = {
    "zones": "services.formats.city.zones",
    "stations": "services.formats.city.stations",
    "outages": "services.formats.city.outages",
    "boundaries": "services.formats.geo.boundaries",
    "grid": "services.formats.grid.grids",
    "line-risk": "services.formats.grid.line_risk",
    "table": "services.formats.tabular.tables",
}


class Reader(Protocol):
    """The functions that each of those modules has."""

    def import_file(self, data: bytes, name: str, options: ReadOptions) -> Dataset:
        """Read a file as its user saved it, or raise an `InputError` that names the cause."""

    def describe(self, dataset: Dataset) -> Any:
        """What an engine would get from the dataset, as JSON values."""

    def layers(self, dataset: Dataset) -> list[Layer]:
        """The dataset on a map; empty when it has no geometry."""


def reader_of(kind: Kind) -> Reader:
    return cast(Reader, import_module(READERS[kind]))
