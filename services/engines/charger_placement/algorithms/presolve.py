"""Make a covering problem smaller without changing its optimum."""

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask
from services.engines.charger_placement.data.problem import entries_of, ones_at

# Comparing sites is skipped where it would take more steps than this.
_MOST_COMPARISONS = 30_000_000


def dominated(cover: sparse.csr_array, sites: Index, wanted: Mask) -> Mask:
    """Which of these sites cover no wanted line, or none that one other site does not.

    Of sites that cover the same lines, the first stays.
    """
    owner, lines = entries_of(cover, sites)
    owner, lines = owner[wanted[lines]], lines[wanted[lines]]
    size = np.bincount(owner, minlength=len(sites))
    beaten = size == 0
    if np.square(np.bincount(lines)).sum() > _MOST_COMPARISONS:
        return beaten
    own = ones_at(owner, lines, (len(sites), len(wanted)))
    shared = own @ own.T
    site, other = np.repeat(np.arange(len(sites)), np.diff(shared.indptr)), shared.indices
    within = (shared.data == size[site]) & ((size[other] > size[site]) | (other < site))
    beaten[site[within]] = True
    return beaten


def equal_lines(owner: Index, lines: Index, wanted: Index, line_count: int) -> tuple[Index, Index]:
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
