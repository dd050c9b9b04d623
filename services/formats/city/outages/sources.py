"""What outage logs and feeds call their columns: in general, and source by source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from services.formats.city.places import PLACE_SPELLINGS
from services.formats.tabular.columns import Spellings
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.times import DateOrder

# Added to the rows of stacked snapshots: their file, and the time in its name or its document.
FILE, FILE_TIME = "source file", "source time"


def _time_spellings(*stems: str, leads: tuple[str, ...] = ("", "outage_")) -> tuple[str, ...]:
    forms = ("{}", "{}_time", "{}_at", "{}_datetime", "{}_date_time", "{}_utc", "{}_date")
    return tuple(lead + form.format(stem) for stem in stems for form in forms for lead in leads)


# The time of a snapshot: names that say so, names that may, and a row's last change.
SNAPSHOT_TIMES = (
    *("snapshot_timestamp", "snapshot_ts", "snapshot_label", "run_start_time", "as_of"),
    *_time_spellings(
        *("snapshot", "scraped", "scrape", "fetched", "fetch", "polled", "poll", "retrieved"),
        *("captured", "collected", "observed", "downloaded"),
        leads=("",),
    ),
)
PLAIN_TIMES = (
    *("time", "timestamp", "datetime", "time_utc", "timestamp_utc", "ts", "record_date_time"),
    *("recorded_at", "seen_at", "generated", "generated_at", "date_generated", "version", "date"),
)
UPDATE_TIMES = _time_spellings("last_update", "last_updated", "updated", "update", leads=("",))

# Within a field, the first name that a file has is taken.
SPELLINGS: Spellings = {
    "id": (
        *("outage_id", "unique_key", "event_id", "incident_id", "outage_number", "outage_no"),
        *("incident_number", "inc_id", "ticket_id", "outage", "id"),
    ),
    **PLACE_SPELLINGS,
    "start": _time_spellings("start", "started", "begin", "began", "created"),
    "end": _time_spellings("end", "ended", "restored", "restoration", "restore", "closed"),
    "customers": (
        *("customers_out", "customers_affected", "affected_customers", "impacted_customers"),
        *("customers_impacted", "customers_interrupted", "customers_without_power", "cust_a"),
        *("cust_affected", "est_cust_affected", "est_customers", "meters_affected", "meters_out"),
        *("customers", "customer_count", "num_customers", "num_people"),
    ),
    "time": (*SNAPSHOT_TIMES, *PLAIN_TIMES, FILE_TIME, *UPDATE_TIMES),
    "utility": ("utility_id", "utility", "utility_name", "utility_company"),
}
COUNTY_CODES = ("fips_code", "county_fips", "fips", "county_fips_code")


@dataclass(frozen=True)
class Source:
    """A publisher's layout. A file that has every column of `signature` is taken for it."""

    name: str
    signature: tuple[str, ...]
    # The columns that the usual names would miss or mistake.
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The clock of its snapshots' times, whatever the scenario's.
    timezone: str | None = None
    date_order: DateOrder | None = None
    interval_h: float | None = None


SOURCES = (
    Source(
        "EAGLE-I",
        ("fips_code", "run_start_time"),
        {"zone": ("fips_code",), "customers": ("customers_out", "sum")},
        timezone="UTC",
        date_order="month-first",
        interval_h=0.25,
    ),
    Source("PG&E outage map", ("f_outage_id", "current_etor"), {"id": ("f_outage_id",)}),
    Source(
        "Kubra outage map",
        ("desc.cust_a.val",),
        # Its `id` is only the outage's place in a map tile.
        {"id": ("desc.inc_id",), "start": ("desc.start_time",), "customers": ("desc.cust_a.val",)},
    ),
    Source(
        "ODIN",
        ("communitydescriptor", "metersaffected"),
        {"id": ("mrid",), "zone": ("communitydescriptor",), "start": ("reportedstarttime",)},
    ),
)


def source_of(table: Table) -> Source | None:
    names = set(map(name_key, [*table.columns, *table.paths]))
    return next((s for s in SOURCES if names >= set(map(name_key, s.signature))), None)


def is_among(column: str, names: tuple[str, ...]) -> bool:
    return name_key(column) in map(name_key, names)


def names_snapshots(column: str) -> bool:
    """Whether this is a snapshot's time, and not one of the outage's own."""
    return is_among(column, (*SNAPSHOT_TIMES, FILE_TIME))
