"""Alembic's scripts. `receiver.outputs.database.migrate` runs them."""
