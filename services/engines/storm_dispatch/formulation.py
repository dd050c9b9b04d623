"""The slice model: a MILP whose LP relaxation is almost tight.

parked[v, b, t] puts vehicle v at building b in step t, and feed[v, b, t, k] is what it displaces
of slice k there. In the city's model of Case A, own[b, t, k] is what the building itself supplies
of that slice, and unserved[t] is the rest of the total. Powers are in `unit_kw`.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index
from services.engines.storm_dispatch.data.submodel import Submodel
from services.optimisation.expressions import Expression, Variables
from services.optimisation.model import LinearModel


@dataclass(frozen=True)
class Decisions:
    parked: Variables
    feed: Variables
    own: Variables
    unserved: Variables


def build_slice_model(part: Submodel, *, integer: bool) -> tuple[LinearModel, Decisions]:
    model = LinearModel()
    chosen = Decisions(
        parked=model.variables("parked", len(part.visits.step), upper=1, integer=integer),
        feed=model.variables("feed", len(part.feeds.visit)),
        own=model.variables("own", len(part.own_slices)),
        unserved=model.variables("unserved", part.problem.steps * part.is_city),
    )
    add_one_building_at_a_time(model, chosen, part)
    add_slice_only_where_parked(model, chosen, part)
    add_rate_only_where_parked(model, chosen, part)
    add_slice_width(model, chosen, part)
    add_energy_budget(model, chosen, part)
    if part.is_city:
        add_shared_total(model, chosen, part)
    model.minimise(_cost_of_city(chosen, part) if part.is_city else _cost_of_block(chosen, part))
    return model, chosen


def add_one_building_at_a_time(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """sum over b of parked[v, b, t] <= 1."""
    stay = np.ravel_multi_index((part.visits.step, part.visits.vehicle), part.problem.present.shape)
    model.add("one_building_at_a_time", _summed(chosen.parked, stay, np.unique(stay)) <= 1)


def add_slice_only_where_parked(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """feed[v, b, t, k] <= min(rate[v], width[b, t, k]) parked[v, b, t]."""
    limit = part.feeds.limit_kw / part.unit_kw
    model.add("slice_only_where_parked", chosen.feed <= limit * chosen.parked[part.feeds.visit])


def add_rate_only_where_parked(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """sum over k of feed[v, b, t, k] <= rate[v] parked[v, b, t], where the slices allow more."""
    feeds, rate_kw = part.feeds, part.visits.rate_kw
    binds = np.bincount(feeds.visit, feeds.limit_kw, len(rate_kw)) > rate_kw
    fed = chosen.feed.sum_by(feeds.visit, len(rate_kw))[binds]
    model.add("rate_only_where_parked", fed <= rate_kw[binds] / part.unit_kw * chosen.parked[binds])


def add_slice_width(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """sum over v of feed[v, b, t, k] + own[b, t, k] <= width[b, t, k]."""
    slices = part.limited_slices
    fed = _summed(chosen.feed, part.feeds.slice, slices)
    own = _summed(chosen.own, part.own_slices, slices)
    model.add("slice_width", fed + own <= part.width_kw.flat[slices] / part.unit_kw)


def add_energy_budget(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """sum over b, t and k of feed[v, b, t, k] <= budget[v]."""
    vehicles = part.limited_vehicles
    used = _summed(chosen.feed, part.visits.vehicle[part.feeds.visit], vehicles)
    model.add("energy_budget", used <= part.problem.budget_kw[vehicles] / part.unit_kw)


def add_shared_total(model: LinearModel, chosen: Decisions, part: Submodel) -> None:
    """sum of feed[v, b, t, k] + sum of own[b, t, k] + unserved[t] = total[t]."""
    steps, total_kw = part.problem.steps, part.problem.total_kw
    assert total_kw is not None
    fed = chosen.feed.sum_by(part.visits.step[part.feeds.visit], steps)
    own = chosen.own.sum_by(part.own_slices // part.price[0].size, steps)
    model.add("shared_total", fed + own + chosen.unserved == total_kw / part.unit_kw)


def _cost_of_block(chosen: Decisions, part: Submodel) -> Expression:
    """sum of (vehicle's price - slice's price) feed, which leaves out `fixed_cost`."""
    margin = part.feeds.price - part.price.flat[part.feeds.slice]
    return part.in_units(margin) @ chosen.feed


def _cost_of_city(chosen: Decisions, part: Submodel) -> Expression:
    """sum of price x power, over vehicles, own cover and unserved load."""
    return (
        part.in_units(part.feeds.price) @ chosen.feed
        + part.in_units(part.price.flat[part.own_slices]) @ chosen.own
        + part.in_units(part.unserved_price) @ chosen.unserved
    )


def _summed(variables: Variables, key: Index, keys: Index) -> Expression:
    """For each of the sorted `keys`, the sum of the variables that have it."""
    return variables.sum_by(keys.searchsorted(key), len(keys))
