"""Thrift's compact protocol, in which Parquet writes its footer and its pages' headers."""

from typing import Any

_TRUE, _FALSE, _BYTE, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = 1, 2, 3, 7, 8, 9, 10, 12
_INTEGERS = (4, 5, 6)
_DEEPEST = 16


class Struct(dict[int, Any]):
    """Values by field number. `spans` has where each field's bytes start and end."""

    def __init__(self) -> None:
        self.spans: dict[int, tuple[int, int]] = {}


class Reader:
    """Raises `ValueError` or `IndexError` on anything but a whole, known value."""

    def __init__(self, data: bytes, position: int) -> None:
        if position < 0:
            raise ValueError("before the start")
        self._data, self.position = data, position

    def struct(self, depth: int = 0) -> Struct:
        fields, number = Struct(), 0
        while head := self._byte():
            start, kind = self.position - 1, head & 15
            number = number + (head >> 4) if head >> 4 else self._signed()
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind, depth)
            fields.spans[number] = (start, self.position)
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if kind in _INTEGERS:
            return self._signed()
        if kind in (_TRUE, _FALSE, _BYTE):
            return self._byte()
        if kind in (_DOUBLE, _BINARY):
            size = 8 if kind == _DOUBLE else self._unsigned()
            self.position += size
            return self._data[self.position - size : self.position]
        if kind == _STRUCT and depth < _DEEPEST:
            return self.struct(depth + 1)
        if kind in (_LIST, _SET) and depth < _DEEPEST:
            head = self._byte()
            size = self._unsigned() if head >> 4 == 15 else head >> 4
            return [self._value(head & 15, depth + 1) for _ in range(size)]
        raise ValueError("not a value")

    def _byte(self) -> int:
        self.position += 1
        return self._data[self.position - 1]

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("not a number")

    def _signed(self) -> int:
        zigzag = self._unsigned()
        return (zigzag >> 1) ^ -(zigzag & 1)
