"""The JSON types by which an operator manages a service's UEs and groups."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from shared.wire.identifiers import EXTERNAL_ID_PATTERN, GPSI_PATTERN, matching
from snsce.wire.seal import MAX_ID

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_ID), matching(r"[^\x00-\x1f\x7f]*")]
_Gpsi = Annotated[str, matching(GPSI_PATTERN)]


class _FleetType(Struct, frozen=True, omit_defaults=True, rename="camel", forbid_unknown_fields=True):
    pass


class UeToAdd(_FleetType, frozen=True):
    """A UE to add, or to give another GPSI. It joins `groups`, which are made if need be."""

    id: _Name
    gpsi: _Gpsi
    groups: tuple[_Name, ...] = ()


class GroupToAdd(_FleetType, frozen=True):
    """A group to make, or to add members to."""

    id: _Name
    ues: tuple[_Name, ...] = ()
    external_id: Annotated[str, matching(EXTERNAL_ID_PATTERN)] | None = None


class GroupToRemove(_FleetType, frozen=True):
    """Members to take out of a group or, with none, the group itself."""

    id: _Name
    ues: tuple[_Name, ...] = ()


class FleetChange(_FleetType, frozen=True):
    """Changes to a service's fleet, which are made together or not at all. Removals come first."""

    add_ues: tuple[UeToAdd, ...] = ()
    add_groups: tuple[GroupToAdd, ...] = ()
    remove_ues: tuple[_Name, ...] = ()
    remove_groups: tuple[GroupToRemove, ...] = ()


class FleetChangeResult(Struct, frozen=True, rename="camel"):
    """How many UEs and groups a change has touched."""

    ues_added: int
    ues_changed: int
    ues_removed: int
    groups_added: int
    groups_changed: int
    groups_removed: int


class FleetUeView(_FleetType, frozen=True, forbid_unknown_fields=False):
    """A UE that a service may adapt."""

    id: str
    gpsi: str
    source: Literal["file", "store"]
    groups: tuple[str, ...] = ()


class FleetGroupView(_FleetType, frozen=True, forbid_unknown_fields=False):
    """A group that a service may adapt."""

    id: str
    ues: tuple[str, ...]
    source: Literal["file", "store"]
    external_id: str | None = None
