"""Where a JSON document keeps its records, and whether its server sent them all."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from services.core.errors import InputError
from services.core.schema import Notice
from services.formats.archives import choose

_USUAL_WRAPPERS = (
    *("fuel_stations", "features", "data", "records", "rows", "results", "items", "elements"),
    "result",
)
_TOTALS = ("total_results", "total_count", "nhits", "numberMatched", "totalFeatures")
_DEEPEST_WRAPPER = 3


def records_in(document: Any, name: str, wanted: str | None) -> tuple[str, list[Any]]:
    """The outermost list of records or object keyed by id, and the dotted path to it."""
    if not isinstance(document, dict):
        raise InputError(f"{name} holds no list of records.")
    if not wanted and _is_keyed(document):
        return "by id", _keyed_records(document)
    wrappers = {"": document}
    for _ in range(_DEEPEST_WRAPPER):
        members = {
            f"{path}{key}": value for path, each in wrappers.items() for key, value in each.items()
        }
        lists = {path: value for path, value in members.items() if _is_list(value)}
        keyed = {path: value for path, value in members.items() if _is_keyed(value)}
        if found := (lists | keyed if wanted else lists or keyed):
            usual = [p for key in _USUAL_WRAPPERS for p in found if p.rpartition(".")[2] == key]
            path = usual[0] if usual and not wanted else choose(list(found), wanted, name, "list")
            return path, lists.get(path) or _keyed_records(keyed[path])
        wrappers = {f"{path}.": value for path, value in members.items() if isinstance(value, dict)}
    raise InputError(f"{name} holds no list of records.{_server_error(document)}")


def _is_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _is_keyed(value: Any) -> bool:
    """Whether the members are records that are alike, and not the parts of a wrapper."""
    if not isinstance(value, dict) or not all(isinstance(item, dict) for item in value.values()):
        return False
    if len(value) < 2:
        return any(map(str.isdigit, "".join(value))) and all(value.values())
    if any(key in value for key in _USUAL_WRAPPERS):
        return False
    counts = Counter(key for record in value.values() for key in record)
    return 2 * max(counts.values(), default=0) > len(value)


def _keyed_records(members: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """Each key becomes `id`, or `key` where the records have an id."""
    fields = {field: None for record in members.values() for field in record}
    # pandas writes a table the other way round: each column, keyed by the row's number.
    if all(map(str.isdecimal, fields)) and not any(map(str.isdecimal, members)):
        return [{name: cells.get(row) for name, cells in members.items()} for row in fields]
    label = "key" if "id" in map(str.lower, fields) else "id"
    return [{label: key} | record for key, record in members.items()]


def _server_error(document: dict[str, Any]) -> str:
    match document:
        case {"error": {"message": str(text)}} | {"error": str(text)} | {"remark": str(text)}:
            return f" The server answered: {text[:200]!r}."
    return ""


def partial_notices(document: dict[str, Any], rows: int) -> Iterator[Notice]:
    totals = [document.get(key) for key in _TOTALS]
    match document:
        case {"exceededTransferLimit": True} | {"properties": {"exceededTransferLimit": True}}:
            message = (
                f"The server cut this download short at {rows:,} records (exceededTransferLimit). "
                "Download the rest with `resultOffset`, or export the whole layer."
            )
        case {"elements": _, "remark": str(remark)} if "error" in remark:
            message = f"The server cut this download short at {rows:,} records: {remark[:200]!r}."
        case _:
            if isinstance(result := document.get("result"), dict):
                totals.append(result.get("total"))
            total = max((total for total in totals if type(total) is int), default=0)
            if total <= rows:
                return
            message = f"The file holds {rows:,} of {total:,} results; download the rest."
    yield Notice(code="partial_download", message=message)
