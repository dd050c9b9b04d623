"""Limits on what one input may hold. Each is a setting: EQUICHARGE_ plus its name."""

from functools import cache

from pydantic import Field, PositiveFloat, PositiveInt

from equicharge_base.documents import DocumentLimits
from services.core.errors import LimitExceeded

MEBIBYTE = 2**20


class Limits(DocumentLimits):
    max_body_bytes: PositiveInt = Field(64 * MEBIBYTE, description="Size of a JSON request.")
    max_driver_body_bytes: PositiveInt = Field(64 * 1024, description="Size of a driver's request.")
    max_upload_bytes: PositiveInt = Field(512 * MEBIBYTE, description="Size of an uploaded file.")
    max_unpacked_bytes: PositiveInt = Field(
        1024 * MEBIBYTE, description="Size of a zip or xlsx file once unpacked."
    )
    max_rows: PositiveInt = Field(5_000_000, description="Rows in a table.")
    max_columns: PositiveInt = Field(5_000, description="Columns in a table.")
    max_problem_size: PositiveInt = Field(
        50_000_000, description="Values that a scenario expands to, such as vehicles times steps."
    )
    max_time_limit_s: PositiveFloat = Field(3600, description="A scenario's `time_limit_s`.")
    max_sweep_points: PositiveInt = Field(500, description="Points in a sweep.")
    max_driver_key_s: PositiveInt = Field(86_400, description="Seconds that a driver's key lasts.")
    max_imported_stations: PositiveInt = Field(250_000, description="Stations in one import.")
    max_outage_vehicles: PositiveInt = Field(
        5_000, description="Claims in one outage, and urgent vehicles in it."
    )
    max_storm_opt_ins: PositiveInt = Field(50_000, description="Opt-ins to one storm.")
    max_storm_reports: PositiveInt = Field(
        20, description="Deviations that one vehicle reports in one storm."
    )


@cache
def limits() -> Limits:
    return Limits()


def require_within(limit_name: str, amount: float, what: str, pointer: str = "") -> None:
    """Refuse `amount` of `what` (such as "vehicles times steps") if it is past the named limit."""
    allowed = getattr(limits(), limit_name)
    if amount > allowed:
        raise LimitExceeded(
            f"Too large: {what} is {amount:,.0f}, and the limit is {allowed:,.0f} "
            f"(EQUICHARGE_{limit_name.upper()}).",
            pointer,
        )
