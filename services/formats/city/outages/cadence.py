"""When a feed's snapshots were taken, and for how long each one speaks.

A snapshot stands until the next, unless a gap follows it; then it stands for one interval.
Times are whole microseconds.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from services.core.arrays import Index

HOUR_US = 3_600 * 10**6
# A step within this share of the interval of one of its multiples is on the feed's schedule.
_JITTER = 0.1
# In intervals, the longest step that is no gap. A scheduled feed has a gap once it skips a
# snapshot; one that is polled at whim often takes twice its usual time.
_LONGEST_ON_SCHEDULE, _LONGEST_OFF_SCHEDULE = 1.5, 3


@dataclass(frozen=True)
class Cadence:
    times: Index
    interval: int
    longest_step: float
    # Each row has a time of its own, so a row's absence at another's time means nothing.
    staggered: bool

    @property
    def gaps(self) -> Index:
        """The length of each stretch that no snapshot stands for."""
        steps = np.diff(self.times)
        return steps[steps > self.longest_step] - self.interval

    def with_spans(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds, to rows that are sorted by `series` and `time`: when the row stops standing
        (`until`), the feed's `next` time, and when the series is listed `again`."""
        time, series = pl.col("time"), pl.col("series")
        after = np.searchsorted(self.times, rows["time"].to_numpy(), side="right")
        following = pl.Series([*self.times.tolist(), None], dtype=pl.Int64).gather(after)
        rows = rows.with_columns(
            next=following, again=pl.when(series == series.shift(-1)).then(time.shift(-1))
        )
        successor = pl.col("again" if self.staggered else "next")
        soon = successor - time <= self.longest_step
        return rows.with_columns(
            until=pl.when(soon).then(successor).otherwise(time + self.interval)
        )

    def is_last(self, time: pl.Expr) -> pl.Expr:
        return time >= self.times[-1] - self.interval // 2 * self.staggered

    def is_first(self, time: pl.Expr) -> pl.Expr:
        return time <= self.times[0] + self.interval // 2 * self.staggered


def cadence_of(times: Index, rows: pl.DataFrame, interval: int | None) -> Cadence | None:
    """`times` are the feed's, distinct and sorted. None if no interval can be inferred."""
    steps, own = np.diff(times), own_steps(rows)
    if interval is None:
        if not len(steps):
            return None
        interval = usual_step(steps)
        # Many series at a steady pace of their own outweigh the steps between them.
        if 2 * len(own) >= len(rows) > 0 and _is_staggered(steps, usual_step(own)):
            interval = usual_step(own)
    staggered = _is_staggered(steps, interval)
    scheduled = _on_schedule(own if staggered else steps, interval)
    longest = _LONGEST_ON_SCHEDULE if scheduled else _LONGEST_OFF_SCHEDULE
    return Cadence(times, interval, longest * interval, staggered)


def own_steps(rows: pl.DataFrame) -> Index:
    """The steps within each series, of rows that are sorted by `series` and `time`."""
    steps, series = np.diff(rows["time"].to_numpy()), rows["series"].to_numpy()
    return steps[(series[1:] == series[:-1]) & (steps > 0)]


def usual_step(steps: Index) -> int:
    """The median; or the shortest, where a feed that omits quiet snapshots keeps to it."""
    shortest = steps[steps <= (1 + 2 * _JITTER) * steps.min()]
    if 10 * len(shortest) >= len(steps) and _on_schedule(steps, _median(shortest)):
        return _median(shortest)
    return _median(steps)


def _median(steps: Index) -> int:
    return int(np.quantile(steps, 0.5, method="lower"))


def _on_schedule(steps: Index, interval: int) -> bool:
    multiples = steps / interval
    strays = int(np.count_nonzero(np.abs(multiples - multiples.round()) > _JITTER))
    return 10 * strays <= len(steps)


def _is_staggered(steps: Index, interval: int) -> bool:
    if not len(steps):
        return False
    return _median(steps) < 0.6 * interval or bool(np.mean(steps < interval / 10) > 0.1)
