"""The `copy-store` command of both servers."""

import asyncio
from pathlib import Path

import click

from shared.cli.program import parsed_by
from shared.settings import parse_store
from shared.store.copy import copy_store


@click.command("copy-store")
@click.argument("source", callback=parsed_by(parse_store))
@click.argument("target", callback=parsed_by(parse_store))
def copy_store_command(source: Path | str, target: Path | str) -> None:
    """Copy a store, as from SQLite to PostgreSQL. Stop the server first.

    \b
    Example arguments:
      state.db postgresql://slices@db.example/slices
    """
    click.echo(f"copied {asyncio.run(copy_store(source, target))} records")
