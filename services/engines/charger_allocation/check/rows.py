"""The result's rows as columns. Several are often null throughout, which is quicker to tell."""

from collections.abc import Mapping
from operator import attrgetter, countOf

import numpy as np
from numpy.typing import ArrayLike

from services.zones.check.comparison import Violations, ZoneRows


class PlanRows(ZoneRows):
    def wrong(self, found: Mapping[str, ArrayLike], within: ArrayLike = 0.0) -> Violations:
        for name, values in found.items():
            if not (np.isnan(values).all() and self._is_null(name)):
                yield from super().wrong({name: values}, within)

    def _is_null(self, name: str) -> bool:
        return countOf(map(attrgetter(name), self._rows), None) == len(self.ids)
