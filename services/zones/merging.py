"""Join tables of zones on their ids, and refuse a join that cannot be the one that was meant.

The tables that state a population say which zones there are. The others add figures to those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from services.core.errors import InputError, listed
from services.core.schema import Notice
from services.formats.city.census.figures import Rank
from services.formats.city.geography import Geography, common_geography
from services.formats.city.zone_columns import SPELLINGS
from services.formats.city.zones import KEY, NAME, ZoneTable, with_shares

# Of the smaller side. A few ids can coincide by chance.
_NEARLY_NOTHING = 0.05
# Any two real tables differ by a few zones.
NEARLY_ALL = 0.98
# A table with more zones of its own than this covers a wider area; they are not listed.
_MOST_STRAYS = 100
# A list of these may name only the few zones that have any.
_SPARSE = {"stations", "disadvantaged", "highway_count", "min_added", "max_added"}
_VINTAGES = " Tracts and block groups were redrawn in 2020: are the tables of the same decade?"


@dataclass(frozen=True)
class Joined:
    """`frame` has a row for each zone, with or without residents."""

    frame: pl.DataFrame
    geography: Geography
    # The ids of each table, where there are several.
    tables: list["Ids"]
    notices: list[Notice]


@dataclass(frozen=True)
class Ids:
    """One side of a join."""

    # For a message, such as "the zones".
    name: str
    ids: pl.Series
    keys: pl.Series
    geography: Geography

    @classmethod
    def of(cls, parts: Sequence[ZoneTable]) -> "Ids":
        frame = pl.concat([part.frame.select(KEY, "id") for part in parts])
        frame = frame.filter(pl.col(KEY).is_first_distinct())
        name = listed((f"{part.table.name} (column {part.id_column!r})" for part in parts), " and ")
        return cls(name, frame["id"], frame[KEY], common_geography(p.geography for p in parts))

    def among(self, other: "Ids") -> pl.Series:
        return self.keys.is_in(other.keys.implode())

    def __str__(self) -> str:
        kind = "ids" if self.geography == Geography.OTHER else self.geography
        return f"{len(self.ids):,} {kind} of {self.name}, such as {listed(self.ids[:3])}"


def joined(parts: Sequence[ZoneTable]) -> Joined:
    """Where two tables give a figure, the one of the best rank counts, and then the first."""
    best = min((_rank(p, "population") for p in parts if _has_people(p)), default=None)
    bases = [part for part in parts if _has_people(part) and _rank(part, "population") == best]
    others = [part for part in parts if part not in bases]
    notices, tables = [], []
    if bases and len(parts) > 1:
        notices += _judged_bases(bases)
        zones = Ids.of(bases)
        for group in _alike(others):
            notices += _judged(zones, group)
        tables = [Ids.of(group) for group in _alike(parts)]
        parts = [part if part in bases else _within(zones, part) for part in parts]
    frame, said = _with_minority(_merged(parts))
    geography = common_geography(part.geography for part in parts)
    return Joined(frame, geography, tables, [*notices, *said, *_stand_in_notices(parts)])


def require_same_zones(zones: Ids, other: Ids, matched: int, sparse: bool = False) -> None:
    if _cannot_match(zones, other, matched):
        raise InputError(
            f"The {other}, cannot be joined to the {zones}: they are different kinds of places, "
            "even where two ids are equal. Use tables of one kind, or name another id column in "
            "`columns.id`."
        )
    if not matched or (_is_nearly_nothing(zones, other, matched) and not sparse):
        raise InputError(
            f"Only {matched:,} of the {other}, are among the {zones}. Ids were compared without "
            "Census prefixes and leading zeros. Are the tables of one area, kind of zone and year? "
            "`columns.id` names another id column."
        )


def _cannot_match(zones: Ids, other: Ids, matched: int) -> bool:
    # A block group that lost its leading zero looks like a tract, but no tract has its id.
    by_length = {zones.geography, other.geography} == {Geography.TRACT, Geography.BLOCK_GROUP}
    return zones.geography.excludes(other.geography) and not (by_length and matched)


def _is_nearly_nothing(zones: Ids, other: Ids, matched: int) -> bool:
    return matched < _NEARLY_NOTHING * min(len(zones.ids), len(other.ids))


def _has_people(part: ZoneTable) -> bool:
    return "population" in part.frame and part.frame["population"].count() > 0


def _rank(part: ZoneTable, field: str) -> Rank:
    return part.figures[field].rank if field in part.figures else Rank.STATED


def _alike(parts: Sequence[ZoneTable]) -> list[list[ZoneTable]]:
    """Tables with the same fields are one table in pieces, such as a file for each county."""
    groups: dict[frozenset[str], list[ZoneTable]] = {}
    for part in parts:
        groups.setdefault(frozenset(part.figures or part.table.columns), []).append(part)
    return list(groups.values())


def _judged_bases(bases: list[ZoneTable]) -> list[Notice]:
    """A table with its own population may be a further area, unless it was meant to add fields."""
    notices = []
    for count, part in enumerate(bases[1:], start=1):
        zones, other = Ids.of(bases[:count]), Ids.of([part])
        matched = int(other.among(zones).sum())
        ours, theirs = {f for base in bases[:count] for f in base.figures}, set(part.figures)
        nested = zones.geography == other.geography and (ours <= theirs or theirs <= ours)
        is_further = theirs == ours or nested
        if not is_further or (matched and _cannot_match(zones, other, matched)):
            require_same_zones(zones, other, matched)
        elif not matched and zones.geography != other.geography:
            message = (
                f"The {other}, were added to the {zones}. If the two cover the same ground, its "
                "residents are counted twice."
            )
            notices.append(Notice(code="mixed_geographies", message=message))
    return notices


def _judged(zones: Ids, group: list[ZoneTable]) -> list[Notice]:
    """Of the pieces of a table that only adds figures."""
    for piece in (Ids.of([part]) for part in group):
        if _cannot_match(zones, piece, int(piece.among(zones).sum())):
            require_same_zones(zones, piece, 0)
    other, fields = Ids.of(group), set(group[0].figures)
    matched = int(other.among(zones).sum())
    require_same_zones(zones, other, matched, bool(fields) and fields <= _SPARSE)
    unlisted = sum(_unlisted(zones, part) for part in group)
    message = f"{unlisted:,} ids of {other.name} are not among the zones, and were left out."
    return [Notice(code="wider_table", message=message, routine=True)] if unlisted else []


def partial_joins(zones: Ids, tables: Sequence[Ids]) -> Iterator[Notice]:
    """A notice for each table that lacks some of the zones."""
    for table in tables:
        found = zones.among(table)
        matched = int(found.sum())
        if matched == len(found):
            continue
        routine = matched >= NEARLY_ALL * len(found)
        message = (
            f"{matched:,} of {len(found):,} zones are among the {len(table.ids):,} ids of "
            f"{table.name}. It gives no figures for {listed(zones.ids.filter(~found))}."
        )
        is_within = matched >= NEARLY_ALL * len(table.ids)
        if is_within and 2 * matched < len(found):
            message += " To study only its area, use `where` or `within_boundaries`."
        elif not (routine or is_within) and zones.geography in (
            Geography.TRACT,
            Geography.BLOCK_GROUP,
        ):
            message += _VINTAGES
        yield Notice(code="partial_join", message=message, routine=routine)


def _unlisted(zones: Ids, part: ZoneTable) -> int:
    """How many of the table's zones go without being listed as set aside: all of its own, or 0."""
    strays = int((~part.frame[KEY].is_in(zones.keys.implode())).sum())
    return strays if strays > _MOST_STRAYS or _has_people(part) else 0


