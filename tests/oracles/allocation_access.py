"""The `access` objective straight from its definition, and its optimum by enumeration."""

import itertools
import math

_ROUNDING = 1e-9


def weights(inputs):
    zones, need_weight = inputs["zones"], inputs.get("need_weight", 1)
    raised = [
        zone.get("demand", zone["population"]) * (1 + need_weight * (zone.get("need") or 0))
        for zone in zones
    ]
    return [weight / sum(raised) for weight in raised]


def value(inputs, added):
    terms = zip(weights(inputs), inputs["zones"], added, strict=True)
    return sum(d * math.log(1 + zone["stations"] + x) for d, zone, x in terms)


def costs(inputs):
    return [zone.get("cost", inputs.get("cost_per_station")) for zone in inputs["zones"]]


def limits(inputs, added):
    """Each as (smaller, larger); `added` holds numbers or CVXPY variables."""
    pairs = list(zip(inputs["zones"], added, strict=True))
    for zone, x in pairs:
        yield zone.get("min_added", 0), x
        if (cap := zone.get("max_added", inputs.get("max_added_per_zone"))) is not None:
            yield x, cap
    if "budget" in inputs:
        yield sum(added), inputs["budget"]
    if "max_total_cost" in inputs:
        yield (
            sum(c * x for c, x in zip(costs(inputs), added, strict=True)),
            inputs["max_total_cost"],
        )
    if share := inputs.get("disadvantaged_min_share"):
        of = sum(added) if "max_total_cost" in inputs else inputs["budget"]
        yield share * of, sum(x * zone["disadvantaged"] for zone, x in pairs)
    for group in inputs.get("groups", ()):
        total = sum(x for zone, x in pairs if zone["id"] in group["zones"])
        yield group.get("min_added", 0), total
        if "max_added" in group:
            yield total, group["max_added"]


def is_allowed(inputs, added, within=_ROUNDING):
    return all(smaller <= larger + within for smaller, larger in limits(inputs, added))


def best_by_enumeration(inputs):
    """Minus infinity where no plan is allowed."""
    ranges = []
    for zone, cost in zip(inputs["zones"], costs(inputs), strict=True):
        bought = inputs.get("max_total_cost", math.inf) / cost if cost else math.inf
        most = min(inputs.get("budget", math.inf), zone.get("max_added", math.inf), bought)
        ranges.append(range(int(most + _ROUNDING) + 1))
    plans = (plan for plan in itertools.product(*ranges) if is_allowed(inputs, plan))
    return max((value(inputs, plan) for plan in plans), default=-math.inf)


def best_by_table(inputs):
    """Under money alone and whole costs: the best value for every sum of money, zone by zone."""
    best = [0.0] * (inputs["max_total_cost"] + 1)
    for d, zone, cost in zip(weights(inputs), inputs["zones"], costs(inputs), strict=True):
        worth = [d * math.log(1 + zone["stations"] + x) for x in range(len(best) // cost + 1)]
        best = [
            max(best[money - x * cost] + worth[x] for x in range(money // cost + 1))
            for money in range(len(best))
        ]
    return best[-1]
