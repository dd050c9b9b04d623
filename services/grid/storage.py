"""A `Network` as bytes: a version line, then deflated JSON with one list per column.

Stored datasets hold this layout, so version 1 must stay readable. Unknown and unlimited values
are written NaN and Infinity.
"""

import zlib
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from services.core.errors import InputError
from services.grid.network import Buses, Generators, Lines, Network

_HEADER = b"equicharge-grid 1\n"
# The type of each stored column; None for a list of text.
_COLUMNS: dict[str, dict[str, type | None]] = {
    "buses": {"ids": None, "load_mw": float, "lon": float, "lat": float, "has_generator": bool},
    "lines": {
        "ids": None,
        "from_bus": np.intp,
        "to_bus": np.intp,
        "reactance": float,
        "phase_shift_deg": float,
        "rating_mw": float,
        "base_risk": float,
        "row": np.intp,
    },
    "generators": {
        "ids": None,
        "bus": np.intp,
        "min_mw": float,
        "max_mw": float,
        "cost_usd_per_mwh": float,
        "cost_slope_usd_per_mwh_per_mw": float,
        "fuel": None,
    },
}


def as_json(network: Network) -> bytes:
    document: dict[str, Any] = {
        "base_mva": network.base_mva,
        "lines_out_of_service": network.lines_out_of_service,
    }
    for part, columns in _COLUMNS.items():
        held = vars(getattr(network, part))
        document[part] = {
            name: held[name].tolist() if kind else held[name] for name, kind in columns.items()
        }
    return to_json(document, inf_nan_mode="constants")


def to_bytes(network: Network) -> bytes:
    return _HEADER + zlib.compress(as_json(network), level=1)


def from_bytes(content: bytes) -> Network:
    if not content.startswith(_HEADER):
        raise InputError("This grid was stored by a newer version of Equicharge.", "/href")
    document = from_json(zlib.decompress(content[len(_HEADER) :]))

    def columns(part: str) -> dict[str, Any]:
        held = document[part]
        return {
            name: np.array(held[name], dtype=kind) if kind else held[name]
            for name, kind in _COLUMNS[part].items()
        }

    return Network(
        Buses(**columns("buses")),
        Lines(**columns("lines")),
        Generators(**columns("generators")),
        document["base_mva"],
        document["lines_out_of_service"],
    )
