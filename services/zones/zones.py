"""The `zones` input: rows or tables, joined on the zone id and kept as columns."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import BaseModel, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema

from services.core.arrays import Index, Mask, Vector
from services.core.errors import InputError, did_you_mean, listed
from services.core.references import Reference, is_reference
from services.core.schema import Model, Notice, Number
from services.core.sources import JobRecord
from services.core.validation import validate
from services.formats.city.zone_columns import HOUSEHOLD_SHARES, LENIENT, SHARES, SPELLINGS
from services.formats.city.zone_ids import ZoneIndex, keys
from services.formats.city.zones import KEY, NAME, ZoneTable, distinct, read_zones
from services.formats.tabular.table import Table, name_key
from services.zones.columnar import columnar_schema, digest_of
from services.zones.merging import NEARLY_ALL, Ids, joined, partial_joins, require_same_zones
from services.zones.rows import ZoneRow
from services.zones.sources import (
    MOST_TABLES,
    inline_table,
    is_feature_name,
    read_tables,
    referenced_table,
)

_FEATURES = (
    *("population", "median_income", *SHARES, "evs", "pollution"),
    *("highway_count", "disadvantaged"),
)


# Not tested or shown by a study, but carried in its rows to an allocation that starts from it.
ALLOCATION_FIELDS = ("demand", "eta", "min_added", "max_added", "cost")


class SetAside(Model):
    """A zone that is in none of the figures."""

    id: str
    """The zone."""
    reason: str
    """`no residents` or `no population figure`."""


class FittedEffect(BaseModel):
    """What an allocation takes from the `model` of an `outage-inequity` result."""

    access_effect: Number | None = None
    access_effect_p: Number | None = None
    access_max_per_1000: Number | None = None


class Zones:
    """The zones that have residents, in the order given. Every figure is a float, or missing."""

    def __init__(
        self, tables: Sequence[Table], named: Sequence[str] = (), job: JobRecord | None = None
    ) -> None:
        self._tables, self.job = tables, job
        self.fit = validate(FittedEffect, (job and job.result.get("model")) or {})
        # A column that a reference maps to a name of its own is a feature.
        mapped = [name for table in tables for name in table.mapping if is_feature_name(name)]
        self.named_features = list(dict.fromkeys([*mapped, *named]))
        features = [name for name in self.named_features if name in named or name not in LENIENT]
        parts = [read_zones(table, features) for table in tables]
        join = joined(parts)
        everyone, self.geography = join.frame, join.geography
        self.notices = distinct(n for part in parts for n in _notices(part, len(parts)))
        lived_in = everyone.filter(pl.col("population") >= 1)
        self._hold(lived_in.drop(NAME), lived_in[NAME].to_list())
        # The zones that `only` dropped.
        self._outside: list[str] = []
        self.set_aside = [
            SetAside(id=name, reason="no population figure" if people is None else "no residents")
            for name, people in everyone.select("id", "population").iter_rows()
            if people is None or people < 1
        ]
        self._joined = join.tables
        self._demand_is_evs = all(map(_counts_evs, (p for p in parts if "demand" in p.figures)))
        self.notices += [*join.notices, *self._of_extent()]
        # Features under a field's name that do not hold that field, such as a `need` of 0 to 100.
        self._mere_features: set[str] = set()

    def _of_extent(self) -> list[Notice]:
        """The notices that change with the zones that are studied."""
        partial = partial_joins(self._as_ids(), self._joined) if self._joined else ()
        return [*partial, *_aside_notices(self.set_aside)]

    def _as_ids(self) -> Ids:
        return Ids("the study", self.frame["id"], keys(self.frame["id"]), self.geography)

    def _hold(self, frame: pl.DataFrame, names: list[str | None]) -> None:
        self.frame, self.names = frame, names
        self.ids: list[str] = frame["id"].to_list()
        self.population = self.values("population")
        vars(self).pop("_index", None)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        rows = Annotated[list[ZoneRow], Field(min_length=1)]
        references = Annotated[list[Reference], Field(min_length=1, max_length=MOST_TABLES)]
        return columnar_schema(handler, cls._read, "zones", rows, references)

    @classmethod
    def _read(cls, value: Any) -> "Zones":
        tables, job = read_tables(value)
        zones = cls(tables, job=job)
        if not len(zones):
            names = listed(table.name for table in tables)
            raise InputError(
                f"{names}: no zone has any residents. Give each a `population`, join a table "
                'that has it, or name its column with "columns": {"population": "..."}.'
            )
        return zones

    def digest(self) -> str:
        left_out = [f"{zone.id}: {zone.reason}" for zone in self.set_aside]
        notes = pl.DataFrame({"notes": [self.fit.model_dump_json(), *left_out]})
        names = pl.DataFrame({"name": self.names}, {"name": pl.String})
        return digest_of(self.frame, notes, *([names] if any(self.names) else []))

    @property
    def tables(self) -> Sequence[Table]:
        return self._tables

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def features(self) -> list[str]:
        """The known features that have a value, then the named ones."""
        named = [name for name in self.named_features if name in self.frame]
        return list(dict.fromkeys([*filter(self.has, _FEATURES), *named]))

    @property
    def has_evs(self) -> bool:
        """Whether the figures of EVs, and of the homes that they charge at, can be used."""
        return self.has("evs") and not self._mere_features & {"evs", *HOUSEHOLD_SHARES}

    def has(self, field: str) -> bool:
        return field in self.frame and self.frame[field].count() > 0

    def values(self, field: str) -> Vector:
        """NaN where missing."""
        return self.frame[field].to_numpy() if self.has(field) else np.full(len(self), np.nan)

    def filled(self, field: str, default: float) -> Vector:
        values = self.values(field)
        return np.where(np.isnan(values), default, values)

    def require(self, field: str, advice: str) -> None:
        if not self.has(field):
            raise InputError(f"No zone has a figure for `{field}`. {advice}", "/zones")

    def named(self, chosen: Mask) -> str:
        """The zones under a mask, for a message."""
        places = np.flatnonzero(chosen)
        more = f" and {len(places) - 5:,} more" if len(places) > 5 else ""
        names = ", ".join(self.ids[place] for place in places[:5])
        return f"zone{'s' if len(places) > 1 else ''} {names}{more}"

    def positions(self, ids: pl.Series | list[str]) -> Index:
        """Each id's place among the zones, or -1."""
        places = self._index.positions(ids)
        return np.where(places < len(self), places, -1).astype(np.intp)

    @cached_property
    def _index(self) -> ZoneIndex:
        return ZoneIndex([*self.ids, *(zone.id for zone in self.set_aside)])

    def among(self, ids: list[str]) -> Mask:
        """A mask of the zones with these ids."""
        return np.isin(np.arange(len(self)), self.positions(ids))

    def unknown(self, ids: list[str]) -> list[str]:
        """Those of the ids that are in no table of the zones."""
        absent = self._index.positions(ids) < 0
        if absent.any() and self._outside:
            absent &= ZoneIndex(self._outside).positions(ids) < 0
        return [ids[at] for at in np.flatnonzero(absent)]

    def only(self, chosen: Mask, reason: str, aside: Mask | None = None) -> "Zones":
        """The zones under a mask. A note counts the others: "12 of 30 zones are left out: REASON."

        `aside` is a mask over `set_aside`, of those that stay listed; by default all do.
        """
        zones = copy(self)
        zones._hold(self.frame.filter(chosen), list(compress(self.names, chosen)))
        zones._outside = [*self._outside, *compress(self.ids, ~chosen)]
        if aside is not None:
            zones.set_aside = list(compress(self.set_aside, aside))
            zones._outside += [zone.id for zone in compress(self.set_aside, ~aside)]
        outdated = self._of_extent()
        zones.notices = [notice for notice in self.notices if notice not in outdated]
        zones.notices += zones._of_extent()
        if gone := len(self) - len(zones):
            message = f"{gone:,} of {len(self):,} zones are left out: {reason.rstrip('.')}."
            zones.notices.append(Notice(code="zones_left_out", message=message, routine=True))
        return zones

    def with_demand(self, demand: "Demand") -> "Zones":
        """With this demand in place of the zones' own. Demand in other zones is not used."""
        zones = copy(self)
        places = self.positions(demand.frame["id"])
        matched = len(np.unique(places[places >= 0]))
        try:
            require_same_zones(self._as_ids(), demand.ids, matched)
        except InputError as error:
            raise error.under("/demand") from None
        amounts = demand.frame["demand"].fill_null(0).to_numpy()
        totals = np.bincount(places[places >= 0], amounts[places >= 0], minlength=len(self))
        zones.frame = self.frame.with_columns(demand=pl.Series(totals, dtype=pl.Float64))
        zones.notices = [*self.notices, *demand.notices]
        if strays := demand.frame["id"].filter(places < 0).to_list():
            message = (
                f"The demand of {listed(strays)} is not used: they are not among the zones. "
                f"{matched:,} of the {len(self):,} zones have a row of demand."
            )
            routine = matched >= NEARLY_ALL * len(self)
            zones.notices.append(Notice(code="unmatched_demand", message=message, routine=routine))
        return zones

    def without_evs_as_demand(self) -> "Zones":
        """Registrations that are joined to measure service do not make a later plan follow them."""
        if not (self._demand_is_evs and self.has("demand")):
            return self
        zones = copy(self)
        zones.frame = self.frame.drop("demand")
        message = (
            "The registrations are the zones' `evs`, not their demand: a plan from this audit "
            "follows residents. To follow today's EVs, give the registrations as its `demand`."
        )
        note = Notice(code="evs_not_demand", message=message, routine=True)
        zones.notices = [*self.notices, note]
        return zones

    def with_features(
        self, names: Sequence[str], derived: Collection[str], reserved: Collection[str]
    ) -> "Zones":
        """With these columns read too. An engine works out the `derived` ones by itself."""
        wanted = [*names, *self.named_features]
        for number, name in enumerate(wanted):
            pointer = f"/features/{number}" if number < len(names) else "/zones"
            self._require_feature(name, derived, reserved, pointer)
        others = [name for name in wanted if name not in _FEATURES or name in LENIENT]
        zones = copy(self)
        zones.named_features = list(dict.fromkeys([*self.named_features, *others]))
        if unread := [name for name in dict.fromkeys(others) if name not in self.frame]:
            try:
                wider = Zones(self._tables, unread, self.job)
            except InputError as error:
                raise error.under("/zones") from None
            read = wider.frame.select("id", *(name for name in unread if name in wider.frame))
            zones.frame = self.frame.join(read, on="id", how="left", maintain_order="left")
            zones._mere_features = self._mere_features | LENIENT.intersection(unread)
            of_extent = wider._of_extent()
            found = [notice for notice in wider.notices if notice not in of_extent]
            zones.notices = distinct([*self.notices, *found])
        return zones

    def _require_feature(
        self, name: str, derived: Collection[str], reserved: Collection[str], pointer: str
    ) -> None:
        if name in _FEATURES and name not in LENIENT:
            if not (self.has(name) or name in derived):
                raise InputError(f"No zone has a figure for `{name}`.", pointer)
            return
        # An audit's rows have always had the distance; a feature must not take its place.
        taken = name in reserved and (name not in LENIENT or name == "nearest_station_km")
        if taken or (name in SPELLINGS and name not in LENIENT) or name != name.strip():
            raise InputError(f"{name!r} cannot be the name of a feature.", pointer)
        if not (name in derived or self.has(name) or any(t.find(name) for t in self._tables)):
            columns = [column for table in self._tables for column in table.columns]
            hint = did_you_mean(name, [*columns, *derived])
            raise InputError(f"The zones have no column {name!r}.{hint}", pointer)


