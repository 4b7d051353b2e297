"""The commands that work on a server's store: `backup`, `restore` and `copy-store`."""

import asyncio
from pathlib import Path
from typing import Any

import click

from shared.cli.output import plural
from shared.cli.program import parsed_by
from shared.cli.server import ServerProgram
from shared.errors import Failure
from shared.file.overrides import Override
from shared.settings import parse_store
from shared.store.transfer import back_up, copy_store, restore


def backup_command(server: ServerProgram[Any]) -> click.Command:
    @click.command(
        help=f"""Write what {server.title} has stored to FILE. The server may be running.

        \b
        Example:
          {server.name} backup -c network.yaml {server.name}-backup.db
        """
    )
    @server.options("store")
    @click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
    @click.option("--force", is_flag=True, help="Replace FILE if it exists.")
    def backup(path: Path, overrides: list[Override], file: Path, force: bool) -> None:
        store = _store_of(server, path, overrides, file)
        if file.exists() and not force:
            raise Failure(f"{file} exists; name another file, or add --force")
        click.echo(f"wrote {_records(asyncio.run(back_up(server.name, store, file)))} to {file}")

    return backup


def restore_command(server: ServerProgram[Any]) -> click.Command:
    @click.command(
        "restore",
        help=f"""Replace what {server.title} has stored with the backup in FILE. The server may be running.

        Changes made since the backup are lost.

        \b
        Example:
          {server.name} restore -c network.yaml {server.name}-backup.db
        """,
    )
    @server.options("store")
    @click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
    def restore_backup(path: Path, overrides: list[Override], file: Path) -> None:
        count, moved_to = asyncio.run(restore(server.name, file, _store_of(server, path, overrides, file)))
        if moved_to:
            click.echo(f"the store was damaged, and has been moved to {moved_to}")
        click.echo(f"restored {_records(count)} from {file}")

    return restore_backup


@click.command("copy-store")
@click.argument("source", callback=parsed_by(parse_store))
@click.argument("target", callback=parsed_by(parse_store))
def copy_store_command(source: Path | str, target: Path | str) -> None:
    """Copy a store, as from SQLite to PostgreSQL. Stop the server first.

    \b
    Example arguments:
      state.db postgresql://slices@db.example/slices
    """
    click.echo(f"copied {_records(asyncio.run(copy_store(source, target)))}")


def _records(count: int) -> str:
    return f"{count} {plural('record', count)}"


def _store_of(server: ServerProgram[Any], path: Path, overrides: list[Override], backup: Path) -> Path | str:
    """A store that is given by its flag or variable needs no network file."""
    store: Path | str
    if given := next((override for override in overrides if override.path == (server.name, "store")), None):
        try:
            store = parse_store(str(given.text))
        except ValueError as error:
            raise Failure(f"{given.origin} {error}") from None
    else:
        store = getattr(server.load(path, overrides).file, server.name).store
    if isinstance(store, Path) and store.resolve() == backup.resolve():
        raise Failure(f"{backup} is the store itself; name another file")
    return store
