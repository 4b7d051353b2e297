"""The numbered migrations. Add to the end; never change one that was released."""

from shared.store.database import StoreUnavailable

# BYTEA is PostgreSQL's name; SQLite keeps bytes as they are in a column of any type.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE sliceplane_head (revision BIGINT NOT NULL, pruned BIGINT NOT NULL)",
        "INSERT INTO sliceplane_head VALUES (0, 0)",
        """CREATE TABLE sliceplane_records (
            kind TEXT NOT NULL, key BYTEA NOT NULL, value BYTEA, revision BIGINT NOT NULL,
            PRIMARY KEY (kind, key))""",
        "CREATE INDEX sliceplane_records_by_revision ON sliceplane_records (revision)",
    ),
)
VERSION = len(MIGRATIONS)


def statements_after(version: int, store: str) -> list[str]:
    if version > VERSION:
        raise StoreUnavailable(
            f"the store {store} has format {version}, from a newer release; this one reads up to {VERSION}. "
            "Upgrade, or name another store"
        )
    return [statement for migration in MIGRATIONS[version:] for statement in migration]
