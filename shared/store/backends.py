"""Chooses the database for a store's location."""

from pathlib import Path

from shared.store.database import Database


def database_at(location: Path | str) -> Database:
    # Imported here so that a process loads only the driver that it uses.
    if isinstance(location, Path):
        from shared.store.sqlite import SqliteDatabase

        return SqliteDatabase(location)
    from shared.store.postgres.database import PostgresDatabase

    return PostgresDatabase(location)
