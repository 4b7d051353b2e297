"""Reloads a running server's file: on SIGHUP, on the admin API's request, or when a watched file changes."""

import asyncio
import dataclasses
import logging
import os
from collections.abc import Awaitable, Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Generic, TypeVar

from msgspec import Struct

from shared import logs
from shared.errors import Failure
from shared.loading import LoadedFile
from shared.running import SignalHandlers, background, forever, wait_for_event

File = TypeVar("File")
# Network file systems and Docker Desktop's mounts send no events, so the files are also looked at this often.
_POLL_MILLISECONDS = 2000
_QUIET_MILLISECONDS = 200  # so that a file, or a certificate and its key, are whole before they are read

logger = logging.getLogger(__name__)


class ReloadStatus(Struct, frozen=True, rename="camel"):
    """How the last load of the file went. After a rejected one, the server goes on with the last good file."""

    path: str
    successful: bool
    time: datetime
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Reloader(Generic[File]):
    """Holds a server's file, and loads it again when asked to."""

    def __init__(self, path: Path, section: str, read: Callable[[], LoadedFile[File]], *, watch: bool) -> None:
        """Reads the file once. `section` is the server's own, whose certificates and keys are watched too."""
        self._path = path.absolute()
        self.section = section
        self._read = read
        self._watch = watch
        self._lock = asyncio.Lock()
        # What to do at each reload whether or not the file is valid, such as reading certificates again.
        self.before_reload: list[Callable[[], Awaitable[object]]] = []
        self._apply: Callable[[File], Awaitable[Iterable[str]]] | None = None
        self._versions = _versions([self._path])
        loaded = read()
        self._note_files(loaded)
        self.file = loaded.file
        self.status = ReloadStatus(str(self._path), True, datetime.now(UTC), warnings=tuple(loaded.warnings))

    async def until_stopped(self, signals: SignalHandlers, apply: Callable[[File], Awaitable[Iterable[str]]]) -> None:
        """`apply` puts a new file in force and returns its warnings, or raises a Failure and changes nothing."""

        async def follow_signal() -> None:
            await wait_for_event(signals.reload, None)
            await self.reload("SIGHUP")

        self._apply = apply
        watching = [forever("watching the file", self._follow_files)] if self._watch else []
        async with background(forever("reloading", follow_signal), *watching):
            await signals.stop.wait()
            await self._lock.acquire()  # a reload in progress ends first, and no other begins
        self._apply = None
        self._lock.release()

    async def reload(self, who: str) -> ReloadStatus:
        async with self._lock:
            if self._apply is None:
                return self._outcome(errors=["the server is starting or stopping; try again"])
            self._versions = _versions(self._versions)
            try:
                for step in self.before_reload:
                    await step()
                loaded = await asyncio.to_thread(self._read)
                self._note_files(loaded)
                warnings = [*loaded.warnings, *await self._apply(loaded.file)]
            except Failure as failure:
                self.status = self._outcome(errors=str(failure).splitlines())
            except Exception:
                logger.exception("reloading failed")
                self.status = self._outcome(errors=["an internal error, which the server has logged"])
            else:
                self.file, self.status = loaded.file, self._outcome(warnings=warnings)
            for error in self.status.errors:
                logger.error("not reloaded: %s", error)
            self.log_warnings()
            if self.status.successful:
                logs.audit("reloaded", who, file=self._path)
            return self.status

    def log_warnings(self) -> None:
        for warning in self.status.warnings:
            logger.warning(warning)

    def _outcome(self, errors: Iterable[str] = (), warnings: Iterable[str] = ()) -> ReloadStatus:
        errors = tuple(errors)
        return ReloadStatus(str(self._path), not errors, datetime.now(UTC), errors, tuple(warnings))

    def _note_files(self, loaded: LoadedFile[File]) -> None:
        """Keeps the versions from before the reading, so that a change during it brings on another reload."""
        paths = [self._path, *loaded.paths, *_named_files(getattr(loaded.file, self.section))]
        self._versions = {path: self._versions.get(path, version) for path, version in _versions(paths).items()}

    async def _follow_files(self) -> None:
        """Returns after one reload, since the new file may name other files."""
        import watchfiles  # only servers that watch need to load it

        async for _ in watchfiles.awatch(
            *_folders(self._versions),
            watch_filter=None,
            recursive=False,
            step=_QUIET_MILLISECONDS,
            rust_timeout=_POLL_MILLISECONDS,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        ):
            if _versions(self._versions) != self._versions:
                await self.reload("a changed file")
                return


def needing_a_restart(section: str, running: object, fresh: object, keys: Iterable[str]) -> dict[str, str]:
    """The keys among these whose values differ, each with its warning."""
    return {
        key: f"{section}.{key} has changed, and takes effect only at a restart"
        for key in keys
        if getattr(running, key) != getattr(fresh, key)
    }


def _named_files(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.name != "store":
                yield from _named_files(getattr(value, field.name))


def _folders(paths: Iterable[Path]) -> set[Path]:
    """Editors and Kubernetes replace a file or a symlink, which only its folder is told of."""
    folders = {each.parent for path in paths for each in (path, Path(os.path.realpath(path)))}
    return set(filter(os.path.isdir, folders)) or {Path("/")}


def _versions(paths: Iterable[Path]) -> dict[Path, tuple[int, ...]]:
    versions: dict[Path, tuple[int, ...]] = {}
    for path in paths:
        try:
            found = path.stat()
            versions[path] = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        except OSError:
            versions[path] = ()
    return versions
