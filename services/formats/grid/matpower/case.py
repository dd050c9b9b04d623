"""Gather the tables of a MATPOWER case, and apply the unit conversions that feeders end with.

A case file is a MATLAB function. Each statement is matched against the few forms that hold data
or convert units; any other is refused with its line.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from services.formats.grid.matpower.arithmetic import constant
from services.formats.grid.matpower.text import (
    COLUMN_NAMES,
    Matrix,
    Statement,
    read_cells,
    read_matrix,
    statements,
)

# MATPOWER's own names for the columns that conversions touch, counted from 1.
_COLUMNS = {"PD": 3.0, "QD": 4.0, "BASE_KV": 10.0, "BR_R": 3.0, "BR_X": 4.0}
_PD, _QD, _BASE_KV = (int(_COLUMNS[name]) - 1 for name in ("PD", "QD", "BASE_KV"))

_HEADER = re.compile(r"function\s++(?:(\w++)|\[([\w\s,]*+)\])\s*+=\s*+[\w.-]++\s*+(?:\(\s*+\))?")
_COLUMN_CONSTANTS = re.compile(r"define_constants|\[[\w\s,~]*+\]\s*+=\s*+idx_(?:bus|brch|gen|cost)")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+=\s*+(.++)", re.DOTALL)
_SLICE = r"([\w.]++) ?\( ?: ?, ?(\w++|\[[\w ,]*+\]) ?\)"
_SCALING = re.compile(rf"{_SLICE} ?= ?{_SLICE} ?\.?([*/].++)")
_FIRST_BASE_KV = re.compile(r"[\w.]*?bus ?\( ?1 ?, ?(?:BASE_KV|10) ?\)")
_TEXT = re.compile(r"""'(?>[^']|'')*+'|"[^"]*+\"""")
_BLOCK_START = re.compile(r"(?:if|for|while|switch|try)\b")
_BLOCK_END = ("end", "endif", "endfor", "endwhile")
_LONGEST_CODE = 400


@dataclass
class Case:
    """The fields of a case, by their names without `mpc.`."""

    matrices: dict[str, Matrix] = field(default_factory=dict)
    # Each with the names of its columns, where the file gives them.
    cells: dict[str, tuple[list[list[str]], list[str]]] = field(default_factory=dict)
    base_mva: float | None = None
    conversions: list[str] = field(default_factory=list)


def read_case(text: str) -> Case:
    reader = _Reader(statements(text))
    for statement in reader.ahead:
        reader.read(statement)
    return reader.case


