"""The schema of stations, outages, storms and tariffs. A change here needs a new migration.

Clients choose the ids, so every key begins with the tenant. Nothing here depends on a job or a
dataset: what is published is copied. The `state` modules of `services.live` explain the columns
that rules depend on.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    CheckConstraint,
    Column,
    Float,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from store.columns import UtcTime, metadata, owned_by


def _own_key() -> list[Column[str]]:
    return [
        owned_by("tenant_id", "tenants.id", primary_key=True),
        Column("id", String, primary_key=True),
    ]


def _part_of(owner: str) -> list[Any]:
    return [
        Column("tenant_id", String, primary_key=True),
        Column(f"{owner}_id", String, primary_key=True),
        ForeignKeyConstraint(
            ["tenant_id", f"{owner}_id"],
            [f"{owner}s.tenant_id", f"{owner}s.id"],
            ondelete="CASCADE",
        ),
    ]


stations = Table(
    "stations",
    metadata,
    *_own_key(),
    # Its feature's id on the map: GDAL fetches by integers only.
    Column("number", Integer, nullable=False),
    Column("name", String),
    Column("lon", Float, nullable=False),
    Column("lat", Float, nullable=False),
    # Its place on the curve of `services.live.stations.nearest`.
    Column("cell", BigInteger, nullable=False),
    Column("ports", Integer),
    Column("status", String, nullable=False),
    Column("updated_at", UtcTime, nullable=False),
    CheckConstraint("status IN ('working', 'islanded', 'down')", name="status"),
    UniqueConstraint("tenant_id", "number"),
    Index(None, "tenant_id", "status", "cell"),
)

# Energy is counted in whole watt-hours, so that sums are exact.
outages = Table(
    "outages",
    metadata,
    *_own_key(),
    Column("station_id", String, nullable=False),
    Column("terms", JSON, nullable=False),
    Column("energy_wh", BigInteger, nullable=False),
    Column("promised_wh", BigInteger, nullable=False),
    Column("rounds_closed", Integer, nullable=False),
    Column("opened_at", UtcTime, nullable=False),
    Column("ended_at", UtcTime),
    CheckConstraint("promised_wh <= energy_wh", name="promised_within_energy"),
    Index(
        None,
        "tenant_id",
        "station_id",
        unique=True,
        postgresql_where=text("ended_at IS NULL"),
        sqlite_where=text("ended_at IS NULL"),
    ),
)

urgent_vehicles = Table(
    "urgent_vehicles",
    metadata,
    *_part_of("outage"),
    Column("vehicle_id", String, primary_key=True),
    Column("urgency", Float, nullable=False),
    Column("task_kwh", Float),
)

outage_claims = Table(
    "outage_claims",
    metadata,
    *_part_of("outage"),
    Column("vehicle_id", String, primary_key=True),
    Column("terms", JSON, nullable=False),
    # The round that was open when these terms were accepted.
    Column("round", Integer, nullable=False),
    Column("fixed_wh", BigInteger, nullable=False),
    Column("claimed_at", UtcTime, nullable=False),
)

outage_rounds = Table(
    "outage_rounds",
    metadata,
    *_part_of("outage"),
    Column("round", Integer, primary_key=True, autoincrement=False),
    Column("document", Text, nullable=False),
)

outage_amounts = Table(
    "outage_amounts",
    metadata,
    *_part_of("outage"),
    Column("vehicle_id", String, primary_key=True),
    Column("round", Integer, primary_key=True, autoincrement=False),
    Column("amount_wh", BigInteger, nullable=False),
    Column("document", Text, nullable=False),
)

storms = Table(
    "storms",
    metadata,
    *_own_key(),
    Column("request_hash", String, nullable=False),
    Column("outline", JSON, nullable=False),
    Column("opt_in_until", UtcTime, nullable=False),
    Column("opt_in_count", Integer, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("plan_version", Integer),
    Column("dispatch_version", Integer),
    Column("announced_at", UtcTime, nullable=False),
)

# Forecasts, inputs and results are JSON, compressed by zlib.
storm_forecasts = Table(
    "storm_forecasts",
    metadata,
    *_part_of("storm"),
    Column("forecast", LargeBinary, nullable=False),
)

storm_buildings = Table(
    "storm_buildings",
    metadata,
    *_part_of("storm"),
    Column("id", String, primary_key=True),
    Column("block", String, nullable=False),
    Column("lon", Float),
    Column("lat", Float),
)

storm_opt_ins = Table(
    "storm_opt_ins",
    metadata,
    *_part_of("storm"),
    Column("vehicle_id", String, primary_key=True),
    Column("terms", Text, nullable=False),
    Column("updated_at", UtcTime, nullable=False),
)

storm_plans = Table(
    "storm_plans",
    metadata,
    *_part_of("storm"),
    Column("version", Integer, primary_key=True, autoincrement=False),
    # A dispatch has a job, which may be gone, and inputs. A reschedule has neither.
    Column("job_id", String),
    Column("revision", Integer, nullable=False),
    Column("vehicle_count", Integer, nullable=False),
    Column("answer", Text),
    Column("created_at", UtcTime, nullable=False),
    Column("published_at", UtcTime),
    Column("inputs", LargeBinary),
    Column("result", LargeBinary),
)

# A reschedule adds rows only for the vehicles that it changes.
storm_itineraries = Table(
    "storm_itineraries",
    metadata,
    *_part_of("storm"),
    Column("vehicle_id", String, primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("document", Text, nullable=False),
)

storm_reports = Table(
    "storm_reports",
    metadata,
    *_part_of("storm"),
    Column("vehicle_id", String, primary_key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("dispatch_version", Integer, nullable=False),
    Column("terms", JSON, nullable=False),
    Column("reported_at", UtcTime, nullable=False),
    Column("plan_version", Integer),
    Column("gap_kwh", Float),
    Column("cost", Float),
)

tariffs = Table(
    "tariffs",
    metadata,
    *_own_key(),
    Column("request_hash", String, nullable=False),
    Column("document", Text, nullable=False),
)
