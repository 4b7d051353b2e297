"""What the JSON types of every 3GPP service that the NSSF speaks have in common."""

from typing import Annotated, TypeVar

from msgspec import Struct

from shared.wire.identifiers import NON_EMPTY

Item = TypeVar("Item")
Some = Annotated[tuple[Item, ...], NON_EMPTY]


class Wire(Struct, frozen=True, rename="camel", omit_defaults=True, gc=False):
    pass
