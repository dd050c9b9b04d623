"""Leave out the nested fields that a reader does not keep, such as an address or a phone."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from services.core.limits import limits
from services.formats.tabular.cells import tidy_name
from services.formats.tabular.header import Keep
from services.formats.tabular.table import Table

_NESTED = {dict, list}
_MOST_LISTED = 200


class InnerFields:
    """Offers each nested field to `keep` as a column named by its dotted path."""

    def __init__(self) -> None:
        self._is_kept: dict[str, bool] = {}
        # Columns such as `AddressInfo`, which are stored only for some fields inside them.
        self.holders: set[str] = set()

    def prune(
        self, batch: list[dict[str, Any]], names: dict[str, str], kept: set[str], keep: Keep
    ) -> None:
        if _NESTED.isdisjoint(map(type, chain.from_iterable(map(dict.values, batch)))):
            nested = set()
        else:
            nested = {key for row in batch for key, cell in row.items() if type(cell) in _NESTED}
        for key, column in names.items():
            self._is_kept[column] = column in kept
            if key in nested or column in self.holders:
                self._prune_column(batch, key, column, keep)

    def dropped(self, stored: set[str]) -> list[str]:
        gone = [path for path, is_kept in self._is_kept.items() if not is_kept]
        within = [path for path in gone if "." in path and path.partition(".")[0] in stored]
        return [tidy_name(path) for path in within[:_MOST_LISTED]]

    def _prune_column(self, batch: list[dict[str, Any]], key: str, column: str, keep: Keep) -> None:
        examples: dict[str, Any] = {}
        for record in batch:
            _gather(record.get(key), column, examples)
        for part in _parts([path for path in examples if path not in self._is_kept]):
            sample = Table.from_rows([{path: examples[path] for path in part}])
            chosen = set(keep(sample))
            self._is_kept |= {p: c in chosen for p, c in zip(part, sample.columns, strict=True)}
        verdicts = [self._is_kept[path] for path in examples]
        if any(verdicts):
            self.holders.add(column)
        if not (all(verdicts) and self._is_kept[column]):
            for record in batch:
                record[key] = self._pruned(record.get(key), column)

    def _pruned(self, value: Any, path: str) -> Any:
        if isinstance(value, list):
            items = [self._pruned(item, path) for item in value]
            return items if self._is_kept[path] or any(items) else None
        if isinstance(value, dict):
            inner = ((key, f"{path}.{key}") for key in value)
            fields = ((key, at, self._pruned(value[key], at)) for key, at in inner)
            return {key: item for key, at, item in fields if item or self._is_kept[at]}
        return value if self._is_kept[path] else None


def _gather(value: Any, path: str, examples: dict[str, Any]) -> None:
    """A value of every field at any depth. The items of a list share the list's path."""
    if isinstance(value, list):
        for item in value:
            _gather(item, path, examples)
    elif isinstance(value, dict):
        for key, item in value.items():
            inner, is_nested = f"{path}.{key}", type(item) in _NESTED
            if examples.get(inner) is None:
                examples[inner] = None if is_nested else item
            if is_nested:
                _gather(item, inner, examples)


def _parts(paths: list[str]) -> Iterator[list[str]]:
    """An object keyed by id may have more paths than a table may have columns."""
    size = limits().max_columns
    return (paths[start : start + size] for start in range(0, len(paths), size))
