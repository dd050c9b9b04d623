"""Synthetic scenarios whose answers, or whose slowness, tests can count on."""

import random


def rationing(available_kwh=30):
    """Two equal claims of 40 kWh: each gets half of what there is."""
    vehicles = [{"id": name, "claim_kwh": 40, "essential_kwh": 5} for name in ("a", "b")]
    return {"available_kwh": available_kwh, "vehicles": vehicles, "rule": "proportional"}


def star(arms=3):
    """One charger at the hub covers every line, each of weight 1."""
    buses = [{"id": "hub", "lon": -120.0, "lat": 37.0}]
    buses += [{"id": f"b{arm}", "lon": -121.0, "lat": 37 + arm / arms} for arm in range(arms)]
    lines = [{"from_bus": "hub", "to_bus": f"b{arm}"} for arm in range(arms)]
    return {"grid": {"buses": buses, "lines": lines}, "budget": 1}


def hard_placement(time_limit_s=600):
    """A cover of a random graph that no solver proves soon, so it runs until its time limit."""
    draw = random.Random(1)
    pairs = [draw.sample(range(700), 2) for _ in range(2100)]
    grid = {
        "buses": [{"id": bus} for bus in range(700)],
        "lines": [{"from_bus": start, "to_bus": end} for start, end in pairs],
    }
    return {"grid": grid, "budget": 45, "hops": 2, "gap": 0, "time_limit_s": time_limit_s}
