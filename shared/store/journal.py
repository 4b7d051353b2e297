"""Records with revisions, so that any process can ask what has changed since it last looked.

A failover or a restore can take the database back, after which revision numbers are used again. So each commit also
stores a random ID, and a reader checks that the last commit it saw is still part of the history. The IDs are ordinary
records, which earlier releases ignore.
"""

import secrets
from collections.abc import Collection, Sequence
from typing import NamedTuple

from shared.store.database import Sql, StoreIncomplete

# Tombstones and commit IDs stay for this many revisions; a reader further behind reads everything.
TOMBSTONES_KEPT = 1000
OWN_PREFIX = "store."  # of the kinds that belong to no server
_COMMITS = "store.commits"
_PROBE = "store.probe"
# Release 1.0 counted a revision, and stored no record, for each of its two servers' empty stores that it copied.
_EMPTY_REVISIONS = 2


class JournalRecord(NamedTuple):
    """One stored row, as bytes."""

    kind: str
    key: str
    value: bytes | None  # None: deleted


class JournalPosition(NamedTuple):
    """One commit in the history."""

    revision: int
    commit_id: bytes | None  # None if release 1.0 made the commit


class ChangeSet(NamedTuple):
    """The records that changed up to a position."""

    position: JournalPosition
    records: list[JournalRecord]
    complete: bool = False  # these are all the records there are
    rewound: bool = False  # the reader's position is no longer part of the history


async def read(sql: Sql, since: JournalPosition | None, kinds: Collection[str] | None = None) -> ChangeSet:
    """Raises StoreIncomplete while the tables do not agree with each other."""
    known = since or JournalPosition(0, None)
    heads = await sql.fetch(
        "SELECT revision, pruned, (SELECT coalesce(max(revision), 0) FROM sliceplane_records), "
        "(SELECT value FROM sliceplane_records WHERE kind = $1 AND key = $2 AND revision = $3) FROM sliceplane_head",
        _COMMITS,
        _commit_key(known.revision).encode(),
        known.revision,
    )
    if len(heads) != 1:
        raise StoreIncomplete(sql.name, f"sliceplane_head has {len(heads)} rows")
    [(revision, pruned, newest, commit_id)] = heads
    if not 0 <= revision - newest <= (0 if known.commit_id else _EMPTY_REVISIONS):
        raise StoreIncomplete(sql.name, f"it is at revision {revision}, and its newest record at {newest}")
    if since == (revision, commit_id):
        return ChangeSet(known, [])
    far_behind = known.revision < pruned or revision - known.revision >= TOMBSTONES_KEPT
    rewound = revision < known.revision or (commit_id != known.commit_id and not far_behind)
    complete = since is None or far_behind or rewound
    wanted = (_COMMITS, *kinds) if kinds else ()
    only = f"AND kind IN ({', '.join(f'${n + 2}' for n in range(len(wanted)))})" if wanted else ""
    rows = await sql.fetch(
        f"SELECT kind, key, value, revision FROM sliceplane_records WHERE revision > $1 {only} ORDER BY revision",
        0 if complete else known.revision,
        *wanted,
    )
    latest = next((value for kind, _, value, at in rows if kind == _COMMITS and at == revision), None)
    records = [JournalRecord(kind, key.decode(), value) for kind, key, value, _ in rows if kind != _COMMITS]
    return ChangeSet(JournalPosition(revision, latest), records, complete, rewound)


async def append(sql: Sql, after: JournalPosition, records: Sequence[JournalRecord]) -> JournalPosition:
    revision, commit_id = after.revision + 1, secrets.token_hex(8).encode()
    await _put(sql, revision, [*records, JournalRecord(_COMMITS, _commit_key(revision), commit_id)])
    await sql.fetch("UPDATE sliceplane_head SET revision = $1", revision)
    if revision % TOMBSTONES_KEPT == 0:
        horizon = revision - TOMBSTONES_KEPT
        await sql.fetch("DELETE FROM sliceplane_records WHERE value IS NULL AND revision <= $1", horizon)
        await sql.fetch("UPDATE sliceplane_head SET pruned = $1", horizon)
    return JournalPosition(revision, commit_id)


async def write_probe(sql: Sql, size: int) -> None:
    """Stores so many bytes where no reader looks, to see whether the database takes them."""
    await _put(sql, 0, [JournalRecord(_PROBE, "", secrets.token_bytes(size) or None)])


async def _put(sql: Sql, revision: int, records: Sequence[JournalRecord]) -> None:
    await sql.executemany(
        "INSERT INTO sliceplane_records VALUES ($1, $2, $3, $4) "
        "ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value, revision = excluded.revision",
        [(kind, key.encode(), value, revision) for kind, key, value in records],
    )


def _commit_key(revision: int) -> str:
    return str(revision % TOMBSTONES_KEPT)
