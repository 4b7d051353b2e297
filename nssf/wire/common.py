"""What the JSON types of every 3GPP service that the NSSF speaks have in common."""

from typing import Annotated, TypeVar

from msgspec import Struct

from shared.wire.identifiers import NON_EMPTY

SELECTION = "nnssf-nsselection"
AVAILABILITY = "nnssf-nssaiavailability"

Item = TypeVar("Item")
NonEmpty = Annotated[tuple[Item, ...], NON_EMPTY]


class SbiStruct(Struct, frozen=True, rename="camel", omit_defaults=True, gc=False):
    """The base of 3GPP's JSON types: members in camel case, and defaults left out."""
