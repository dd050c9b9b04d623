import os

import pytest
from hypothesis import HealthCheck, settings

from services.core.limits import limits
from tests.support.servers import PostgreSQL
from tests.support.stacks import Stack

pytest_plugins = ["tests.support.no_skips"]

SHARED_SETTINGS = {"callback_hosts": "127.0.0.1", "allowed_origins": "https://gis.example"}

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The long groups go first, so that no core is left idle at the end.
_FIRST = (
    "production",
    "dashboard",
    "embedded",
    "tests/integration/faults",
    "tests/integration/commands",
)


def _group(item):
    """Tests that share servers run in one process, which then starts them once."""
    file = item.nodeid.partition("::")[0]
    if file.startswith("tests/acceptance/dashboard"):
        return "dashboard"
    stack = item.callspec.params.get("stack") if hasattr(item, "callspec") else None
    used = (name for name in ("production", "embedded") if name in (stack, *item.fixturenames))
    return next(used, file)


def _turn(item):
    return next((n for n, name in enumerate(_FIRST) if _group(item).startswith(name)), len(_FIRST))


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    yield
    items.sort(key=_turn)


@pytest.fixture
def set_limit(monkeypatch):
    """Change a limit for one test: `set_limit("max_rows", 10)`."""
    return lambda name, value: monkeypatch.setattr(limits(), name, value)


@pytest.fixture(scope="session")
def postgresql():
    server = PostgreSQL()
    yield server
    server.close()


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """`equicharge serve` alone, shared by tests that leave it running as they found it."""
    with Stack(tmp_path_factory.mktemp("embedded"), **SHARED_SETTINGS) as stack:
        yield stack


@pytest.fixture(scope="session")
def production(tmp_path_factory, postgresql):
    """Two gateways and a worker on PostgreSQL and Valkey, shared in the same way."""
    folder = tmp_path_factory.mktemp("production")
    with Stack(folder, postgresql, gateways=2, **SHARED_SETTINGS) as stack:
        yield stack


@pytest.fixture(scope="session", params=["embedded", "production"])
def stack(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def api(stack):
    """A planner of a new tenant, on each stack."""
    return stack.signed_in()
