"""The `backup` and `restore` commands, and a full disk."""

import contextlib
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from shared.errors import Failure
from shared.store import Store, Table
from shared.store.transfer import back_up, restore
from tests.support.commands import run
from tests.support.notes import counts, opened, put, refusal
from tests.support.nssf import Nssf
from tests.support.queries import AMF, OTHER_AMF
from tests.support.waiting import eventually

OTHERS = Table("other.rows", int)


async def test_a_restore_under_a_running_store_touches_only_its_own_server(store_location, tmp_path):
    backup = tmp_path / "backup.db"
    async with opened(store_location) as store, Store.open(store_location, [OTHERS]) as other:
        await put(store, "kept", 1)
        assert await back_up("test", store_location, backup) == 1
        await put(store, "kept", 2)
        await put(store, "later", 3)
        async with other.write() as write:
            write.put(OTHERS, "a", 1)
        history, saved = store.history, backup.read_bytes()
        assert await restore("test", backup, store_location) == (1, None)
        await eventually(lambda: counts(store) == {"kept": 1})
        await other.refresh()
        assert (store.rewinds, other.rewinds, other.rows(OTHERS)) == (1, 0, {"a": 1})
    async with opened(store_location) as reopened:
        assert (reopened.history == store.history != history, reopened.rewinds) == (True, 0)
    assert ([path.name for path in tmp_path.glob("*backup*")], backup.read_bytes()) == (["backup.db"], saved)
    assert backup.stat().st_mode & 0o777 == 0o600


def test_the_commands_restore_beside_the_wal_that_a_crash_has_left(tmp_path):
    backup = tmp_path / "backup.db"
    with Nssf(tmp_path) as nssf:
        nssf.report({1: ["1"]}).raise_for_status()
        assert run("nssf", "backup", "-c", nssf.path, backup).stdout.startswith("wrote ")
        assert "add --force" in run("nssf", "backup", "--store", tmp_path / "nssf.db", backup).stderr
        nssf.report({1: ["1"]}, OTHER_AMF).raise_for_status()
        nssf.kill()
        assert (tmp_path / "nssf.db-wal").stat().st_size
        assert "is the store itself" in run("nssf", "restore", "-c", nssf.path, tmp_path / "nssf.db").stderr
        assert run("nssf", "restore", "-c", nssf.path, backup).stdout.startswith("restored ")
        nssf.start()
        assert [amf["id"] for amf in nssf.status()["amfs"]] == [AMF]


@pytest.fixture
async def crashed(tmp_path):
    """A store as a crash leaves it, with `later` in its WAL, and an earlier backup."""
    path, live, backup = tmp_path / "state.db", tmp_path / "live.db", tmp_path / "backup.db"
    async with opened(live) as store:
        await put(store, "kept", 1)
        await back_up("test", live, backup)
        await put(store, "later", 2)
        for suffix in ("", "-wal"):
            subprocess.run(["cp", f"{live}{suffix}", f"{path}{suffix}"], check=True)
    return path, backup


async def test_a_backup_that_was_copied_over_the_store_is_not_mixed_with_the_old_wal(crashed):
    path, backup = crashed
    shutil.copy(backup, path)
    assert "belongs to the store that it replaced" in await refusal(path)
    assert path.read_bytes() == backup.read_bytes()
    await restore("test", backup, path)
    async with opened(path) as store:
        assert counts(store) == {"kept": 1}


@pytest.mark.parametrize("loss", ["deleted", "overwritten"])
async def test_a_lost_store_is_restored_and_a_damaged_one_is_kept(crashed, loss):
    path, backup = crashed
    if loss == "deleted":
        path.unlink()
    else:
        Path(f"{path}-wal").unlink()
        path.write_bytes(b"damaged " * 1000)
    _, moved_to = await restore("test", backup, path)
    assert (moved_to and moved_to.read_bytes()) == (None if loss == "deleted" else b"damaged " * 1000)
    async with opened(path) as store:
        assert counts(store) == {"kept": 1}


async def test_a_bad_backup_changes_nothing(crashed, tmp_path):
    path, backup = crashed
    whole, bad = backup.read_bytes(), tmp_path / "bad.db"
    for content, server, words in [
        (b"", "test", "there is no store"),
        (b"SELECT 1;\n" * 100, "test", "is not a store"),
        (whole[: len(whole) // 2], "test", "is damaged"),
        (whole, "other", "holds test state, and no other state"),
    ]:
        bad.write_bytes(content)
        with pytest.raises(Failure, match=words):
            await restore(server, bad, path)
    with pytest.raises(Failure, match="there is no store"):
        await back_up("test", tmp_path / "absent.db", backup)
    with pytest.raises(Failure, match="cannot write"):
        await back_up("test", path, tmp_path / "absent/backup.db")
    assert backup.read_bytes() == whole
    async with opened(path) as store:
        assert counts(store) == {"kept": 1, "later": 2}


@contextlib.contextmanager
def on_a_small_disk(folder, monkeypatch):
    """An NSSF with its store on a file system of its own, and a function that fills that or frees it.

    Where no file system can be mounted, a limit on the size of the server's files stands in.
    """
    (disk := folder / "disk").mkdir()
    mounting = f'mount -t tmpfs -o size=4m none {disk} && exec "$0" "$@"'
    (python := folder / "python").write_text(f"#!/bin/sh\nexec unshare -rm sh -c '{mounting}' {sys.executable} \"$@\"")
    python.chmod(0o700)
    if mounts := subprocess.run([python, "-V"], capture_output=True).returncode == 0:
        monkeypatch.setattr(sys, "executable", str(python))
    with Nssf(folder, store=disk / "nssf.db") as nssf:

        def fill(full):
            filler = Path(f"/proc/{nssf.child.pid}/root{disk}/filler")
            if not mounts:
                resource.prlimit(nssf.child.pid, resource.RLIMIT_FSIZE, (20_000 if full else -1, -1))
            elif full:
                with pytest.raises(OSError, match="No space left"):
                    filler.write_bytes(bytes(5_000_000))
            else:
                filler.unlink()

        yield nssf, fill


async def test_the_gauge_is_0_for_as_long_as_the_disk_is_full(tmp_path, monkeypatch):
    with on_a_small_disk(tmp_path, monkeypatch) as (nssf, fill):
        nssf.report({1: ["1"]}).raise_for_status()
        fill(True)
        assert nssf.report({1: ["1"]}, OTHER_AMF).status_code == 503
        assert {nssf.metric("nssf_store_up") for _ in range(60)} == {0}
        fill(False)
        await eventually(lambda: nssf.metric("nssf_store_up") == 1)
        assert [amf["id"] for amf in nssf.status()["amfs"]] == [AMF]
