"""From the plugs that a register lists to a station's ports by level and its power."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from services.formats.city.stations.fields import MOST_PORTS

# No port gives more, so a larger figure is in watts.
MOST_PORT_KW = 1_000
_LEVEL1_KW = 2.0
# Three-phase AC usually ends at 22 kW, and never passes 43.5.
_USUAL_AC_KW, _MOST_AC_KW = 22.5, 44.0
_POWER = re.compile(r"(?i)(\d{1,7}(?:[.,]\d+)?)\s*(kw|kva|w)?")


class Plug(NamedTuple):
    """Like ports. None is a figure that the register does not give."""

    kw: float | None
    is_dc: bool | None
    ports: int = 1
    is_broken: bool = False


Plugs = tuple[Plug, ...]


class Totals(NamedTuple):
    ports: int | None = None
    level1_ports: int | None = None
    level2_ports: int | None = None
    dc_fast_ports: int | None = None
    total_kw: float | None = None


@lru_cache(maxsize=4096)
def totals(plugs: Plugs, ports: int | None) -> Totals:
    """Of more plugs than `ports`, the strongest count. Of fewer, only what they all share."""
    listed = sum(plug.ports for plug in plugs)
    ports = listed if ports is None else ports
    if not listed or ports > MOST_PORTS:
        return Totals()
    used, left = [], ports
    for plug in sorted(plugs, key=lambda plug: (-(plug.kw or 0), not plug.is_dc)):
        if left:
            used.append(plug._replace(ports=min(plug.ports, left)))
            left -= used[-1].ports
    powers, levels = {plug.kw for plug in used}, {_level(plug) for plug in used}
    if left:
        used.append(used[-1]._replace(ports=left))
    by_level = [sum(plug.ports for plug in used if _level(plug) == level) for level in range(3)]
    total_kw = sum((plug.kw or 0.0) * plug.ports for plug in used)

    def is_known(values: set) -> bool:
        return None not in values and not (left and len(values) > 1)

    level1, level2, dc_fast = by_level if is_known(levels) else (None, None, None)
    return Totals(ports, level1, level2, dc_fast, total_kw if is_known(powers) else None)


def _level(plug: Plug) -> int | None:
    """0 and 1 are AC levels 1 and 2, and 2 is DC."""
    if plug.is_dc or (plug.is_dc is None and (plug.kw or 0) > _MOST_AC_KW):
        return 2
    if plug.kw is not None and plug.kw <= _LEVEL1_KW:
        return 0
    return 1 if plug.is_dc is False or (plug.kw or _MOST_AC_KW) <= _USUAL_AC_KW else None


def port_kw(value: Any) -> float | None:
    """The highest of `22`, `3,7 kW`, `7400 W` or `50 kW;22 kW`."""
    powers = []
    for part in re.split(r";|, ", str(value)[:200]):
        if not (found := _POWER.fullmatch(part.strip())):
            return None
        amount, unit = float(found[1].replace(",", ".")), (found[2] or "").lower()
        powers.append(amount / 1000 if unit == "w" or amount > MOST_PORT_KW else amount)
    return max(powers) if 0 < max(powers) <= MOST_PORT_KW else None


def quantity(value: Any) -> int | None:
    """A whole number of plugs, if that is what the value is."""
    found = re.fullmatch(r"(\d{1,4})(\.0)?", str(value))
    return int(found[1]) if found else None


def strongest(plugs: Iterable[Plug]) -> Plug:
    """Of the connectors of one port, which serve one vehicle at a time."""
    return max(plugs, key=lambda plug: (plug.kw or 0, bool(plug.is_dc)), default=Plug(None, None))
