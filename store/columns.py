"""The metadata and column types that every table shares, and how rows get their ids."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Column, DateTime, Dialect, ForeignKey, MetaData, String, TypeDecorator

metadata = MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


class UtcTime(TypeDecorator[datetime]):
    """An instant. SQLite drops an offset without converting it, so convert on the way in."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def owned_by(name: str, target: str, **options: Any) -> Column[str]:
    """A foreign key whose row goes when its owner does."""
    options.setdefault("nullable", False)
    return Column(name, String, ForeignKey(target, ondelete="CASCADE"), **options)


def new_id() -> str:
    """32 hex digits that sort by time of creation, so an id is also a paging cursor."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def now() -> datetime:
    return datetime.now(UTC)
