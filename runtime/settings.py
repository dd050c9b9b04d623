"""Settings of the gateway and the workers. Each is EQUICHARGE_ plus its name."""

import os
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from services.core.errors import InputError
from services.core.limits import limits
from store.database import Database


def _split(value: Any) -> Any:
    return (
        [part.strip() for part in value.split(",") if part.strip()]
        if isinstance(value, str)
        else value
    )


def _networks(values: list[str]) -> list[str]:
    return [str(ip_network(value, strict=False)) for value in values]


def _url(*schemes: str) -> Any:
    def check(value: str | SecretStr) -> str | SecretStr:
        text = value.get_secret_value() if isinstance(value, SecretStr) else value
        scheme, separator, _ = text.partition("://")
        if not separator or scheme.partition("+")[0] not in schemes:
            raise ValueError("It must begin with " + " or ".join(f"{s}://" for s in schemes))
        return value

    return AfterValidator(check)


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="EQUICHARGE_", env_ignore_empty=True, use_attribute_docstrings=True
    )

    database_url: Annotated[SecretStr, _url("postgresql", "postgres", "sqlite")] | None = None
    """PostgreSQL. Unset: SQLite in the data folder."""
    broker_url: Annotated[SecretStr, _url("redis", "rediss")] | None = None
    """Redis. Unset: the gateway runs the jobs itself."""
    data_dir: Path = Path("equicharge-data")
    """Where the embedded service keeps its database and first key."""
    admin_key: SecretStr | None = None
    """The admin key of the tenant `default`."""
    public_url: Annotated[str, _url("http", "https")] | None = None
    """The address that clients use, with any path prefix. Unset: taken from each request."""
    trusted_proxies: Annotated[CommaList, AfterValidator(_networks)] = ["127.0.0.1", "::1"]
    """Addresses or networks whose `X-Forwarded-*` headers are believed."""
    allowed_origins: CommaList = []
    """Web origins that may call the API from a browser."""
    basemap_url: Annotated[str, _url("http", "https")] | None = None
    """A tile address with `{z}`, `{x}` and `{y}` for the dashboard's base map."""
    basemap_attribution: str = ""
    """The credit that the base map's provider asks for."""
    callback_hosts: CommaList = []
    """Host names, addresses and networks that callbacks may go to."""
    callback_attempts: PositiveInt = 15
    """Tries for each callback. The pause doubles from 1 s up to an hour."""
    worker_concurrency: PositiveInt = Field(default_factory=lambda: min(os.cpu_count() or 1, 8))
    """Jobs that one worker runs at a time. Unset: its cores, at most 8."""
    lease_s: Annotated[float, Field(ge=1)] = 15
    """How long a silent worker keeps its job."""
    max_attempts: PositiveInt = 3
    """Tries for a job whose solver or worker dies."""
    max_memory_mb: PositiveInt = 4096
    """Memory of one solve, upload or export."""
    deadline_grace_s: PositiveFloat = 60
    """How long a solve may outrun its time limit before it is killed."""
    max_queued_jobs: PositiveInt = 2000
    """Waiting jobs of one tenant, counted apart for operational and planning jobs."""
    max_requests_per_minute: PositiveInt = 120_000
    """Requests of one key, or one address's reads of published layers, over all gateways."""
    retention_days: Annotated[float, Field(gt=0, le=36500)] | None = None
    """Delete ended jobs and datasets after this long. Unset: keep them."""
    log_level: Literal["debug", "info", "warning", "error"] | None = None
    """Unset: `warning` on a terminal, else `info`, which logs each request."""

    def open_database(self, pool_size: int = 8) -> Database:
        if self.database_url is not None:
            return Database(self.database_url.get_secret_value(), pool_size)
        self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return Database.in_file(self.data_dir.resolve() / "equicharge.db", pool_size)


def load_settings(**given: Any) -> Settings:
    """The environment's settings, with those given here in their place."""
    try:
        limits()
        return Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"EQUICHARGE_{str(fault['loc'][0]).upper()}: {message}.") from None
