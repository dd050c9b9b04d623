"""The `access-audit` process."""

from services.core.process import Process
from services.engines.access_audit.examples import EXAMPLES
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.report.exports import layers_of, tables_of
from services.engines.access_audit.result import AuditResult

ACCESS_AUDIT = Process(
    id="access-audit",
    title="Access audit",
    question="Who has chargers, and who has not?",
    inputs=AuditInputs,
    result=AuditResult,
    solve="services.engines.access_audit.solve:solve",
    check="services.engines.access_audit.check:check",
    examples=EXAMPLES,
    tables=tables_of,
    layers=layers_of,
)
