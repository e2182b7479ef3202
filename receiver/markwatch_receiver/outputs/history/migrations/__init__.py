"""Alembic's scripts. `markwatch_receiver.outputs.history.database.migrate` runs them."""
