import pytest

from store import keys, schema
from store.database import Database


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_database(request, tmp_path):
    if request.param == "sqlite":
        database = Database.in_file(tmp_path / "test.db")
    else:
        database = Database(request.getfixturevalue("postgresql").new_database())
    yield database
    database.close()


@pytest.fixture
def database(empty_database):
    """Migrated, with the tenants `a` and `b`."""
    schema.migrate(empty_database)
    with empty_database.writing() as connection:
        for tenant in "ab":
            keys.ensure_tenant(connection, tenant)
    return empty_database
