"""The value of a constant such as `135/sqrt(3)` in a MATPOWER case. Nothing is executed."""

import math
import re
from collections.abc import Callable, Mapping

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z][\w.]*|\S", re.ASCII)
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "acos": math.acos,
}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
# Also bounds the depth of recursion.
_LONGEST = 120


def constant(text: str, names: Mapping[str, float]) -> float | None:
    """The value of arithmetic on numbers and known names, or None for anything else."""
    if len(text) > _LONGEST:
        return None
    parser = _Parser(_TOKEN.findall(text), names)
    try:
        value = parser.sum()
    except (ArithmeticError, LookupError, ValueError):
        return None
    return None if parser.ahead else value


class _Parser:
    """Recursive descent, with MATLAB's order of operations."""

    def __init__(self, tokens: list[str], names: Mapping[str, float]) -> None:
        self.ahead = tokens[::-1]
        self.names = names

    def take(self, *wanted: str) -> str | None:
        return self.ahead.pop() if self.ahead and self.ahead[-1] in wanted else None

    def sum(self) -> float:
        value = self.product()
        while sign := self.take("+", "-"):
            value += self.product() * (1 if sign == "+" else -1)
        return value

    def product(self) -> float:
        value = self.signed(self.power)
        while operator := self.take("*", "/"):
            other = self.signed(self.power)
            value = value * other if operator == "*" else value / other
        return value

    def signed(self, operand: Callable[[], float]) -> float:
        if sign := self.take("+", "-"):
            return self.signed(operand) * (1 if sign == "+" else -1)
        return operand()

    def power(self) -> float:
        value = self.atom()
        while self.take("^"):
            value = math.pow(value, self.signed(self.atom))
        return value

    def atom(self) -> float:
        token = self.ahead.pop()
        if token == "(":
            return self.bracketed()
        if token in _FUNCTIONS and self.take("("):
            return _FUNCTIONS[token](self.bracketed())
        if token[0].isalpha():
            return self.names[token] if token in self.names else _CONSTANTS[token]
        return float(token.lower().replace("d", "e"))

    def bracketed(self) -> float:
        value = self.sum()
        if not self.take(")"):
            raise ValueError("unclosed bracket")
        return value