@dataclass(frozen=True, eq=False)
class Demand:
    """The `demand` input of an allocation: `frame` has `id` and `demand`."""

    frame: pl.DataFrame
    notices: list[Notice]
    ids: Ids

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "zones", list[ZoneRow])

    @classmethod
    def _read(cls, value: Any) -> "Demand":
        table = referenced_table(value)[0] if is_reference(value) else inline_table(value)
        part = read_zones(table)
        if "demand" not in part.frame:
            table.require("demand")
        return cls(part.frame.select("id", "demand"), _notices(part, 1), Ids.of([part]))

    def digest(self) -> str:
        return digest_of(self.frame)


def _counts_evs(part: ZoneTable) -> bool:
    is_named = "demand" in map(name_key, part.table.mapping)
    return part.figures["demand"] == part.figures.get("evs") and not is_named


def _aside_notices(zones: list[SetAside]) -> list[Notice]:
    names = listed(zone.id for zone in zones)
    message = f"Set aside for having no residents or no population figure: {names}."
    routine = all(zone.reason == "no residents" for zone in zones)
    return [Notice(code="zones_set_aside", message=message, routine=routine)] if zones else []


def _notices(part: ZoneTable, tables: int) -> list[Notice]:
    notices = [*part.table.origin.warnings, *part.notices]
    if tables > 1 and set(part.frame.columns) <= {KEY, NAME, "id"}:
        message = (
            f"Nothing but ids was recognised in {part.table.name}; name its fields in `columns`."
        )
        notices.append(Notice(code="no_fields_recognised", message=message))
    return notices
