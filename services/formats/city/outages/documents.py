"""The snapshots in a map feed's JSON, and their times: in the document, or in its file's name."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from services.core.errors import InputError
from services.formats.city.outages.sources import (
    PLAIN_TIMES,
    SNAPSHOT_TIMES,
    SPELLINGS,
    UPDATE_TIMES,
)
from services.formats.tabular.cells import cell_text
from services.formats.tabular.table import name_key

# Lists of outages, or of regions or snapshots that each hold such a list.
_LISTS = ("outages", "outage", "features", "file_data", "incidents", "outagesRegions", "snapshots")
_WRAPPERS = ("outagesList", "events", "data", "records", "results", "items", "rows")
_HEADINGS = ("metadata", "meta", "properties", "header")
_TIME_KEYS = [name_key(name) for name in (*SNAPSHOT_TIMES, *PLAIN_TIMES, *UPDATE_TIMES)]
_START_KEYS = {name_key(name) for name in SPELLINGS["start"]}
# What the table reader needs of the document around its records.
_CONTEXT = ("spatialReference", "crs", "geometryType", "exceededTransferLimit")
_RECORDS_PER_BATCH = 20_000

_LIST_OPENS = re.compile(rf'"({"|".join(_LISTS)})"\s*:\s*\['.encode())
_KEYED_BY_TIME = re.compile(rb'\W*"(20\d\d-\d\d-\d\d[^"]{0,25}|1\d{9,12})"\s*:\s*[\[{]')
_CLOCK = (
    r"(?:[T _/.-]{0,2}(?P<h>[01]\d|2[0-3])(?:[-_:.h]?(?P<m>[0-5]\d)(?:[-_:.]?(?P<s>[0-5]\d))?)?"
)
_CLOCK += r"(?:\.\d+)?(?P<zone>Z|[ _]?UTC|(?<=[:\d]{3})[+-][01]\d[:_]?(?:00|30|45))?)?(?!\d)"
_DATES_IN_NAMES = (
    (r"(20\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?(0[1-9]|[12]\d|3[01])", "{}-{}-{}"),
    # Which of the two is the day is settled as for any other date.
    (r"([0-3]?\d)[-_.]([0-3]?\d)[-_.](20\d\d)", "{}/{}/{}"),
)


@dataclass(frozen=True)
class Page:
    """One list of outages."""

    file: str
    time: str | None
    records: list[Any]
    context: dict[str, Any] = field(default_factory=dict)


@dataclass
class Batch:
    """Pages that can be read as one document."""

    pages: list[Page] = field(default_factory=list)
    _records: int = 0

    def takes(self, page: Page) -> bool:
        alike = not self.pages or page.context == self.pages[0].context
        return alike and self._records + len(page.records) <= _RECORDS_PER_BATCH

    def add(self, page: Page) -> None:
        self.pages.append(page)
        self._records += len(page.records)

    def as_json(self) -> str:
        records = [_with_point(record) for page in self.pages for record in page.records]
        context = self.pages[0].context if self.pages else {}
        are_features = records and {"properties", "attributes"} & set(records[0])
        return json.dumps({**context, "features" if are_features else "records": records})


def is_nested(data: bytes) -> bool:
    """Whether this is JSON that holds several lists of outages, or Kubra's."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", data):
        return False
    opened = _LIST_OPENS.finditer(data)
    first = next(opened, None)
    is_kubra = first is not None and first[1] == b"file_data"
    return is_kubra or next(opened, None) is not None or bool(_KEYED_BY_TIME.match(data))


def pages_in(document: Any, file: str) -> list[Page]:
    pages = list(_pages(document, Page(file, time_in_name(file), [])))
    if not pages:
        raise InputError(f"{file} holds no list of outages.")
    return pages


def _pages(node: Any, outer: Page) -> Iterator[Page]:
    if isinstance(node, list):
        if not all(isinstance(item, dict) for item in node):
            return
        if any(map(_holds_outages, node)):
            for item in node:
                yield from _pages(item, outer)
        else:
            yield Page(outer.file, outer.time, node, outer.context)
    elif isinstance(node, dict):
        context = outer.context | {key: node[key] for key in _CONTEXT if key in node}
        match node:
            case {"properties": {"exceededTransferLimit": True}}:
                context["exceededTransferLimit"] = True
        yield from _pages_of_object(
            node, Page(outer.file, _time_in(node) or outer.time, [], context)
        )


def _holds_outages(item: dict[str, Any]) -> bool:
    """An outage with a start may have a list of its own, such as the incidents behind it."""
    has_list = any(isinstance(item.get(key), list) for key in _LISTS)
    return has_list and _START_KEYS.isdisjoint(map(name_key, item))


def _pages_of_object(node: dict[str, Any], page: Page) -> Iterator[Page]:
    named = [key for key in (*_LISTS, *_WRAPPERS) if isinstance(node.get(key), list | dict)]
    lists = [key for key, value in node.items() if isinstance(value, list)]
    if named or len(lists) == 1:
        yield from _pages(node[(named or lists)[0]], page)
    elif node and all(time_in_name(key) and isinstance(v, list | dict) for key, v in node.items()):
        for key, value in node.items():
            yield from _pages(value, Page(page.file, time_in_name(key), [], page.context))
    elif "error" not in node and all(isinstance(value, dict) for value in node.values()):
        records = [{"id": key, **value} for key, value in node.items()]
        yield Page(page.file, page.time, records, page.context)


def _time_in(node: dict[str, Any]) -> str | None:
    for holder in (node, *(node[key] for key in _HEADINGS if isinstance(node.get(key), dict))):
        values = {name_key(key): value for key, value in holder.items()}
        for key in filter(values.__contains__, _TIME_KEYS):
            text = cell_text(values[key]) or ""
            if len(text) < 60 and re.search(r"\d{4}.*\d:\d\d|^1\d{9}(\d{3})?(\.\d+)?$", text):
                return text
    return None


def time_in_name(name: str) -> str | None:
    """`feed/2024-02-04T05-15Z.json` gives `2024-02-04 05:15:00Z`."""
    if unix := re.search(r"(?<![0-9a-f])1[3-9]\d{8}(\d{3})?(?![0-9a-f])", name):
        return unix[0]
    matches = [
        (found, form)
        for date, form in _DATES_IN_NAMES
        for found in re.finditer(rf"(?<!\d){date}{_CLOCK}", name)
    ]
    if not matches:
        return None
    # The last, as a folder may be named for the first day of those in it; and then the longest.
    found, form = max(matches, key=lambda match: (match[0].end(), -match[0].start()))
    clock = ":".join(found[part] or "00" for part in "hms")
    zone = re.sub(r"[ _]?UTC", "Z", found["zone"] or "").replace("_", "")
    return f"{form.format(*found.groups()[:3])} {clock}{zone}"


def _with_point(record: dict[str, Any]) -> dict[str, Any]:
    """Kubra writes an outage's place as an encoded polyline of one point."""
    match record:
        case {"geom": {"p": [str(text), *_]}} if len(degrees := _polyline(text[:14])) > 1:
            return record | {"geom": None, "lat": degrees[0], "lon": degrees[1]}
    return record


def _polyline(text: str) -> list[float]:
    """Google's encoding: five bits to a character, lowest first, and the sign in the last bit."""
    numbers, value, shift = [], 0, 0
    for code in (ord(character) - 63 for character in text):
        value, shift = value | (code & 31) << shift, shift + 5
        if code < 32:
            numbers.append((~(value >> 1) if value & 1 else value >> 1) / 1e5)
            value = shift = 0
    return numbers
