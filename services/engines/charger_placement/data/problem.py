"""The covering problem as the search methods see it: sites, lines, weights and limits."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask, Vector
from services.core.limits import require_within
from services.grid.network import Lines

NO_SITES: Index = np.zeros(0, dtype=np.intp)
# Sums of costs or weights may pass a limit by this share, which is rounding error.
ROUNDING = 1e-12

# Told the value of the best plan so far, and its bound.
Watch = Callable[[float, float], None]


def unwatched(value: float, bound: float) -> None:
    """For searches that serve another."""


@dataclass(frozen=True)
class Deadline:
    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.at - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.seconds_left == 0

    def part(self, share: float) -> "Deadline":
        return Deadline.after(self.seconds_left * share)


@dataclass(frozen=True)
class Rule:
    """per_site @ chosen + per_line @ covered >= at_least, with `per_line` never negative."""

    at_least: float
    per_site: Vector | None = None
    per_line: Vector | None = None

    def holds(self, sites: Index, covered: Mask) -> bool:
        total = 0.0 if self.per_site is None else self.per_site[sites].sum()
        total += 0.0 if self.per_line is None else self.per_line[covered].sum()
        return total >= self.at_least - ROUNDING * abs(self.at_least)


@dataclass(frozen=True)
class DispatchRows:
    """lower <= per_site @ chosen + per_plant @ output <= upper, with outputs within limits."""

    per_site: sparse.csr_array
    per_plant: sparse.csr_array
    lower: Vector
    upper: Vector
    min_mw: Vector
    max_mw: Vector


class Host(Protocol):
    """The grid's ability to supply chargers. A refusal may add to `rows`."""

    def dispatch(self, sites: Index) -> Vector | None: ...

    def refuses(self, sites: Index) -> bool: ...

    def rows(self) -> DispatchRows: ...


@dataclass(frozen=True)
class Problem:
    """A site is a bus, by position. One that is not allowed covers nothing."""

    # Sites by lines, 1 where a charger at the site covers the line.
    cover: sparse.csr_array
    allowed: Mask
    budget: int
    # Each site's cost, as a share of the money that may be spent.
    cost: Vector | None = None
    floors: list[Rule] = field(default_factory=list)
    host: Host | None = None

    @property
    def plain(self) -> bool:
        """Whether the number of chargers is the only limit."""
        return self.cost is None and not self.floors and self.host is None

    @property
    def outlay(self) -> Vector:
        """Each site's share of the chargers, plus its share of the money."""
        chargers = np.full(len(self.allowed), 1 / max(self.budget, 1))
        return chargers if self.cost is None else chargers + self.cost

    @property
    def rules(self) -> list[Rule]:
        spending = [] if self.cost is None else [Rule(-1.0, -self.cost)]
        return spending + self.floors

    def covered(self, sites: Index) -> Mask:
        lines = np.zeros(self.cover.shape[1], dtype=bool)
        lines[entries_of(self.cover, sites)[1]] = True
        return lines

    def coverable(self) -> Mask:
        lines = np.zeros(self.cover.shape[1], dtype=bool)
        lines[self.cover.indices] = True
        return lines

    def keeps_rules(self, sites: Index) -> bool:
        if len(sites) > self.budget:
            return False
        covered = self.covered(sites)
        return all(rule.holds(sites, covered) for rule in self.rules)

    def allows(self, sites: Index) -> bool:
        return self.keeps_rules(sites) and (not self.host or self.host.dispatch(sites) is not None)

    def without_idle(self, sites: Index, weights: Vector) -> Index:
        """Leave out each charger that gains nothing, unless a floor or the grid needs it."""
        owner, lines = entries_of(self.cover, sites)
        times = np.bincount(lines, minlength=len(weights))
        alone = np.bincount(owner, (times[lines] == 1) & (weights[lines] > 0), len(sites))
        kept = np.ones(len(sites), dtype=bool)
        for place in np.flatnonzero(alone == 0)[::-1]:
            own = lines[slice(*np.searchsorted(owner, [place, place + 1]))]
            kept[place] = False
            if (times[own][weights[own] > 0] > 1).all() and (
                self.plain or self.allows(sites[kept])
            ):
                times[own] -= 1
            else:
                kept[place] = True
        # The grid may have needed one charger only to balance another that has now gone.
        return (
            self.without_idle(sites[kept], weights) if self.host and not kept.all() else sites[kept]
        )


@dataclass(frozen=True)
class Outcome:
    """A plan, or None, and a proven bound. With no plan, `infeasible` says if none exists."""

    sites: Index | None
    value: float = 0.0
    bound: float = 0.0
    infeasible: bool = False
    # For a mixed strategy, likeliest first; `sites` is then the first of them.
    lottery: list[tuple[float, Index]] = field(default_factory=list)


def entries_of(matrix: sparse.csr_array, rows: Index) -> tuple[Index, Index]:
    """The entries of these rows, as places in `rows` and columns. Quicker than slicing."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    owner = np.repeat(np.arange(len(rows)), counts)
    shift = starts - (np.cumsum(counts) - counts)
    return owner, matrix.indices[np.arange(len(owner)) + shift[owner]]


def ones_at(owner: Index, columns: Index, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix of ones from entries that are in row order."""
    starts = np.zeros(shape[0] + 1, dtype=np.intp)
    np.cumsum(np.bincount(owner, minlength=shape[0]), out=starts[1:])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)


def cover_matrix(lines: Lines, bus_count: int, hops: int, sources: Mask) -> sparse.csr_array:
    """Buses by lines: 1 where an end of the line is at most `hops - 1` lines from a source bus."""
    ends = np.column_stack([lines.from_bus, lines.to_bus]).ravel().astype(np.int32)
    starts = np.arange(0, len(ends) + 1, 2, dtype=np.int32)
    marks = np.ones(len(ends), dtype=bool)
    by_line = sparse.csc_array((marks, ends, starts), shape=(bus_count, len(lines)))
    touching = by_line.tocsr()
    touching.sum_duplicates()
    cover = touching
    if not sources.all():
        owner, columns = entries_of(touching, np.flatnonzero(sources))
        cover = ones_at(np.flatnonzero(sources)[owner], columns, touching.shape).astype(bool)
    for _ in range(hops - 1):
        most = np.diff(touching.indptr)[ends].reshape(-1, 2).sum(axis=1)[cover.indices].sum()
        most = min(most, int(sources.sum()) * len(lines))
        require_within("max_problem_size", most, "the lines within reach of all sites", "/hops")
        before, cover = cover.nnz, (cover @ by_line.T) @ touching
        if cover.nnz == before:
            break
    cover.data = np.ones(cover.nnz)
    return cover
