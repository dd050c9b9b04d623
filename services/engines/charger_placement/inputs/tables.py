"""The large tables, joined to the grid. Each is read when first asked for, and then kept."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from services.core.arrays import Index, Vector
from services.core.errors import InputError, did_you_mean
from services.core.limits import require_within
from services.formats.grid.line_risk import LineRisk
from services.formats.grid.records import Records, inside
from services.grid.network import Network
from services.grid.storage import as_json


@dataclass(frozen=True)
class Weather:
    periods: list[str]
    # The grid's lines by those periods; NaN where the table has no number.
    risk: Vector


@dataclass(frozen=True, eq=False)
class Tables:
    grid: Network
    coordinates: Records | None
    risk: LineRisk | None
    periods: list[str] | None
    use_base_risk: bool
    site_costs: Records | None
    default_cost_usd: float | None

    def digest(self, field: str) -> str | None:
        """A table is hashed as it was understood. The coordinates are part of the grid."""
        if field == "coordinates":
            return None
        if field == "grid":
            content = as_json(self.network)
        elif field == "risk":
            content = repr(self.period_names).encode() + self.weights.tobytes()
        else:
            content = b"" if self.cost_usd is None else self.cost_usd.tobytes()
        return hashlib.sha256(content).hexdigest()

    @cached_property
    def located(self) -> Index:
        """The bus of each row of `coordinates`; -1 for one that the grid lacks."""
        if not (rows := self.coordinates):
            return np.zeros(0, dtype=np.intp)
        rows.refuse_repeats("bus", rows.ids("bus"))
        at = rows.buses("bus", self.grid.buses.position, strict=rows.inline)
        rows.refuse("bus", (at < 0) & (at < 0).all(), "is not a bus of the grid")
        return at

    @cached_property
    def network(self) -> Network:
        """The grid, with `coordinates` in place of its own."""
        if not (rows := self.coordinates):
            return self.grid
        lon, lat = self.grid.buses.lon.copy(), self.grid.buses.lat.copy()
        with inside("/coordinates"):
            known = self.located >= 0
            for field, values, most in (("lon", lon, 180), ("lat", lat, 90)):
                given = rows.numbers(field, np.nan if rows.has(field) else None, -most, most)
                values[self.located[known]] = given[known]
        return replace(self.grid, buses=replace(self.grid.buses, lon=lon, lat=lat))

    @cached_property
    def weather(self) -> Weather | None:
        if self.risk is None:
            return None
        chosen, count = _places_of(self.periods, self.risk.periods), len(self.grid.lines)
        require_within("max_problem_size", count * len(chosen), "lines times periods", "/risk")
        risk = np.full((count, len(chosen)), np.nan, order="F")
        with inside("/risk"):
            at = self.risk.positions_in(self.grid)
            risk[at[at >= 0]] = self.risk.values(chosen)[at >= 0]
        return Weather([self.risk.periods[period] for period in chosen], risk)

    @property
    def period_names(self) -> list[str]:
        return self.weather.periods if self.weather else []

    @cached_property
    def weights(self) -> Vector:
        """Lines by periods, with one column where there is no risk table."""
        lines = self.grid.lines
        base = lines.base_risk[:, None] if self.use_base_risk else np.ones((len(lines), 1))
        return np.nan_to_num(self.weather.risk) * base if self.weather else base

    @cached_property
    def cost_usd(self) -> Vector | None:
        """By bus; NaN at a bus with no known cost."""
        rows, default = self.site_costs, self.default_cost_usd
        if rows is None and default is None:
            return None
        cost = np.full(len(self.grid.buses), np.nan if default is None else default)
        if rows:
            with inside("/site_costs"):
                rows.refuse_repeats("bus", rows.ids("bus"))
                given = rows.numbers("cost_usd", None, 0)
                cost[rows.buses("bus", self.grid.buses.position)] = given
        return cost


def _places_of(asked: list[str] | None, known: list[str]) -> list[int]:
    place = {name: index for index, name in enumerate(known)}
    for index, name in enumerate(asked or []):
        if name not in place:
            raise InputError(
                f"`risk` has no period {name!r}.{did_you_mean(name, known[:2000])} "
                f"Its periods run from {known[0]!r} to {known[-1]!r}.",
                f"/periods/{index}",
            )
    return [place[name] for name in dict.fromkeys(asked or known)]
