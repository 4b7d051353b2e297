"""What the JSON types of every 3GPP service that the NSSF speaks have in common."""

from typing import Annotated, TypeVar

from msgspec import Struct

from shared.wire.identifiers import NON_EMPTY

SELECTION = "nnssf-nsselection"
AVAILABILITY = "nnssf-nssaiavailability"
NRF_DISCOVERY_PATH = "/nnrf-disc/v1/nf-instances"
NRF_MANAGEMENT_PATH = "/nnrf-nfm/v1/nf-instances"

Item = TypeVar("Item")
NonEmpty = Annotated[tuple[Item, ...], NON_EMPTY]


class SbiStruct(Struct, frozen=True, rename="camel", omit_defaults=True, gc=False):
    """The base of 3GPP's JSON types: members in camel case, and defaults left out."""
