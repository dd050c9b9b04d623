"""Which lines a charger reaches, as sparse matrices of ones."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from services.core.arrays import Index, Mask, Vector
from services.core.limits import require_within
from services.grid.network import Lines, Network


def entries_of(matrix: sparse.csr_array, rows: Index) -> tuple[Index, Index]:
    """The entries of these rows, as places in `rows` and columns. Quicker than slicing."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    owner = np.repeat(np.arange(len(rows)), counts)
    shift = starts - (np.cumsum(counts) - counts)
    return owner, matrix.indices[np.arange(len(owner)) + shift[owner]]


def ones_at(owner: Index, columns: Index, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix of ones from entries that are in row order."""
    starts = np.zeros(shape[0] + 1, dtype=np.intp)
    np.cumsum(np.bincount(owner, minlength=shape[0]), out=starts[1:])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)


def cover_matrix(lines: Lines, bus_count: int, hops: int, sources: Mask) -> sparse.csr_array:
    """Buses by lines: 1 where an end of the line is at most `hops - 1` lines from a source bus."""
    ends = np.column_stack([lines.from_bus, lines.to_bus]).ravel().astype(np.int32)
    starts = np.arange(0, len(ends) + 1, 2, dtype=np.int32)
    marks = np.ones(len(ends), dtype=bool)
    by_line = sparse.csc_array((marks, ends, starts), shape=(bus_count, len(lines)))
    touching = by_line.tocsr()
    touching.sum_duplicates()
    cover = touching
    if not sources.all():
        owner, columns = entries_of(touching, np.flatnonzero(sources))
        cover = ones_at(np.flatnonzero(sources)[owner], columns, touching.shape).astype(bool)
    for _ in range(hops - 1):
        most = np.diff(touching.indptr)[ends].reshape(-1, 2).sum(axis=1)[cover.indices].sum()
        most = min(most, int(sources.sum()) * len(lines))
        require_within("max_problem_size", most, "the lines within reach of all sites", "/hops")
        before, cover = cover.nnz, (cover @ by_line.T) @ touching
        if cover.nnz == before:
            break
    cover.data = np.ones(cover.nnz)
    return cover


def hops_to_lines(network: Network, sources: Index) -> Vector:
    """For each line, the least `hops` at which one of these buses covers it; infinite if none."""
    lines, count = network.lines, len(network.buses)
    links = sparse.csr_array((np.ones(len(lines)), (lines.from_bus, lines.to_bus)), (count, count))
    away = dijkstra(links, directed=False, indices=sources, unweighted=True, min_only=True)
    return np.minimum(away[lines.from_bus], away[lines.to_bus]) + 1
