"""The DC-OPF of the hosting check, in shift factors. A plant is all the generators of one bus.

Its two constraint families also stand in the coverage MILP, where the sites are variables.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_placement.data.problem import GridLimits, Sensitivity
from services.optimisation.expressions import Expression
from services.optimisation.model import LinearModel


@dataclass(frozen=True)
class Operation:
    """The plants' output, and chargers at the `taken` sites and at those `chosen` of `free`."""

    output_mw: Expression
    taken: Index
    free: Index | None = None
    chosen: Expression | None = None

    def effect(self, on: Sensitivity) -> Expression:
        built = np.bincount(self.taken, minlength=on.per_site.shape[1])
        amount_mw = on.per_plant @ self.output_mw + (on.base_mw + on.per_site @ built)
        if self.chosen is None:
            return amount_mw
        return amount_mw + on.per_site[:, self.free] @ self.chosen


def add_island_balance(model: LinearModel, grid: GridLimits, operation: Operation) -> None:
    """In each island: sum of output = sum of load + charger_mw * its new chargers."""
    model.add("island_balance", operation.effect(grid.surplus) == 0)


def add_line_rating(
    model: LinearModel, grid: GridLimits, operation: Operation, relief_mw: Expression | float = 0.0
) -> None:
    """On each watched line: -rating <= PTDF @ injection + relief <= rating."""
    flow_mw = operation.effect(grid.flow) + relief_mw
    model.add("line_rating", flow_mw.between(-grid.rating_mw, grid.rating_mw))


@dataclass(frozen=True)
class Redispatch:
    model: LinearModel
    # By plant.
    output_mw: Expression
    # What the model minimises: the MW moved by plant, or the overload by watched line.
    excess_mw: Expression


def least_redispatch(grid: GridLimits, usual_mw: Vector, sites: Index) -> Redispatch:
    """Supply these sites, moving the plants least from their usual output."""
    model = LinearModel()
    output_mw, moved_mw = _add_plants(model, grid, usual_mw)
    add_island_balance(model, grid, Operation(output_mw, sites))
    add_line_rating(model, grid, Operation(output_mw, sites))
    model.minimise(moved_mw.sum())
    return Redispatch(model, output_mw, moved_mw)


def least_overload(grid: GridLimits, usual_mw: Vector, sites: Index) -> Redispatch:
    """Supply these sites, passing the lines' ratings by the fewest MW."""
    model = LinearModel()
    output_mw, _ = _add_plants(model, grid, usual_mw)
    backward_mw = model.variables("backward_overload_mw", len(grid.watched))
    forward_mw = model.variables("forward_overload_mw", len(grid.watched))
    add_island_balance(model, grid, Operation(output_mw, sites))
    add_line_rating(model, grid, Operation(output_mw, sites), backward_mw - forward_mw)
    model.minimise((backward_mw + forward_mw).sum())
    return Redispatch(model, output_mw, backward_mw + forward_mw)


def _add_plants(
    model: LinearModel, grid: GridLimits, usual_mw: Vector
) -> tuple[Expression, Expression]:
    """min <= output = usual + up - down <= max. Gives the output, and up + down."""
    up_mw = model.variables("up_mw", len(usual_mw), upper=(grid.max_mw - usual_mw).clip(min=0))
    down_mw = model.variables("down_mw", len(usual_mw), upper=(usual_mw - grid.min_mw).clip(min=0))
    return usual_mw + up_mw - down_mw, up_mw + down_mw
