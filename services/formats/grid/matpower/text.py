"""Split the text of a MATPOWER case into statements, and read its tables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.core.errors import InputError
from services.core.limits import require_within
from services.formats.grid.matpower.arithmetic import constant

# Stands for a line break after `...`: white space to the parser, yet still counted as a line.
_JOINED = "\v"
# Starts a `%column_names%` line, the one comment that carries data.
COLUMN_NAMES = "\x01"

_STRING = r"""'[^'\n]*+'|"[^"\n]*+\""""
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|[%#][^\n]*+|\.\.\.[^\n]*+\n?")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# A group under `*+` or `++` is atomic, or Python before 3.11.5 keeps what a failed repeat consumed.
_STATEMENT = re.compile(
    rf"""{COLUMN_NAMES}[^\n]*+
    | (?> [^\[{{(;,\n'"{COLUMN_NAMES}]++ | {_STRING}
        | \[ (?>[^\[\]'"]++|{_STRING})*+ \]
        | \{{ (?>[^{{}}'"]++|{_STRING})*+ \}}
        | \( [^;\n=]*+
    )++""",
    re.VERBOSE,
)
_BETWEEN = re.compile(r"[\s;,]*+")
_CELL = re.compile(r"""'((?>[^'\n]|'')*+)'|"([^"\n]*+)"|([^\s,;]++)|[;\n]""")
_SPACED_OPERATOR = re.compile(r" ?([*/^]) ?| ([-+]) ")


@dataclass(frozen=True)
class Statement:
    line: int
    text: str

    def refused(self, why: str = "") -> InputError:
        shown = " ".join(self.text[:200].split())[:60]
        why = why or (
            "is code, and a case file's code is never run. Load the case in MATPOWER and write "
            "it out with `savecase`, which keeps only the data"
        )
        return InputError(f"Line {self.line}: `{shown}` {why}.")


@dataclass(frozen=True)
class Matrix:
    values: Vector
    # The line of the file that holds each row.
    lines: list[int]
    column_names: list[str]


def statements(text: str) -> Iterator[Statement]:
    code = _without_comments(text)
    line, position = 1, 0
    while True:
        start = _BETWEEN.match(code, position).end()  # type: ignore[union-attr]
        line += _breaks(code[position:start])
        if start == len(code):
            return
        found = _STATEMENT.match(code, start)
        position = found.end() if found else start
        if code[position : position + 1] in ("[", "{", "'", '"'):
            raise Statement(line, code[start : position + 1]).refused(
                "has a bracket or quote that is nested or never closed. The file may be cut short"
            )
        yield Statement(line, code[start:position].rstrip())
        line += _breaks(code[start:position])


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(_JOINED)


def _without_comments(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for blank in "\v\f\x1a\xa0":
        text = text.replace(blank, " ")
    if control := _CONTROL.search(text):
        line = 1 + _breaks(text[: control.start()])
        raise InputError(f"Line {line} holds a control character, so this is not a text file.")
    return _STRING_OR_COMMENT.sub(_kept, _without_block_comments(text))


def _kept(found: re.Match[str]) -> str:
    text = found[0]
    if text[0] in "'\"":
        return text
    if text.startswith("%column_names%"):
        return COLUMN_NAMES + " ".join(re.findall(r"\w+", text.removeprefix("%column_names%")))
    return _JOINED if text[0] == "." else ""


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece = text[position : mark.start()]
        pieces.append("\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(pieces) + ("" if depth else text[position:])


def read_matrix(body: str, line: int, names: Mapping[str, float], columns: list[str]) -> Matrix:
    """The numbers between `[` and `]`, where the `[` is on this line of the file."""
    rows, lines = [], []
    for text in body.replace(",", " ").split("\n"):
        for row in text.partition(COLUMN_NAMES)[0].split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
        line += 1 + text.count(_JOINED)
    require_within("max_rows", len(rows), "the number of rows in a table")
    try:
        values = np.loadtxt(rows, comments=None, ndmin=2) if rows else np.zeros((0, 0))
    except ValueError:
        values = _row_by_row(rows, lines, names)
    return Matrix(values, lines, columns if len(columns) == values.shape[1] else [])


def _row_by_row(texts: list[str], lines: list[int], names: Mapping[str, float]) -> Vector:
    """For a table that holds arithmetic, or a fault to be named."""
    rows = [_numbers(text, line, names) for text, line in zip(texts, lines, strict=True)]
    for numbers, line in zip(rows, lines, strict=True):
        if len(numbers) != len(rows[0]):
            raise InputError(
                f"Line {line}: this row has {len(numbers)} values, "
                f"and the table's first row (line {lines[0]}) has {len(rows[0])}."
            )
    return np.array(rows, dtype=float)


def _numbers(row: str, line: int, names: Mapping[str, float]) -> list[float]:
    # Python reads 1_000 as a number, and MATLAB does not.
    if "_" not in row:
        try:
            return list(map(float, row.split()))
        except ValueError:
            pass
    numbers = []
    for cell in _SPACED_OPERATOR.sub(r"\1\2", " ".join(row.split())).split():
        value = constant(cell, names)
        if value is None:
            raise Statement(line, cell).refused("is not a number")
        numbers.append(value)
    return numbers


def read_cells(body: str, line: int) -> list[list[str]]:
    """The rows of text between `{` and `}`."""
    rows: list[list[str]] = [[]]
    for found in _CELL.finditer(body):
        if found.lastindex is None:
            rows.append([])
        elif found.lastindex == 3 and constant(found[3], {}) is None:
            place = Statement(line + _breaks(body[: found.start()]), found[3])
            raise place.refused("is neither a number nor quoted text")
        else:
            rows[-1].append(found[found.lastindex].replace("''", "'"))
    return [row for row in rows if row]
