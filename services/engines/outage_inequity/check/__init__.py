"""Verify an inequity study from the raw inputs: the zones' rows first, then what follows from them.

Ranks and fits are worked out from rows that have passed, so that a tie or a threshold falls as it
does for a reader of those rows.
"""

import numpy as np

from services.engines.outage_inequity.check.fits import wrong_fits
from services.engines.outage_inequity.check.outages import log_of, wrong_index, wrong_summary
from services.engines.outage_inequity.check.rankings import wrong_ranking, wrong_windows
from services.engines.outage_inequity.inputs import CARRIED, InequityInputs
from services.engines.outage_inequity.result import InequityResult
from services.zones.check.comparison import Violations, ZoneRows, wrong_facts, wrong_solver_report
from services.zones.check.recount import Recount


def check(inputs: InequityInputs, result: InequityResult, certificate: None) -> list[str]:
    recount, rows = Recount(inputs), ZoneRows(result.zones)
    if rows.ids != recount.ids:
        return ["the zones are not those given, in their order"]
    if [zone.name for zone in result.zones] != recount.names:
        return ["the zones' names are not those given"]
    placement = recount.place(inputs.outages.frame)
    log = log_of(inputs, placement.zone)
    features = ["minority_share", "median_income", *inputs.features, *inputs.zones.named_features]
    violations = [
        *wrong_index(inputs, log, recount.population, rows),
        *_wrong_features(inputs, recount, rows, features),
        *wrong_facts(result, {"outage_matching": placement.matching}),
        *wrong_facts(result, {"measure": inputs.measure, "feed": inputs.outages.feed}),
        *recount.wrong_matching(result),
    ]
    if violations:
        return violations
    terms = {"access": rows["stations_per_1000"]} | {name: rows[name] for name in features}
    return [
        *wrong_solver_report(result.solver),
        *wrong_summary(inputs, log, rows, result.summary),
        *wrong_ranking(rows, result),
        *wrong_windows(inputs, log, rows, result),
        *wrong_fits(inputs, rows, terms, result),
    ]


def _wrong_features(
    inputs: InequityInputs, recount: Recount, rows: ZoneRows, fitted_on: list[str]
) -> Violations:
    names = {*filter(recount.gives, [*inputs.zones.features, *CARRIED]), *fitted_on}
    if rows.extra_names != names - {"population"}:
        yield "the features are not those that the inputs give"
        return
    found = {name: recount.column(name) for name in sorted(names)}
    derived = {name for name in names if not recount.gives(name)}
    if "highway_present" in derived:
        count = recount.column("highway_count")
        found["highway_present"] = np.where(count > 0, 1, count)
    if "population_density" in derived and recount.shapes is not None:
        del found["population_density"]
        yield from recount.wrong_densities(rows, recount.shapes)
    access = recount.stations / recount.population * 1000
    yield from rows.wrong(found | {"stations": recount.stations, "stations_per_1000": access})
