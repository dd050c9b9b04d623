"""Carry a reader's doubts from validation, where files are read, to the result's warnings."""

from contextvars import ContextVar
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, model_validator

from services.core.schema import Model, Notice

_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def note(*notices: Notice) -> None:
    """Leave notices with the `ReadsTables` model that is being validated, if there is one."""
    collected = _collected.get()
    if collected is not None:
        collected.extend(notice for notice in notices if notice not in collected)


class ReadsTables(Model):
    """Inputs that keep what was noted while their tables were read."""

    _notices: tuple[Notice, ...] = PrivateAttr(default=())

    @property
    def table_notices(self) -> tuple[Notice, ...]:
        return self._notices

    @model_validator(mode="wrap")
    @classmethod
    def _collects_notices(cls, value: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        collected: list[Notice] = []
        token = _collected.set(collected)
        try:
            inputs = handler(value)
        finally:
            _collected.reset(token)
        if collected:
            inputs._notices = tuple(collected)
        return inputs
