"""What applications send (TS 24.549, TS 29.435), and the status that they get back."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from shared.wire.features import SupportedFeatures
from shared.wire.identifiers import LABELS_PATTERN, NON_EMPTY, Snssai, matching
from snsce.wire.geography import CivicAddress, Shape

MAX_ID = 255

Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID)]
Dnn = Annotated[str, Meta(max_length=99), matching(LABELS_PATTERN)]  # 100 octets as labels (TS 23.003 clause 9.1)
Uri = Annotated[str, Meta(min_length=1, max_length=2048)]
_Names = Annotated[tuple[str, ...], NON_EMPTY]
_FEW = Meta(min_length=1, max_length=32)  # areas are repeated in the guidance of every UE

UeState = Literal["pending", "accepted", "delivered", "failed", "revoked", "superseded", "unavailable"]


class _SealType(Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class TargetUe(_SealType, frozen=True, gc=False):
    """A VAL UE, or a VAL user. Exactly one member is given."""

    val_ue_id: Id = ""
    val_user_id: Id = ""

    def __post_init__(self) -> None:
        if bool(self.val_ue_id) == bool(self.val_user_id):
            raise ValueError("must have exactly one of valUeId and valUserId")

    def __str__(self) -> str:
        return self.val_ue_id or self.val_user_id


class LocationArea(_SealType, frozen=True):
    """Where a configuration applies."""

    geographic_areas: Annotated[tuple[Shape, ...], _FEW] = ()
    civic_addresses: Annotated[tuple[CivicAddress, ...], _FEW] = ()
    cell_ids: _Names = ()
    enode_b_ids: _Names = ()
    routing_area_ids: _Names = ()
    tracking_area_ids: _Names = ()


class AppRequirements(_SealType, frozen=True):
    """The application's requirements, `appReqs`."""

    time_intervals: Annotated[tuple[Annotated[int, Meta(ge=0)], ...], NON_EMPTY] = ()
    area: LocationArea = LocationArea()
    rat_type: str = ""


class AdaptationRequest(_SealType, frozen=True):
    """NwSliceAdptEvent of TS 24.549. It has either valUeIds or valGroupId."""

    slice_id: Snssai
    val_ue_ids: Annotated[tuple[TargetUe, ...], NON_EMPTY] = ()
    val_group_id: Id = ""
    dnn: Dnn = ""
    config_cause: Annotated[str, Meta(max_length=1024)] = ""
    app_reqs: AppRequirements = AppRequirements()
    notif_uri: Uri = ""


class NetSliceId(_SealType, frozen=True):
    """A slice by S-NSSAI, instance ID or external name."""

    snssai: Snssai | None = None
    nsi_id: str = ""
    ensi: str = ""

    def __post_init__(self) -> None:
        if sum(map(bool, (self.snssai, self.nsi_id, self.ensi))) != 1:
            raise ValueError("must have exactly one of snssai, nsiId and ensi")


class ServerRequest(_SealType, frozen=True):
    """NwSliceAdptInfo of TS 29.435, without the thresholds and the monitored slices."""

    val_service_id: Id
    val_tgt_ue_ids: Annotated[tuple[Id, ...], NON_EMPTY]
    snssai: Snssai | None = None
    net_slice_id: NetSliceId | None = None
    dnn: Dnn = ""
    notif_uri: Uri = ""
    supp_feat: SupportedFeatures = ""


class AdaptStatusNotif(_SealType, frozen=True):
    """Tells a VAL server how its request ended (TS 29.435 clause 6.10.6.2.4)."""

    status: bool
    failure_cause: str = ""


class UeStatus(_SealType, frozen=True, gc=False):
    """One UE of a configuration. Its slices are given only where they differ from the configuration's."""

    state: UeState
    val_ue_id: str = ""
    val_user_id: str = ""
    reason: str = ""
    requested_slice: Snssai | None = None
    slice_in_force: Snssai | None = None


class Status(_SealType, frozen=True):
    """A configuration, and how far its guidance has come."""

    val_service_id: str
    configuration_id: str
    requested_slice: Snssai
    ues: tuple[UeStatus, ...]
    slice_in_force: Snssai | None = None
    requested_dnn: str = ""
    dnn_in_force: str = ""
    val_group_id: str = ""
    config_cause: str = ""
    not_applied: tuple[str, ...] = ()


class Summary(_SealType, frozen=True):
    """A configuration in a list."""

    configuration_id: str
    requested_slice: Snssai
    ue_count: int
    val_group_id: str = ""
    config_cause: str = ""
    owner: str = ""


class PermittedSlice(_SealType, frozen=True):
    """A slice that a service may use, and whether it is available now. With no `dnns`, it reaches any."""

    name: str
    snssai: Snssai
    available: bool
    dnns: tuple[str, ...] | None = None
    congested: bool = False
    reason: str = ""
    alternative: Snssai | None = None
