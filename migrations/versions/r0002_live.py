"""Create stations, outages, storms and tariffs."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _create_stations()
    _create_outages()
    _create_urgent_vehicles()
    _create_outage_claims()
    _create_outage_rounds()
    _create_outage_amounts()
    _create_storms()
    _create_storm_forecasts()
    _create_storm_buildings()
    _create_storm_opt_ins()
    _create_storm_plans()
    _create_storm_itineraries()
    _create_storm_reports()
    _create_tariffs()


def _create_stations() -> None:
    op.create_table(
        "stations",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=True),
        sa.Column("lon", sa.Float(), nullable=False),
        sa.Column("lat", sa.Float(), nullable=False),
        sa.Column("cell", sa.BigInteger(), nullable=False),
        sa.Column("ports", sa.Integer(), nullable=True),
        sa.Column("status", sa.String(), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint(
            "status IN ('working', 'islanded', 'down')", name=op.f("ck_stations_status")
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_stations_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_stations")),
        sa.UniqueConstraint("tenant_id", "number", name=op.f("uq_stations_tenant_id_number")),
    )
    op.create_index(
        op.f("ix_stations_tenant_id_status_cell"),
        "stations",
        ["tenant_id", "status", "cell"],
        unique=False,
    )


def _create_outages() -> None:
    op.create_table(
        "outages",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("station_id", sa.String(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.Column("energy_wh", sa.BigInteger(), nullable=False),
        sa.Column("promised_wh", sa.BigInteger(), nullable=False),
        sa.Column("rounds_closed", sa.Integer(), nullable=False),
        sa.Column("opened_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "promised_wh <= energy_wh", name=op.f("ck_outages_promised_within_energy")
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_outages_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_outages")),
    )
    op.create_index(
        op.f("ix_outages_tenant_id_station_id"),
        "outages",
        ["tenant_id", "station_id"],
        unique=True,
        postgresql_where=sa.text("ended_at IS NULL"),
        sqlite_where=sa.text("ended_at IS NULL"),
    )


def _create_urgent_vehicles() -> None:
    op.create_table(
        "urgent_vehicles",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("outage_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("urgency", sa.Float(), nullable=False),
        sa.Column("task_kwh", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "outage_id"],
            ["outages.tenant_id", "outages.id"],
            name=op.f("fk_urgent_vehicles_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "outage_id", "vehicle_id", name=op.f("pk_urgent_vehicles")
        ),
    )


def _create_outage_claims() -> None:
    op.create_table(
        "outage_claims",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("outage_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("fixed_wh", sa.BigInteger(), nullable=False),
        sa.Column("claimed_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "outage_id"],
            ["outages.tenant_id", "outages.id"],
            name=op.f("fk_outage_claims_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "outage_id", "vehicle_id", name=op.f("pk_outage_claims")
        ),
    )


def _create_outage_rounds() -> None:
    op.create_table(
        "outage_rounds",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("outage_id", sa.String(), nullable=False),
        sa.Column("round", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "outage_id"],
            ["outages.tenant_id", "outages.id"],
            name=op.f("fk_outage_rounds_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tenant_id", "outage_id", "round", name=op.f("pk_outage_rounds")),
    )


def _create_outage_amounts() -> None:
    op.create_table(
        "outage_amounts",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("outage_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("round", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("amount_wh", sa.BigInteger(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "outage_id"],
            ["outages.tenant_id", "outages.id"],
            name=op.f("fk_outage_amounts_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "outage_id", "vehicle_id", "round", name=op.f("pk_outage_amounts")
        ),
    )


def _create_storms() -> None:
    op.create_table(
        "storms",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("request_hash", sa.String(), nullable=False),
        sa.Column("outline", sa.JSON(), nullable=False),
        sa.Column("opt_in_until", sa.DateTime(timezone=True), nullable=False),
        sa.Column("opt_in_count", sa.Integer(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("plan_version", sa.Integer(), nullable=True),
        sa.Column("dispatch_version", sa.Integer(), nullable=True),
        sa.Column("announced_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_storms_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_storms")),
    )


def _create_storm_forecasts() -> None:
    op.create_table(
        "storm_forecasts",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("forecast", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_forecasts_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tenant_id", "storm_id", name=op.f("pk_storm_forecasts")),
    )


def _create_storm_buildings() -> None:
    op.create_table(
        "storm_buildings",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("block", sa.String(), nullable=False),
        sa.Column("lon", sa.Float(), nullable=True),
        sa.Column("lat", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_buildings_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tenant_id", "storm_id", "id", name=op.f("pk_storm_buildings")),
    )


def _create_storm_opt_ins() -> None:
    op.create_table(
        "storm_opt_ins",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("terms", sa.Text(), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_opt_ins_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "storm_id", "vehicle_id", name=op.f("pk_storm_opt_ins")
        ),
    )


def _create_storm_plans() -> None:
    op.create_table(
        "storm_plans",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("job_id", sa.String(), nullable=True),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("vehicle_count", sa.Integer(), nullable=False),
        sa.Column("answer", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("published_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("inputs", sa.LargeBinary(), nullable=True),
        sa.Column("result", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_plans_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("tenant_id", "storm_id", "version", name=op.f("pk_storm_plans")),
    )


def _create_storm_itineraries() -> None:
    op.create_table(
        "storm_itineraries",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_itineraries_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "storm_id", "vehicle_id", "version", name=op.f("pk_storm_itineraries")
        ),
    )


def _create_storm_reports() -> None:
    op.create_table(
        "storm_reports",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("storm_id", sa.String(), nullable=False),
        sa.Column("vehicle_id", sa.String(), nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("dispatch_version", sa.Integer(), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.Column("reported_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plan_version", sa.Integer(), nullable=True),
        sa.Column("gap_kwh", sa.Float(), nullable=True),
        sa.Column("cost", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "storm_id"],
            ["storms.tenant_id", "storms.id"],
            name=op.f("fk_storm_reports_tenant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "storm_id", "vehicle_id", "revision", name=op.f("pk_storm_reports")
        ),
    )


def _create_tariffs() -> None:
    op.create_table(
        "tariffs",
        sa.Column("tenant_id", sa.String(), nullable=False),
        sa.Column("id", sa.String(), nullable=False),
        sa.Column("request_hash", sa.String(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_tariffs_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_tariffs")),
    )
