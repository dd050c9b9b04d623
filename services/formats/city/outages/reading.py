"""Outages as they were read, from a log or from a feed."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from services.core.schema import Model, Notice

Layout = Literal["auto", "none", "by_zone", "by_id"]


@dataclass(frozen=True)
class Settings:
    timezone: str | None = None
    needs_end: bool = True
    snapshots: Layout = "auto"
    interval_h: float | None = None


class SnapshotFeed(Model):
    """How the snapshots of a feed became outages, in any zone."""

    layout: Literal["by_zone", "by_id"]
    """Whether a row gives a zone's customers out, or is one sighting of an outage."""
    rows: int
    """Rows of the feed."""
    snapshots: int
    """The distinct times among them."""
    outages: int
    """The outages that they became."""
    interval_h: float
    """The usual time between snapshots."""
    open_at_end: int
    """Outages in the last snapshot. They count up to one interval after it."""
    gaps: int
    """Stretches with no snapshot."""
    gap_h: float
    """Their total length."""


@dataclass(frozen=True)
class Reading:
    """Times are in UTC, or all on one clock."""

    # By outage: `zone`, `lon`, `lat`, `start`, `end`, `hours`, and `customers` if there are any.
    frame: pl.DataFrame
    notices: list[Notice]
    # Stretches of an outage with one known number of customers: `outage` (its row in `frame`),
    # `after_h` (since its start), `hours`, `customers`, and `at`, which decides their window.
    # None without a column of customers.
    spells: pl.DataFrame | None
    # Each outage's first row in the table.
    first_rows: pl.Series
    feed: SnapshotFeed | None = None


def hours_between(first: pl.Expr, last: pl.Expr) -> pl.Expr:
    return (last.cast(pl.Int64) - first.cast(pl.Int64)) / 3.6e9
