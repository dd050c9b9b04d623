"""Verify an audit from the raw inputs: the zones' rows first, then all that is drawn from them.

Statistics and ranks are worked out from rows that have passed, so that a tie or a threshold falls
as it does for a reader of those rows.
"""

from services.engines.access_audit.certificate import Displaced
from services.engines.access_audit.check.dimensions import wrong_dimensions
from services.engines.access_audit.check.distances import wrong_distances
from services.engines.access_audit.check.distribution import (
    wrong_groups,
    wrong_inequality,
    wrong_shortfall_order,
    wrong_summary,
)
from services.engines.access_audit.check.measures import Recomputed, wrong_measures
from services.engines.access_audit.check.network import Network
from services.engines.access_audit.check.rows import carried_names, feature_names, wrong_rows
from services.engines.access_audit.check.significance import wrong_income_split, wrong_test
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult, ZoneAccess
from services.zones.check.comparison import ZoneRows, wrong_solver_report
from services.zones.check.groups import group_shares
from services.zones.check.recount import Recount


def check(inputs: AuditInputs, result: AuditResult, certificate: Displaced) -> list[str]:
    recount, rows = Recount(inputs), ZoneRows(result.zones)
    if rows.ids != recount.ids:
        return ["the zones are not those given, in their order"]
    names = feature_names(inputs)
    extras = (names - set(ZoneAccess.model_fields)) | carried_names(recount)
    if set(result.features) != names or rows.extra_names != extras or set(certificate) - names:
        return ["the features are not those that the inputs give"]
    network, own_rows = Network(inputs, recount), rows.with_columns(certificate)
    found = Recomputed(inputs, recount, network)
    violations = [
        *wrong_rows(inputs, recount, rows),
        *wrong_distances(inputs, network, rows),
        *wrong_measures(network, found, own_rows, result),
        *recount.wrong_matching(result),
    ]
    if violations:
        return violations
    for name, test in result.features.items():
        violations += wrong_test(name, test, rows[name], recount.stations)
    shares = group_shares(recount, inputs.income_threshold)
    return [
        *violations,
        *wrong_solver_report(result.solver),
        *wrong_summary(inputs, recount, result.summary),
        *wrong_income_split(inputs, recount, result.income_split),
        *wrong_inequality(recount, result.inequality),
        *wrong_groups(recount, shares, rows, result),
        *wrong_shortfall_order(inputs, rows, result),
        *wrong_dimensions(inputs, shares, found.hourly_kw_per_1000, own_rows, result),
    ]
