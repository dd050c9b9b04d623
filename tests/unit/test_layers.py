"""What each layer must not do, where that is no import for import-linter to see."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def files_with(pattern, folder):
    found = (path for path in (ROOT / folder).rglob("*.py") if re.search(pattern, path.read_text()))
    return [str(path.relative_to(ROOT)) for path in found]


@pytest.mark.parametrize(
    ("pattern", "home", "elsewhere"),
    [
        (r"\.writing\(", "application", ["api", "equicharge"]),
        (r"audit\.record\(", "application", ["api", "equicharge", "workers", "store"]),
        (r"raise Conflict\(", "services/live", ["api", "store", "application/live"]),
        (r"connection\.exec", "store", ["api", "equicharge", "workers", "application", "runtime"]),
    ],
    ids=["write transactions", "audit entries", "conflict rules", "statements"],
)
def test_each_kind_of_work_stays_in_its_layer(pattern, home, elsewhere):
    assert files_with(pattern, home)
    assert [file for folder in elsewhere for file in files_with(pattern, folder)] == []
