"""Runs the revisions on the connection, and in the transaction, that `store.schema` opened."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
