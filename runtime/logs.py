"""One JSON object a line on standard error. Never log a key, a query string or a callback's URL."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_logger = logging.getLogger("equicharge")
# Libraries print connection URLs in their errors.
_PASSWORD_IN_URL = re.compile(r"(://[^/\s:@]*:)[^@\s]+@")


def log(action: str, level: int = logging.INFO, exc_info: bool = False, **fields: Any) -> None:
    """`action` is a stable name such as `job.claimed`."""
    _logger.log(level, action, exc_info=exc_info, extra={"fields": fields})


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
        }
        if hasattr(record, "fields"):
            line |= {"action": record.msg, **record.fields}
        else:
            line |= {"action": "library", "logger": record.name, "message": record.getMessage()}
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return _PASSWORD_IN_URL.sub(r"\1***@", json.dumps(line, default=str))


def configure_logging(level: str | None) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel((level or ("warning" if sys.stderr.isatty() else "info")).upper())
