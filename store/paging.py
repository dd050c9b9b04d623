"""Paging by key, so that a page costs the same however deep it lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic

from sqlalchemy import ColumnElement, Connection, Select

from store.rows import Row, RowReader

Query = Select[*tuple[Any, ...]]


@dataclass(frozen=True)
class Page:
    """At most `limit` rows, beginning after the row whose key is `after`."""

    limit: int = 100
    after: str | None = None


@dataclass(frozen=True)
class Paged(Generic[Row]):
    rows: Sequence[Row]
    # The `after` of the next page, or None on the last.
    next_after: str | None


def newest_first(
    connection: Connection, reader: RowReader[Row], query: Query, page: Page
) -> Paged[Row]:
    """By the ids that `new_id` gives, which sort by time."""
    key = query.selected_columns.id
    if page.after is not None:
        query = query.where(key < page.after)
    return _paged(connection, reader, query.order_by(key.desc()), key, page)


def in_order(
    connection: Connection, reader: RowReader[Row], query: Query, page: Page, by: str = "id"
) -> Paged[Row]:
    """By ids that clients choose, which say nothing of time and are listed upwards."""
    key = query.selected_columns[by]
    if page.after is not None:
        query = query.where(key > page.after)
    return _paged(connection, reader, query.order_by(key), key, page)


def latest_first(
    connection: Connection, reader: RowReader[Row], query: Query, page: Page, by: str
) -> Paged[Row]:
    """By the number of a round or version. An `after` that is no number is before them all."""
    key = query.selected_columns[by]
    if page.after is not None:
        is_number = page.after.isdecimal() and len(page.after) < 10
        query = query.where(key < (int(page.after) if is_number else 0))
    return _paged(connection, reader, query.order_by(key.desc()), key, page)


def _paged(
    connection: Connection,
    reader: RowReader[Row],
    query: Query,
    key: ColumnElement[Any],
    page: Page,
) -> Paged[Row]:
    rows = reader.all(connection.execute(query.limit(page.limit + 1)))
    more = len(rows) > page.limit
    return Paged(rows[: page.limit], str(getattr(rows[page.limit - 1], key.name)) if more else None)