def _within(zones: Ids, part: ZoneTable) -> ZoneTable:
    if not _unlisted(zones, part):
        return part
    return replace(part, frame=part.frame.filter(pl.col(KEY).is_in(zones.keys.implode())))


def _merged(parts: Sequence[ZoneTable]) -> pl.DataFrame:
    people = _best_of([part.frame for part in parts], parts, ["population"])
    frames = []
    for part in parts:
        # A count is over its own table's residents, which may be those of another year.
        found = part.frame.select(KEY).join(people, on=KEY, how="left", maintain_order="left")
        residents = found["population"]
        if "population" in part.frame:
            residents = part.frame["population"].fill_null(residents)
        frames.append(with_shares(part, residents))
    present = {column for frame in frames for column in frame.columns} | {"population", NAME}
    known = [field for field in SPELLINGS if field in present]
    columns = [*known, *sorted(present - {KEY, *known})]
    return _best_of(frames, parts, columns).drop(KEY)


def _best_of(
    frames: list[pl.DataFrame], parts: Sequence[ZoneTable], columns: list[str]
) -> pl.DataFrame:
    """A row for each key, in the order met, with the best value that any table has."""
    everyone = pl.concat([frame.select(KEY) for frame in frames]).unique(maintain_order=True)
    if len(frames) > 1:
        frames = [everyone.join(f, on=KEY, how="left", maintain_order="left") for f in frames]
    merged = {KEY: everyone[KEY]}
    for column in columns:
        ranked = sorted(zip(parts, frames, strict=True), key=lambda pair: _rank(pair[0], column))
        best = pl.Series([None], dtype=pl.String if column in ("id", NAME) else pl.Float64)
        best = best.new_from_index(0, len(everyone))
        for values in (frame[column] for _, frame in ranked if column in frame):
            better = best.is_null()
            if column == "id":
                # A spreadsheet drops leading zeros and never adds them, so the longest is right.
                better |= (values.str.len_chars() > best.str.len_chars()).fill_null(False)
            best = values.zip_with(better, best)
        merged[column] = best
    return pl.DataFrame(merged)


def _with_minority(frame: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    if "white_share" not in frame:
        return frame, []
    others = (1 - frame["white_share"]).round(14)
    given = frame.get_column("minority_share", default=others.clear(len(others)))
    lived_in = frame["population"] >= 1
    derived = int((given.is_null() & others.is_not_null() & lived_in).sum())
    where = "" if given.is_null().all() else f" in {derived:,} of {lived_in.sum():,} zones"
    message = (
        f"`minority_share` is 1 - `white_share`{where}, as no table gives non-Hispanic white "
        "residents. If white residents include Hispanic ones, it is too low: join the Census "
        "table B03002, or give `minority_share`."
    )
    notices = [Notice(code="minority_from_white", message=message)] if derived else []
    return frame.with_columns(minority_share=given.fill_null(others)), notices


def _stand_in_notices(parts: Sequence[ZoneTable]) -> list[Notice]:
    givers = [part for part in parts if "white_share" in part.figures]
    if not givers or any(_rank(part, "white_share") == Rank.STATED for part in givers):
        return []
    message = f"In {givers[0].table.name}, `white_share` counts non-Hispanic white residents only."
    return [Notice(code="white_is_non_hispanic", message=message, routine=True)]
