"""A store with one small table, for the tests of the store itself."""

import msgspec
import pytest

from shared.store import Store, StoreUnavailable, Table


class Note(msgspec.Struct, frozen=True):
    count: int


NOTES = Table("test.notes", Note)


def opened(location):
    return Store.open(location, [NOTES])


async def put(store, key, count):
    async with store.write() as write:
        write.put(NOTES, key, Note(count))


def counts(store):
    return {key: note.count for key, note in store.rows(NOTES).items()}


async def refusal(location):
    with pytest.raises(StoreUnavailable) as caught:
        async with opened(location):
            pass
    return str(caught.value)
