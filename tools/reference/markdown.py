"""The pieces of Markdown that the generated pages share."""

from collections.abc import Iterable, Sequence

NOTICE = "<!-- `make docs` writes this page from the declarations in the source. Change those, not this file. -->"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def page(title: str, *paragraphs: str) -> str:
    return "\n\n".join([f"# {title}", NOTICE, *paragraphs]) + "\n"
