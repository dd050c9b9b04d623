import os

import pytest
from hypothesis import HealthCheck, settings

from services.core.limits import limits

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def set_limit(monkeypatch):
    """Change a limit for one test: `set_limit("max_rows", 10)`."""
    return lambda name, value: monkeypatch.setattr(limits(), name, value)
