"""Verify an audit from the raw inputs: the zones' rows first, then all that is drawn from them.

Statistics and ranks are worked out from rows that have passed, so that a tie or a threshold falls
as it does for a reader of those rows.
"""

from services.engines.access_audit.check.distribution import (
    wrong_groups,
    wrong_inequality,
    wrong_need,
    wrong_summary,
)
from services.engines.access_audit.check.rows import feature_names, wrong_rows
from services.engines.access_audit.check.significance import wrong_income_split, wrong_test
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult
from services.zones.check.comparison import ZoneRows, wrong_solver_report
from services.zones.check.recount import Recount


def check(inputs: AuditInputs, result: AuditResult, certificate: None) -> list[str]:
    recount, rows = Recount(inputs), ZoneRows(result.zones)
    if rows.ids != recount.ids:
        return ["the zones are not those given, in their order"]
    names = feature_names(inputs)
    if set(result.features) != names or rows.extra_names != names - {"population"}:
        return ["the features are not those that the inputs give"]
    if violations := [*wrong_rows(inputs, recount, rows), *recount.wrong_matching(result)]:
        return violations
    for name, test in result.features.items():
        violations += wrong_test(name, test, rows[name], recount.stations)
    return [
        *violations,
        *wrong_solver_report(result.solver),
        *wrong_summary(inputs, recount, result.summary),
        *wrong_income_split(inputs, recount, result.income_split),
        *wrong_inequality(recount, result.inequality),
        *wrong_groups(recount, rows, result),
        *wrong_need(inputs, rows, result),
    ]