class _Reader:
    def __init__(self, ahead: Iterator[Statement]) -> None:
        self.ahead = ahead
        self.case = Case()
        self.prefix = "mpc."
        self.names = dict(_COLUMNS)
        self.column_names: list[str] = []
        self.reactive_share: float | None = None
        self.started = self.ended = False

    def read(self, statement: Statement) -> None:
        text = statement.text
        if text.startswith(COLUMN_NAMES):
            self.column_names = text[1:].lower().split()
            return
        if text in ("end", "endfunction", "return"):
            self.ended = True
        elif self.ended:
            raise statement.refused()
        elif not self.started and (header := _HEADER.fullmatch(text)):
            # Version 1 of the format returns each table as a variable of its own.
            outputs = re.findall(r"\w+", header[1] or header[2])
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
        elif assignment := _ASSIGNMENT.fullmatch(text):
            self.assign(statement, assignment)
        elif re.match(r"if\b", text) and constant(text[2:], self.names) == 0:
            self.skip_block(statement)
        elif not _COLUMN_CONSTANTS.fullmatch(text):
            self.convert(statement)
        self.started = True
        self.column_names = []

    def assign(self, statement: Statement, assignment: re.Match[str]) -> None:
        target, value = assignment.groups()
        name = target.removeprefix(self.prefix) if target.startswith(self.prefix) else None
        if name == "baseMVA":
            self.names[target] = self.case.base_mva = self.scalar(value.strip("[]"), statement)
        elif f"{target}." == self.prefix and value[0] == "[":
            raise statement.refused("makes the file one table, such as of outages, and not a case")
        elif name is not None and value[0] + value[-1] == "[]":
            matrix = read_matrix(value[1:-1], statement.line, self.names, self.column_names)
            self.case.matrices[name] = matrix
        elif name is not None and value[0] + value[-1] == "{}":
            self.case.cells[name] = (read_cells(value[1:-1], statement.line), self.column_names)
        elif name in self.case.matrices or target in _COLUMNS or f"{target}." == self.prefix:
            raise statement.refused()
        elif not _TEXT.fullmatch(value):
            self.names[target] = self.scalar(value, statement)

    def scalar(self, text: str, statement: Statement) -> float:
        text = _FIRST_BASE_KV.sub(f"({self.first_base_kv()!r})", text[:_LONGEST_CODE])
        value = constant(text, self.names) if len(statement.text) < _LONGEST_CODE else None
        if value is None:
            raise statement.refused()
        return value

    def first_base_kv(self) -> float:
        bus = self.case.matrices.get("bus")
        return float(bus.values[0, _BASE_KV]) if bus and bus.values.shape[1] > _BASE_KV else 0.0

    def skip_block(self, opening: Statement) -> None:
        """Pass over an `if` block that the file itself switches off."""
        depth = 1
        for statement in self.ahead:
            if depth == 1 and re.match(r"else(?:if)?\b", statement.text):
                raise statement.refused()
            depth += bool(_BLOCK_START.match(statement.text)) - (statement.text in _BLOCK_END)
            if depth == 0:
                return
        raise opening.refused("has no `end`")

    def convert(self, statement: Statement) -> None:
        scaling = _SCALING.fullmatch(" ".join(statement.text[:_LONGEST_CODE].split()))
        if not scaling or scaling[1] != scaling[3] or not scaling[1].startswith(self.prefix):
            raise statement.refused()
        table = scaling[1].removeprefix(self.prefix)
        written, read = (self.columns(scaling[group], statement) for group in (2, 4))
        factor = self.scalar("1" + scaling[5], statement)
        matrix = self.case.matrices.get(table)
        # With a sum the statement would not be a scaling at all.
        scales = math.isclose(self.scalar("2" + scaling[5], statement), 2 * factor)
        conversion = self.recognise(table, written, read, factor)
        if not (conversion and scales and matrix and matrix.values.shape[1] > _QD):
            raise statement.refused()
        with np.errstate(over="ignore", invalid="ignore"):
            matrix.values[:, written] = matrix.values[:, read] * factor
        if conversion not in self.case.conversions:
            self.case.conversions.append(conversion)

    def columns(self, text: str, statement: Statement) -> list[int]:
        numbers = [self.names.get(name) or constant(name, {}) for name in re.findall(r"\w+", text)]
        if not numbers or any(number not in (3, 4) for number in numbers):
            raise statement.refused()
        return [int(number or 0) - 1 for number in numbers]

    def recognise(self, table: str, written: list[int], read: list[int], factor: float) -> str:
        """The name of the usual conversion that this scaling is, or nothing."""
        if table == "branch" and written == read and self.case.base_mva:
            base_kv = self.first_base_kv()
            is_base = math.isclose(factor * base_kv * base_kv, self.case.base_mva)
            return "impedances from ohms to per unit" if is_base else ""
        if table != "bus":
            return ""
        if written == read and math.isclose(factor, 1e-3):
            return "loads from kW to MW"
        if (written, read) == ([_QD], [_PD]) and 0 <= factor < 1:
            self.reactive_share = factor
            return "loads from MVA to MW by a power factor"
        if written == read == [_PD] and self.reactive_share is not None and factor > 0:
            is_power_factor = math.isclose(math.hypot(factor, self.reactive_share), 1)
            return "loads from MVA to MW by a power factor" if is_power_factor else ""
        return ""
