import numpy as np

from services.engines.storm_dispatch.examples import DISPATCH_EXAMPLES
from tests.support.engines import solved


def street():
    return DISPATCH_EXAMPLES["small"].inputs()


def building(name, curtailment_kw=None, block="k", **more):
    need = {} if curtailment_kw is None else {"curtailment_kw": curtailment_kw}
    return {"id": name, "block": block, **need, **more}


def own(**sources):
    """`own(der=(2, 0.5))` is up to 2 kW of DER at 0.5 for each kWh."""
    fields = {}
    for source, (limit_kw, price) in sources.items():
        fields |= {f"{source}_max_kw": limit_kw, f"{source}_price_per_kwh": price}
    return fields


def car(name, offered_kwh=100, rate_kw=10, efficiency=1, block="k", **more):
    return {
        "id": name,
        "block": block,
        "max_discharge_kw": rate_kw,
        "discharge_efficiency": efficiency,
        "soe_initial_kwh": 10 + offered_kwh,
        "soe_min_kwh": 10,
        **more,
    }


def storm(buildings, vehicles, steps=4, **more):
    return {
        "start": "2027-01-15T18:00:00-05:00",
        "steps": steps,
        "step_minutes": 60,
        "ev_price_per_kwh": 0.25,
        "unserved_price_per_kwh": 50,
        "buildings": buildings,
        "vehicles": vehicles,
        **more,
    }


def dispatched(*args, **more):
    return solved("storm-dispatch", storm(*args, **more))


def codes(result):
    return [warning.code for warning in result.warnings]


def tiny_storm(seed, case, currency=1.0):
    """Mixed rates, large and small buildings, tied prices, opt-outs and choices of building."""
    random = np.random.default_rng(seed)
    steps, blocks = int(random.integers(1, 5)), int(random.integers(1, 3))

    def series(low, high, scale=1.0):
        values = random.uniform(low, high, steps).round(int(random.integers(1, 3)))
        return (values * scale).tolist()

    buildings = []
    for at in range(int(random.integers(blocks, 5))):
        size = float(random.choice([1, 1, 6]))
        sources = own(
            der=(series(0, 2, size * (random.random() < 0.7)), series(0.1, 0.9, currency)),
            discretionary=(series(0, 2, size), series(0.6, 1.4, currency)),
            priority=(series(0, 3, size), series(4, 12, currency)),
        )
        need = {"curtailment_max_kw" if case == "A" else "curtailment_kw": series(0, 6, size)}
        buildings.append(building(f"b{at}", block=f"k{at % blocks}", **need, **sources))
    vehicles = [
        _tiny_car(random, f"v{at}", buildings, steps, currency)
        for at in range(int(random.integers(1, 6)))
    ]
    more = {"ev_price_per_kwh": series(0.1, 0.7, currency), "unserved_price_per_kwh": 10 * currency}
    if case == "A":
        caps_kw = np.sum([item["curtailment_max_kw"] for item in buildings], axis=0)
        more["total_curtailment_kw"] = (caps_kw * series(0.2, 1.1)).round(2).tolist()
    return storm(buildings, vehicles, steps, step_minutes=30, **more)


def _tiny_car(random, name, buildings, steps, currency):
    block = buildings[random.integers(len(buildings))]["block"]
    first, opt_out = int(random.integers(steps)), int(random.integers(steps))
    nearby = [item["id"] for item in buildings if item["block"] == block]
    extras = {
        "arrival_step": first,
        "departure_step": int(random.integers(first, steps + 1)),
        "wear_cost_per_kwh": round(random.uniform(0, 0.3), 2) * currency,
        "opt_out": [{"from_step": opt_out, "to_step": opt_out + 1}],
        "buildings": [item for item in nearby if random.random() < 0.6],
    }
    return car(
        name,
        offered_kwh=round(random.uniform(0, 8) * random.choice([1, 10]), 1),
        rate_kw=float(random.choice([1.5, 3.3, 7, 11, 22])),
        efficiency=float(random.choice([0.8, 0.9, 1])),
        block=block,
        **{field: value for field, value in extras.items() if random.random() < 0.25},
    )


def changed(path, change):
    """A fault that gives one field of the result a new value, or a function of its old one."""

    def fault(answer):
        *steps, field = path.split(".")
        owner = answer.result
        for step in steps:
            owner = owner[int(step)] if step.isdigit() else getattr(owner, step)
        setattr(owner, field, change(getattr(owner, field)) if callable(change) else change)

    return fault
