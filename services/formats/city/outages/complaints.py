"""New York's 311 exports, whose `POWER OUTAGE` complaints stand in for an outage log."""

from services.core.schema import Notice
from services.formats.city.outages.sources import is_among
from services.formats.tabular.table import Table, name_key

_DESCRIPTOR = ("descriptor", "problem detail (formerly descriptor)", "problem detail")
# All that is kept of an export. The rest describes the complainant's home.
_STORED = (
    *("unique_key", "created_date", "closed_date", *_DESCRIPTOR, "agency", "complaint_type"),
    *("problem (formerly complaint type)", "status", "incident_zip", "city", "borough"),
    *("community_board", "council_district", "police_precinct", "latitude", "longitude"),
)
_TICKET_NOTICE = Notice(
    code="ticket_close_is_not_restoration",
    message="These are 311 complaints. A ticket's close is not the end of the outage, so the "
    "durations measure how long complaints stayed open.",
)
_NO_DESCRIPTOR_NOTICE = Notice(
    code="no_descriptor",
    message="This 311 export has no `Descriptor` column, so every request in it counts as an "
    "outage. Download it with that column, unless it holds power outages only.",
)


def is_311(table: Table) -> bool:
    names = set(map(name_key, table.columns))
    return "createddate" in names and bool(
        names & {"uniquekey", "incidentzip"} or _descriptor(table)
    )


def harmless_columns(table: Table) -> list[str]:
    return [column for column in table.columns if is_among(column, _STORED)]


def power_outages(table: Table) -> tuple[Table, list[Notice]]:
    descriptor = _descriptor(table)
    if descriptor is None:
        return table, [_TICKET_NOTICE, _NO_DESCRIPTOR_NOTICE]
    subject = table.text(descriptor).str.normalize("NFKC").str.to_uppercase()
    return table.filter(subject == "POWER OUTAGE", "not a power outage"), [_TICKET_NOTICE]


def _descriptor(table: Table) -> str | None:
    """The column that says what a request is about."""
    names = {name_key(column): column for column in table.columns}
    return next((names[key] for key in map(name_key, _DESCRIPTOR) if key in names), None)
