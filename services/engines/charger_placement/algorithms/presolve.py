"""Presolve by dominance: drop each site whose lines another site covers too.

A plan can swap such a site for the other and lose nothing, so the optimum stays. That holds only
while the number of chargers is the sole limit.
"""

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask
from services.engines.charger_placement.data.reach import entries_of, ones_at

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
