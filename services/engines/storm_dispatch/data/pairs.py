"""Every vehicle with every place of its block, for all blocks in one array."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index


def runs(counts: Index) -> tuple[Index, Index]:
    """For counts (2, 3): owners (0, 0, 1, 1, 1) and ranks (0, 1, 0, 1, 2)."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


@dataclass(frozen=True)
class Pairs:
    """Every vehicle with every slot of its block. Each block's pairs form a row-major matrix."""

    # For each pair, its place in the given vehicles and in the given slots.
    row: Index
    slot: Index
    rows_by_block: Index
    slots_by_block: Index

    @classmethod
    def of(cls, vehicle_block: Index, slot_block: Index, blocks: int) -> "Pairs":
        slots = np.bincount(slot_block, minlength=blocks)
        row, rank = runs(slots[vehicle_block])
        first_slot = (slots.cumsum() - slots)[vehicle_block]
        return cls(row, first_slot[row] + rank, np.bincount(vehicle_block, minlength=blocks), slots)
