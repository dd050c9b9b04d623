"""Arrays of linear expressions, which index, broadcast and add up as NumPy's arrays do."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from services.core.arrays import Index, Vector

_NO_TERMS: Index = np.zeros(0, dtype=np.intp)


class Expression:
    """Element i, counted flat, is constant[i] plus weight x variable over the terms of element i.

    Term k belongs to `element[k]`, and multiplies the model's variable `column[k]` by `weight[k]`.
    """

    # NumPy leaves `array * expression` to the methods below. SciPy does too while there is no len.
    __array_ufunc__ = None

    def __init__(self, element: Index, column: Index, weight: Vector, constant: Vector) -> None:
        self.element, self.column, self.weight, self.constant = element, column, weight, constant

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def size(self) -> int:
        return self.constant.size

    def value_at(self, values: Vector) -> Vector:
        """The expression's value, given one for every variable of the model."""
        terms = np.bincount(self.element, self.weight * values[self.column], self.size)
        return self.constant + terms.reshape(self.shape)

    def sum(self, axis: int | None = None) -> "Expression":
        kept = self.constant.sum(axis=axis, keepdims=True)
        group = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        return Expression(group[self.element], self.column, self.weight, kept.squeeze(axis))

    def sum_by(self, group: Index, groups: int) -> "Expression":
        """Element g adds up the elements whose `group` is g, as `np.bincount` does."""
        group = group.ravel()
        constant = np.bincount(group, self.constant.ravel(), groups).astype(float)
        return Expression(group[self.element], self.column, self.weight, constant)

    def previous(self, first: ArrayLike) -> "Expression":
        """Each element's predecessor along the last axis, as x[t - 1] is in a balance."""
        later = np.arange(self.shape[-1]) > 0
        return self[..., np.cumsum(later) - later] * later + np.multiply.outer(first, ~later)

    def between(self, lower: ArrayLike, upper: ArrayLike) -> "Constraint":
        """lower <= expression <= upper, as one row for each element."""
        return Constraint(self, lower, upper)

    def __getitem__(self, key: Any) -> "Expression":
        return self._take(np.asarray(self._places()[key]))

    def __add__(self, other: "Expression | ArrayLike") -> "Expression":
        other = as_expression(other)
        constant = np.asarray(self.constant + other.constant)
        left, right = self._spread(constant.shape), other._spread(constant.shape)
        return Expression(
            np.concatenate([left.element, right.element]),
            np.concatenate([left.column, right.column]),
            np.concatenate([left.weight, right.weight]),
            constant,
        )

    def __mul__(self, factor: ArrayLike) -> "Expression":
        factor = np.asarray(factor, dtype=float)
        constant = np.asarray(self.constant * factor)
        own = self._spread(constant.shape)
        if factor.ndim:
            factor = np.broadcast_to(factor, constant.shape).ravel()[own.element]
        return Expression(own.element, own.column, own.weight * factor, constant)

    def __truediv__(self, divisor: ArrayLike) -> "Expression":
        return self * (1 / np.asarray(divisor, dtype=float))

    def __rmatmul__(self, matrix: Any) -> "Expression":
        """A vector, or a dense or sparse matrix, times an expression of one axis."""
        if matrix.shape[-1:] != self.shape:
            raise ValueError(f"Shapes {matrix.shape} and {self.shape} do not multiply.")
        if matrix.ndim == 1:
            return (self * matrix).sum()
        entries = sparse.coo_array(matrix)
        row, place = entries.coords
        return (self._take(place) * entries.data).sum_by(row, matrix.shape[0])

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression | ArrayLike") -> "Expression":
        return self + -as_expression(other)

    def __rsub__(self, other: ArrayLike) -> "Expression":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __le__(self, other: "Expression | ArrayLike") -> "Constraint":
        left, limit = self._against(other)
        return Constraint(left, -np.inf, limit)

    def __ge__(self, other: "Expression | ArrayLike") -> "Constraint":
        left, limit = self._against(other)
        return Constraint(left, limit, np.inf)

    def __eq__(self, other: "Expression | ArrayLike") -> "Constraint":  # type: ignore[override]
        left, limit = self._against(other)
        return Constraint(left, limit, limit)

    def _against(self, other: "Expression | ArrayLike") -> tuple["Expression", ArrayLike]:
        """Variables go to the left. Numbers stay on the right, where they may be infinite."""
        if isinstance(other, Expression):
            return self - other, 0.0
        return self._spread(np.broadcast_shapes(self.shape, np.shape(other))), other

    def _places(self) -> Index:
        return np.arange(self.size).reshape(self.shape)

    def _spread(self, shape: tuple[int, ...]) -> "Expression":
        return self if shape == self.shape else self._take(np.broadcast_to(self._places(), shape))

    def _take(self, places: Index) -> "Expression":
        """The elements at these flat places, which may repeat."""
        wanted, by_element = places.ravel(), np.argsort(self.element, kind="stable")
        terms_of = np.bincount(self.element, minlength=self.size)
        counts, first = terms_of[wanted], (np.cumsum(terms_of) - terms_of)[wanted]
        element = np.repeat(np.arange(len(wanted)), counts)
        term = by_element[np.arange(len(element)) + (first - np.cumsum(counts) + counts)[element]]
        constant = self.constant.ravel()[wanted].reshape(places.shape)
        return Expression(element, self.column[term], self.weight[term], constant)


class Variables(Expression):
    """An array of a model's variables, or some of them: `column` says which each element is."""

    def __init__(self, columns: Index) -> None:
        count = columns.size
        super().__init__(np.arange(count), columns.ravel(), np.ones(count), np.zeros(columns.shape))

    def _take(self, places: Index) -> "Variables":
        return Variables(np.asarray(self.column[places]))


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= expression <= upper. Each limit is an array or one value for all."""

    expression: Expression
    lower: ArrayLike
    upper: ArrayLike

    def __bool__(self) -> bool:
        # Python would otherwise drop the first half of `a <= x <= b` in silence.
        raise TypeError("A constraint is neither true nor false. For two limits, use `between`.")


def as_expression(value: Expression | ArrayLike) -> Expression:
    if isinstance(value, Expression):
        return value
    return Expression(_NO_TERMS, _NO_TERMS, np.zeros(0), np.asarray(value, dtype=float))
