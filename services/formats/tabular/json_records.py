"""JSON records: a list of objects, bare or in a wrapper, or one object on each line."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from services.core.errors import InputError
from services.core.garbage import collector_paused
from services.core.limits import require_within
from services.core.sources import ImportReport
from services.formats.tabular.cells import frame_of_columns, require_size, tidy_name, unique_names
from services.formats.tabular.header import Keep
from services.formats.tabular.json_documents import partial_notices, records_in
from services.formats.tabular.json_features import flat, placed
from services.formats.tabular.json_pruning import InnerFields
from services.formats.tabular.table import Table

Hook = Callable[[dict[str, Any]], Any]

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))
_STEP_OF_BRACKET = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
# Records stand alone, in a list, or in a list in a wrapper.
_DEEPEST_RECORDS = 3
_NOT_SPACE = re.compile(r"\S")
_NOT_BACKSLASH = re.compile(r"[^\\]")
_RECORDS_PER_BATCH = 10_000


def looks_like_json(start: str) -> bool:
    """Also under a comment or a code fence, so that the error is about that."""
    start = re.sub(r"\A\s*(//|/\*|```).*", "", start)
    return re.match(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{"0-9]|$))', start) is not None


@collector_paused()
def parse_json(text: str, name: str, object_hook: Hook | None = None) -> Any:
    """The document, or a list of the documents if there are several, within the limits."""
    documents = list(_values(text, name, unwrap=False, object_hook=object_hook))
    return documents[0] if len(documents) == 1 else documents


def _values(text: str, name: str, unwrap: bool, object_hook: Hook | None = None) -> Iterator[Any]:
    """The documents of a text, one by one; with `unwrap`, the items of its one list."""
    _require_modest(text, name)
    decoder = json.JSONDecoder(object_hook=object_hook)
    position, end = _after_space(text, 0), len(text)
    try:
        if unwrap:
            position, end = _after_space(text, position + 1), text.rfind("]")
            if end < 0 or _after_space(text, end + 1) < len(text):
                raise json.JSONDecodeError("Expecting ']' at the end", text, len(text))
        while position < end:
            value, position = decoder.raw_decode(text, position)
            position = _after_space(text, position)
            if unwrap and position != end:
                if text[position : position + 1] != ",":
                    raise json.JSONDecodeError("Expecting ',' or ']'", text, position)
                position = _after_space(text, position + 1)
            yield value
    except json.JSONDecodeError as error:
        at_end = error.msg.startswith("Unterminated") or len(text.rstrip()) - error.pos < 2
        hint = "Is the file cut short?" if at_end else "Look for a comment or a stray comma there."
        raise InputError(
            f"{name}, line {error.lineno}, character {error.colno}: this is not valid JSON "
            f"({error.msg}). {hint}"
        ) from None
    except ValueError:
        raise InputError(f"{name} holds a number with too many digits.") from None


def _after_space(text: str, position: int) -> int:
    found = _NOT_SPACE.search(text, position)
    return found.start() if found else len(text)


def _require_modest(text: str, name: str) -> None:
    """Check the nesting and the numbers of records and values before anything is built."""
    depth, values, in_text = 0, 0, False
    opened = np.zeros(_DEEPEST_RECORDS, int)
    for block in _blocks(text):
        marks, in_text = _structure(block, in_text)
        steps = np.frombuffer(marks.translate(_STEP_OF_BRACKET, b","), np.int8)
        depths = depth + np.cumsum(steps, dtype=np.int32)
        require_within("max_nesting", int(depths.max(initial=0)), f"the nesting of {name}")
        depth = int(depths[-1]) if len(depths) else depth
        values += len(marks) - int(np.count_nonzero(steps < 0))
        require_within("max_problem_size", values, f"the number of values in {name}")
        opened += [np.count_nonzero((steps > 0) & (depths == n + 1)) for n in range(len(opened))]
        # The records are the outermost level that has many members.
        require_within("max_rows", next((n for n in opened if n > 100), 0), "the number of rows")


def _structure(block: str, in_text: bool) -> tuple[bytes, bool]:
    """The brackets and commas outside strings, and whether the block ends inside one."""
    plain = block.encode(errors="ignore")
    if b"\\" in plain:
        plain = plain.replace(b"\\\\", b"").replace(b'\\"', b"")
    codes = np.frombuffer(plain.translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = codes == ord('"')
    inside = np.logical_xor.accumulate(is_quote) ^ in_text
    return codes[~(inside | is_quote)].tobytes(), bool(inside[-1]) if len(codes) else in_text


def _blocks(text: str) -> Iterator[str]:
    """Pieces of the text that never part a backslash from what it escapes."""
    start = 0
    while start < len(text):
        cut = _NOT_BACKSLASH.search(text, start + 2**20)
        end = cut.end() if cut else len(text)
        yield text[start:end]
        start = end


def read_json(text: str, name: str, wanted: str | None, keep: Keep | None) -> Table:
    is_list = text.startswith("[", _after_space(text, 0))
    values = _values(text, name, unwrap=is_list)
    first = list(islice(values, 2))
    if is_list or len(first) != 1:
        return table_of_records(chain(first, values), name, keep)
    key, records = records_in(first[0], name, wanted)
    table = table_of_records(iter(placed(first[0], records, name)), name, keep)
    table.origin.details["records"] = tidy_name(key)
    table.origin.warnings.extend(partial_notices(first[0], len(table)))
    return table


def table_of_records(records: Iterator[Any], name: str, keep: Keep | None) -> Table:
    """Built a batch at a time. Keys that are first seen in a later batch are offered to `keep`."""
    records = _named(records, name)
    names: dict[str, str] = {}
    kept: set[str] = set()
    inner = InnerFields()
    parts, rows = [], 0
    while batch := list(islice(records, _RECORDS_PER_BATCH)):
        keys = dict.fromkeys(chain.from_iterable(batch)) | names
        if len(keys) > len(names):
            require_size(0, len(keys))
            ordered = list(names | keys)
            names = dict(zip(ordered, unique_names(ordered), strict=True))
            sample = Table.from_rows([dict.fromkeys(names), *batch[:1000]], name)
            sample = sample.filter(sample.row_numbers > 1)
            kept |= set(keep(sample) if keep else sample.columns)
        if keep:
            inner.prune(batch, names, kept, keep)
        stored = kept | inner.holders
        wanted = {key: column for key, column in names.items() if column in stored}
        rows += len(batch)
        require_size(rows, len(wanted))
        parts.append(frame_of_columns(batch, wanted))
    if not names:
        raise InputError(f"{name} holds no records.")
    dropped = [column for column in names.values() if column not in stored]
    dropped += inner.dropped(stored)
    origin = ImportReport(format="JSON", rows_read=rows, rows_kept=rows, dropped_columns=dropped)
    numbers = pl.int_range(1, rows + 1, dtype=pl.UInt32, eager=True)
    return Table(pl.concat(parts, how="diagonal", rechunk=False), numbers, name, origin)


def _named(records: Iterator[Any], name: str) -> Iterator[dict[str, Any]]:
    """Each record as an object. The Census API gives lists, under a first list of names."""
    names: list[str] | None = None
    for number, record in enumerate(records, start=1):
        if isinstance(record, dict):
            yield flat(record)
        elif number == 1 and isinstance(record, list) and all(type(c) is str for c in record):
            names = unique_names(record)
        elif names and isinstance(record, list) and len(record) == len(names):
            yield dict(zip(names, record, strict=True))
        else:
            raise InputError(f"{name}, record {number}: this is not a row of named values.")
