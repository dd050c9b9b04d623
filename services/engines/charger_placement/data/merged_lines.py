"""The lines of a coverage model, of which few need a variable."""

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.data.problem import Goal
from services.engines.charger_placement.data.reach import entries_of


class MergedLines:
    """A line that a taken site covers is done, and one that a single free site covers is its own.

    Of the rest, those that the same free sites cover are merged into one.
    """

    def __init__(self, goal: Goal, free: Index, taken: Index) -> None:
        self.done, self._site_count = goal.problem.covered(taken), len(free)
        site, line = entries_of(goal.problem.cover, free)
        is_open = goal.wanted & ~self.done
        site, line = site[is_open[line]], line[is_open[line]]
        shared = (np.bincount(line, minlength=len(is_open)) > 1) | (goal.required & is_open)
        self._sole_site, self._sole_line = site[~shared[line]], line[~shared[line]]
        self._shared = np.flatnonzero(shared)
        # One line that stands for each merged line, and the merged line of each shared one.
        self.leaders, self._merged_of = _equal_lines(site, line, self._shared, len(shared))
        merged = np.full(len(shared), -1)
        merged[self.leaders] = np.arange(len(self.leaders))
        # Each pair is a merged line, and the place in `free` of a site that covers it.
        leads = merged[line] >= 0
        self.line_of_pair, self.site_of_pair = merged[line[leads]], site[leads]

    def __len__(self) -> int:
        return len(self.leaders)

    def per_site(self, per_line: Vector) -> Vector:
        """An amount on each line, added up over each free site's own lines."""
        sums = np.bincount(self._sole_site, per_line[self._sole_line], self._site_count)
        return sums.astype(float)

    def per_merged(self, per_line: Vector | Mask) -> Vector:
        return np.bincount(self._merged_of, per_line[self._shared], len(self)).astype(float)

    def shared_out(self, price: Vector, worth: Vector, required: Mask) -> Vector:
        """A price for every line, from those of the merged lines. Any other's is its worth.

        A merged line's price is shared out by worth; what exceeds that falls on required lines.
        """
        price, total, prices = price.clip(min=0), self.per_merged(worth), worth.copy()
        excess = (price - total).clip(min=0) / self.per_merged(required).clip(min=1)
        prices[self._shared] *= (np.minimum(price, total) / total.clip(min=1e-300))[self._merged_of]
        prices[self._shared] += excess[self._merged_of] * required[self._shared]
        return prices


def _equal_lines(owner: Index, lines: Index, wanted: Index, line_count: int) -> tuple[Index, Index]:
    """Group the wanted lines that the same sites cover: one line of each group, and each's group.

    A line is known by the sum of its sites' random 64-bit marks.
    """
    marks = np.random.default_rng(0).bit_generator.random_raw(owner.max(initial=0) + 1)
    signature = np.zeros(line_count, dtype=np.uint64)
    np.add.at(signature, lines, marks[owner])
    _, first, group = np.unique(signature[wanted], return_index=True, return_inverse=True)
    # Keep the file's order: neighbours stay together, which the simplex method rewards.
    order = np.argsort(first)
    return wanted[first[order]], np.argsort(order)[group]
