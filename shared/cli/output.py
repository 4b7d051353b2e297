"""How commands print JSON, tables and counts."""

from collections.abc import Iterator, Sequence

import click
import msgspec

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def pretty(value: object) -> str:
    return msgspec.json.format(msgspec.json.encode(value)).decode()


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if rows:
        widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
        yield ""
        for row in (head, *rows):
            yield printable("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def printable(line: str) -> str:
    """Text from a peer must not drive the terminal."""
    return "".join(character if character.isprintable() else "?" for character in line)
