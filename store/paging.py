"""Paging by id: ids sort by time, so a page costs the same however deep it lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select

Record = Row[*tuple[Any, ...]]


@dataclass(frozen=True)
class Page:
    """At most `limit` rows, beginning after the row whose id is `after`."""

    limit: int = 100
    after: str | None = None


@dataclass(frozen=True)
class Paged:
    rows: Sequence[Record]
    # The `after` of the next page, or None on the last.
    next_after: str | None


def newest_first(
    connection: Connection, query: Select[*tuple[Any, ...]], key: ColumnElement[str], page: Page
) -> Paged:
    if page.after is not None:
        query = query.where(key < page.after)
    rows = connection.execute(query.order_by(key.desc()).limit(page.limit + 1)).all()
    more = len(rows) > page.limit
    return Paged(rows[: page.limit], rows[page.limit - 1]._mapping[key] if more else None)
