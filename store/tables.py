"""The schema of tenants, datasets and jobs. A change here needs a new migration."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Float,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    Text,
    UniqueConstraint,
)

from store.columns import UtcTime, metadata, owned_by

tenants = Table(
    "tenants",
    metadata,
    Column("id", String, primary_key=True),
    Column("callback_secret", String, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("last_served_at", UtcTime, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("tenant_id", "tenants.id"),
    Column("key_hash", String, nullable=False, unique=True),
    Column("role", String, nullable=False),
    Column("name", String, nullable=False),
    Column("vehicle_id", String),
    Column("created_at", UtcTime, nullable=False),
    Column("expires_at", UtcTime, index=True),
    Column("revoked_at", UtcTime),
    CheckConstraint("role IN ('admin', 'planner', 'viewer', 'driver')", name="role"),
    CheckConstraint("(role = 'driver') = (vehicle_id IS NOT NULL)", name="driver_has_vehicle"),
    Index(None, "tenant_id", "id"),
)

audit_events = Table(
    "audit_events",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("tenant_id", "tenants.id"),
    Column("created_at", UtcTime, nullable=False),
    Column("actor", String, nullable=False),
    Column("action", String, nullable=False),
    Column("subject", String, nullable=False),
    Index(None, "tenant_id", "id"),
)

request_counts = Table(
    "request_counts",
    metadata,
    Column("minute", BigInteger, primary_key=True, autoincrement=False),
    Column("subject", String, primary_key=True),
    Column("used", BigInteger, nullable=False),
)

datasets = Table(
    "datasets",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("tenant_id", "tenants.id"),
    Column("kind", String, nullable=False),
    Column("name", String, nullable=False),
    Column("size_bytes", BigInteger, nullable=False),
    Column("report", JSON, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Index(None, "tenant_id", "id"),
)

# Large values have tables of their own, so that lists and polls never touch them.
dataset_contents = Table(
    "dataset_contents",
    metadata,
    owned_by("dataset_id", "datasets.id", primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("tenant_id", "tenants.id"),
    Column("process_id", String, nullable=False),
    Column("title", String),
    Column("status", String, nullable=False),
    Column("operational", Boolean, nullable=False),
    Column("wants_document", Boolean, nullable=False),
    # A sweep has a count of points and is never claimed. A point has its sweep and its index.
    Column("point_count", Integer),
    owned_by("sweep_id", "jobs.id", nullable=True, index=True),
    Column("point_index", Integer),
    # A claim raises `attempt`, and every later write must name it: a stale worker writes nothing.
    Column("attempt", Integer, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("lease_until", UtcTime),
    Column("progress", Integer, nullable=False),
    Column("message", Text, nullable=False),
    Column("error", JSON(none_as_null=True)),
    Column("idempotency_key", String),
    Column("request_hash", String),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime, index=True),
    Column("updated_at", UtcTime, nullable=False),
    CheckConstraint(
        "status IN ('accepted', 'running', 'successful', 'failed', 'dismissed')", name="status"
    ),
    CheckConstraint(
        "(status IN ('accepted', 'running')) = (finished_at IS NULL)", name="ended_has_time"
    ),
    UniqueConstraint("tenant_id", "idempotency_key"),
    Index(None, "tenant_id", "id"),
    Index(None, "status", "tenant_id"),
)

job_inputs = Table(
    "job_inputs",
    metadata,
    owned_by("job_id", "jobs.id", primary_key=True),
    Column("document", Text, nullable=False),
)

# The datasets and jobs that a job refers to, which cannot be deleted until it ends.
job_sources = Table(
    "job_sources",
    metadata,
    owned_by("job_id", "jobs.id", primary_key=True),
    Column("source_id", String, primary_key=True, index=True),
)

job_results = Table(
    "job_results",
    metadata,
    owned_by("job_id", "jobs.id", primary_key=True),
    # A sweep's point keeps its row of the sweep's table, so gathering reads no whole result.
    Column("scalars", JSON(none_as_null=True)),
    Column("document", Text, nullable=False),
)

# A histogram of run times that outlives deleted jobs, so that metrics never count down.
job_totals = Table(
    "job_totals",
    metadata,
    Column("process_id", String, primary_key=True),
    Column("status", String, primary_key=True),
    Column("bucket", Integer, primary_key=True, autoincrement=False),
    Column("jobs", BigInteger, nullable=False),
    Column("seconds", Float, nullable=False),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("job_id", "jobs.id", index=True),
    Column("event", String, nullable=False),
    Column("url", Text, nullable=False),
    Column("status", String, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("next_attempt_at", UtcTime, index=True),
    Column("last_error", Text),
    Column("delivered_at", UtcTime),
    CheckConstraint("status IN ('pending', 'delivered', 'failed', 'skipped')", name="status"),
)

workers = Table(
    "workers",
    metadata,
    Column("id", String, primary_key=True),
    Column("host", String, nullable=False),
    Column("seen_at", UtcTime, nullable=False),
)

layers = Table(
    "layers",
    metadata,
    Column("id", String, primary_key=True),
    owned_by("tenant_id", "tenants.id"),
    owned_by("dataset_id", "datasets.id", nullable=True, index=True),
    owned_by("job_id", "jobs.id", nullable=True, index=True),
    Column("name", String, nullable=False),
    Column("position", Integer, nullable=False),
    Column("title", String, nullable=False),
    Column("feature_count", Integer, nullable=False),
    Column("bbox", JSON, nullable=False),
    Column("published", Boolean, nullable=False),
    Index(None, "tenant_id", "id"),
)

features = Table(
    "features",
    metadata,
    owned_by("layer_id", "layers.id", primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("west", Float, nullable=False),
    Column("south", Float, nullable=False),
    Column("east", Float, nullable=False),
    Column("north", Float, nullable=False),
    Column("properties", Text, nullable=False),
    Column("geometry", Text, nullable=False),
)
