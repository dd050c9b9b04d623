import pkgutil
from importlib import import_module

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import CheckConstraint, inspect, text

import store
from store import schema
from store.columns import metadata


def test_migrations_produce_the_declared_schema(database):
    for module in pkgutil.walk_packages(store.__path__, "store."):
        import_module(module.name)
    schema.migrate(database)
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        # Alembic does not compare check constraints.
        for table in metadata.tables.values():
            declared = {c.name for c in table.constraints if isinstance(c, CheckConstraint)}
            found = inspect(connection).get_check_constraints(table.name)
            assert {check["name"] for check in found} == declared


def test_an_old_schema_is_refused_with_the_remedy(empty_database):
    with pytest.raises(schema.WrongSchema, match="equicharge migrate"):
        schema.require_current(empty_database)


def test_a_newer_schema_is_left_alone(database):
    schema.require_current(database)
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = 'later'"))
    for step in (schema.require_current, schema.migrate):
        with pytest.raises(schema.WrongSchema, match="newer"):
            step(database)
