"""Where a table of zones comes from: the request, a dataset, or an earlier job's result."""

import re
from difflib import get_close_matches
from typing import Any

from services.core.errors import InputError
from services.core.references import is_reference
from services.core.schema import Notice
from services.core.sources import Dataset, JobRecord
from services.core.validation import pointer_to, validate
from services.formats.city.zone_columns import LENIENT, SPELLINGS
from services.formats.geo.zone_layers import figures_of
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.tables import open_table
from services.zones.columnar import checked_rows, opened, require_kind
from services.zones.rows import ZoneRow

MOST_TABLES = 20
_PROCESSES_WITH_ZONES = ("outage-inequity", "access-audit")
_STRICT = [field for field in SPELLINGS if field not in LENIENT]


def is_feature_name(name: str) -> bool:
    """Whether a column that a reference maps to this name is one to test or fit on."""
    return name_key(name) not in map(name_key, [*_STRICT, "name"])


def read_tables(value: Any) -> tuple[list[Table], JobRecord | None]:
    """The tables that a `zones` input gives, and the first job among their sources."""
    if is_reference(value):
        table, job = referenced_table(value)
        return [table], job
    if not (isinstance(value, list) and value and is_reference(value[0])):
        return [inline_table(value)], None
    if len(value) > MOST_TABLES:
        raise InputError(f"At most {MOST_TABLES} tables can be joined.")
    found = []
    for number, item in enumerate(value):
        try:
            found.append(referenced_table(item))
        except InputError as error:
            raise error.under(f"/{number}") from None
    return [table for table, _ in found], next((job for _, job in found if job), None)


def inline_table(value: Any) -> Table:
    rows = checked_rows(value, ZoneRow)
    if not rows:
        raise InputError("Give at least one zone.")
    table = Table.from_rows(rows, "The list of zones")
    for name in table.columns:
        if meant := _misspelling_of(name):
            row = table.text(name).is_not_null().arg_max() or 0
            if rows[row].get(meant) is None:
                message = f"Unknown field {name!r}. Did you mean {meant!r}?"
                raise InputError(message, pointer_to([row, name]))
    return table


def referenced_table(value: Any) -> tuple[Table, JobRecord | None]:
    source, reference = opened(value, "zones")
    for name in reference.columns:
        if meant := _misspelling_of(name):
            message = f"Unknown field {name!r}. Did you mean {meant!r}?"
            raise InputError(message, pointer_to(["columns", name]))
    if isinstance(source, Dataset) and source.kind == "boundaries":
        return figures_of(source, reference), None
    if not isinstance(source, JobRecord):
        return open_table(require_kind(source, "zones", "table"), reference), None
    rows = source.result.get("zones")
    if source.process not in _PROCESSES_WITH_ZONES or not isinstance(rows, list) or not rows:
        wanted = " or ".join(_PROCESSES_WITH_ZONES)
        raise InputError(f"This is a result of {source.process}, not of {wanted}.", "/href")
    table = Table.from_rows(rows, f"The {source.process} result")
    table.origin.details["geography"] = str(source.result.get("geography"))
    table.origin.warnings += _handed_on(source)
    return table.narrowed(reference), source


def _handed_on(job: JobRecord) -> list[Notice]:
    """The result's warnings. One that it was handed itself already says where it came from."""
    warnings = job.result.get("warnings")
    notices = [validate(Notice, item) for item in warnings] if isinstance(warnings, list) else []
    for notice in notices:
        if not re.match(r"From the [a-z-]+ result: ", notice.message):
            notice.message = f"From the {job.process} result: {notice.message}"
    return notices


def _misspelling_of(name: str) -> str | None:
    """Any other name may be a feature, so only one within a slip of a known field is refused."""
    if name_key(name) in map(name_key, SPELLINGS):
        return None
    near = get_close_matches(name[:100].lower(), _STRICT, n=1, cutoff=0.85)
    return near[0] if near and abs(len(near[0]) - len(name)) <= 2 else None
