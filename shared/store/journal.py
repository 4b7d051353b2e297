"""Records with revisions, so that any process can ask what has changed since it last looked."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from shared.store.database import Sql

# A deleted record stays as a tombstone for this many revisions; a reader further behind reads everything.
TOMBSTONES_KEPT = 1000


class JournalRecord(NamedTuple):
    """One stored row, as bytes."""

    kind: str
    key: str
    value: bytes | None  # None: deleted


class ChangeSet(NamedTuple):
    """The records that changed up to a revision."""

    revision: int
    records: list[JournalRecord]
    complete: bool  # these are all the records there are


async def read(sql: Sql, since: int | None, kinds: Collection[str] | None = None) -> ChangeSet:
    [(revision, pruned)] = await sql.fetch("SELECT revision, pruned FROM sliceplane_head")
    if revision == since:
        return ChangeSet(revision, [], complete=False)
    # A revision below ours means that the database was restored from a backup.
    complete = since is None or not pruned <= since < revision
    wanted = f"AND kind IN ({', '.join(f'${n + 2}' for n in range(len(kinds)))})" if kinds else ""
    rows = await sql.fetch(
        f"SELECT kind, key, value FROM sliceplane_records WHERE revision > $1 {wanted} ORDER BY revision",
        0 if complete else since,
        *(kinds or ()),
    )
    return ChangeSet(revision, [JournalRecord(kind, key.decode(), value) for kind, key, value in rows], complete)


async def append(sql: Sql, revision: int, records: Sequence[JournalRecord]) -> None:
    await sql.executemany(
        "INSERT INTO sliceplane_records VALUES ($1, $2, $3, $4) "
        "ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value, revision = excluded.revision",
        [(kind, key.encode(), value, revision) for kind, key, value in records],
    )
    await sql.fetch("UPDATE sliceplane_head SET revision = $1", revision)
    if revision % TOMBSTONES_KEPT == 0:
        horizon = revision - TOMBSTONES_KEPT
        await sql.fetch("DELETE FROM sliceplane_records WHERE value IS NULL AND revision <= $1", horizon)
        await sql.fetch("UPDATE sliceplane_head SET pruned = $1", horizon)
