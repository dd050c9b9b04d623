"""Small random scenarios, and their answers by trying every set of buses."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog

OPTIONS = ("hops", "periods", "candidates", "existing", "costs", "count", "share", "hosting")


def random_scenario(seed, options):
    """A grid with parallel circuits, islands, ties and weightless lines."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 9))
    buses = [f"b{bus}" for bus in range(count)]

    def some(least, most):
        return random.choice(buses, random.integers(least, most + 1), replace=False).tolist()

    pairs = [some(2, 2) for _ in range(random.integers(2, count + 3))]
    if "hosting" in options:
        pairs += [(buses[bus], buses[random.integers(bus)]) for bus in range(1, count)]
    size = len(pairs)
    risks = random.integers(0, 4, size) if seed % 2 else random.lognormal(0, 1.5, size)
    lines = [
        {"from_bus": start, "to_bus": end, "base_risk": float(risk)}
        for (start, end), risk in zip(pairs, risks, strict=True)
    ]
    grid = {"buses": [{"id": bus} for bus in buses], "lines": lines}
    inputs = {"grid": grid, "budget": int(random.integers(1, 5)), "groups": []}
    if "hops" in options:
        inputs["hops"], inputs["budget"] = int(random.integers(2, 4)), inputs["budget"] // 3 + 1
    if "periods" in options:
        inputs["risk"] = [
            {"line": line + 1} | dict(zip("xyz", random.random(3).tolist(), strict=True))
            for line in range(size)
        ]
        inputs["periods"] = ["z", "x"]
    if "candidates" in options:
        inputs["candidates"] = some(1, count - 1)
    if "existing" in options:
        inputs["existing"] = some(1, 2)
    if "costs" in options:
        inputs["site_costs"] = [{"bus": bus, "cost_usd": int(random.integers(6))} for bus in buses]
        inputs["budget_usd"] = int(random.integers(9))
    if "count" in options:
        floor = int(random.integers(1, 3))
        inputs["groups"].append({"id": "count", "buses": some(2, 4), "min_chargers": floor})
    if "share" in options:
        floor = float(random.choice([0.3, 0.5, 0.8, 1]))
        inputs["groups"].append({"id": "share", "buses": some(1, 3), "min_covered_share": floor})
    if "hosting" in options:
        _electrify(grid, some(1, 2), random)
        inputs["charger_kw"] = 5000
    return inputs


def _electrify(grid, plants, random):
    for bus in grid["buses"]:
        bus["load_mw"] = random.uniform(0, 2)
    for line in grid["lines"]:
        line |= {"reactance": random.uniform(0.05, 0.3), "limit_mw": random.uniform(2, 9)}
    grid["generators"] = [
        {"bus": bus, "min_mw": random.uniform(0, 5), "max_mw": random.uniform(10, 25)}
        for bus in plants
    ]


class BruteForce:
    def __init__(self, inputs):
        self.inputs, self.lines = inputs, inputs["grid"]["lines"]
        self.buses = [bus["id"] for bus in inputs["grid"]["buses"]]
        self.existing = inputs.get("existing", [])
        weather = [[row[name] for name in inputs["periods"]] for row in inputs.get("risk", [])]
        weights = np.array([[line["base_risk"]] for line in self.lines]) * (weather or 1)
        self.total, self.worst = weights.sum(axis=1), weights.max(axis=1)
        free = [bus for bus in inputs.get("candidates", self.buses) if bus not in self.existing]
        sets = (plan for size in range(inputs["budget"] + 1) for plan in combinations(free, size))
        self.plans = [plan for plan in sets if self.allows(plan)]

    def touching(self, buses):
        return np.array([bool({ln["from_bus"], ln["to_bus"]} & set(buses)) for ln in self.lines])

    def covered(self, plan):
        near = {*plan, *self.existing}
        for _ in range(self.inputs.get("hops", 1) - 1):
            reached = [self.lines[line] for line in np.flatnonzero(self.touching(near))]
            near |= {line[end] for line in reached for end in ("from_bus", "to_bus")}
        return self.touching(near)

    def chargers_in(self, group, plan):
        return len({*plan, *self.existing} & set(group["buses"]))

    def share_in(self, group, plan):
        weights = self.total * self.touching(group["buses"])
        return weights @ self.covered(plan) / weights.sum() if weights.any() else 1.0

    def allows(self, plan):
        inputs = self.inputs
        cost = sum(row["cost_usd"] for row in inputs.get("site_costs", []) if row["bus"] in plan)
        return (
            cost <= inputs.get("budget_usd", 0)
            and all(
                self.chargers_in(group, plan) >= group.get("min_chargers", 0)
                and self.share_in(group, plan) >= group.get("min_covered_share", 0) - 1e-12
                for group in inputs["groups"]
            )
            and ("charger_kw" not in inputs or self.hosts(plan))
        )

    def hosts(self, plan):
        """A dispatch in voltage angles, with every line's limit written out."""
        grid = self.inputs["grid"]

        def at(rows, field):
            return np.array([[row[field] == bus for bus in self.buses] for row in rows], float)

        ends, feeds = at(self.lines, "from_bus") - at(self.lines, "to_bus"), grid["generators"]
        flow = ends / [[line["reactance"]] for line in self.lines]
        added = self.inputs["charger_kw"] / 1000
        return linprog(
            np.zeros(len(self.buses) + len(feeds)),
            A_ub=np.pad(np.vstack([flow, -flow]), [(0, 0), (0, len(feeds))]),
            b_ub=[line["limit_mw"] for line in self.lines] * 2,
            A_eq=np.hstack([-ends.T @ flow, at(feeds, "bus").T]),
            b_eq=[bus["load_mw"] + added * (bus["id"] in plan) for bus in grid["buses"]],
            bounds=[(None, None)] * len(self.buses) + [(g["min_mw"], g["max_mw"]) for g in feeds],
        ).success

    def coverage(self, plan):
        return self.total @ self.covered(plan)

    def exposed(self, plan):
        return self.worst * ~self.covered(plan)

    def best(self, objective):
        if objective == "coverage":
            return max(map(self.coverage, self.plans))
        exposed = np.array([self.exposed(plan) for plan in self.plans])
        if objective == "minimax":
            return exposed.max(axis=1).min()
        return linprog(
            [0] * len(exposed) + [1],
            A_ub=np.column_stack([exposed.T, -np.ones(len(self.lines))]),
            b_ub=np.zeros(len(self.lines)),
            A_eq=[[1] * len(exposed) + [0]],
            b_eq=[1],
        ).fun
