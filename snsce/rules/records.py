"""What the server stores. This is the stored format: add fields with defaults, and keep the stored names."""

from typing import Literal

from msgspec import Struct, field

from shared.wire.identifiers import Snssai
from snsce.wire.geography import GeographicalArea
from snsce.wire.seal import AdaptStatusNotif, TargetUe


class _StoredRecord(Struct, frozen=True, omit_defaults=True):
    pass


class SliceRequest(_StoredRecord, frozen=True):
    """One request's slice for some UEs. They are kept by name, so that a changed file applies to them."""

    sequence: int  # within its service; of the requests that name a UE, the highest applies
    snssai: Snssai
    ues: tuple[TargetUe, ...] = ()
    group_id: str = ""
    dnn: str = ""
    places: tuple[GeographicalArea, ...] = ()
    since: float = 0  # when these UEs first asked for this slice


class Configuration(_StoredRecord, frozen=True):
    """Records which slice a set of UEs should use."""

    requests: tuple[SliceRequest, ...] = field(name="wishes")  # oldest first; only `ss-nsa` has more than one
    by: str
    cause: str = ""
    not_applied: tuple[str, ...] = ()
    owner: str | None = None  # a narrow scope, or empty for the service; release 1.0 stored none


class Webhook(_StoredRecord, frozen=True):
    """A `notifUri`, and what it was last sent."""

    configuration: str
    uri: str
    since: float = 0  # names one request of `ss-nsa`, which is notified once; 0 follows the configuration's status
    sent: str = ""  # the digest of the last status that it accepted
    outcome: AdaptStatusNotif | None = None  # kept after a failed attempt, since the request may soon be replaced
    failing_since: float = 0


class FleetUe(_StoredRecord, frozen=True, gc=False):
    """A UE that was added through the admin API."""

    gpsi: str


class FleetGroup(_StoredRecord, frozen=True):
    """A group that was added through the admin API."""

    ues: tuple[str, ...]
    external_id: str | None = None


class NefSubscription(_StoredRecord, frozen=True, gc=False):
    """What the NEF is known to hold for one target."""

    id: str
    digest: str  # of the guidance as we sent it
    shown_digest: str = field(name="echo")  # normalised, of the guidance as the NEF shows it
    generation: int = field(name="round")
    snssai: Snssai | None = None


class NefRefusal(_StoredRecord, frozen=True):
    """The NEF refused guidance that no request was waiting for."""

    digest: str
    reason: str


class NefReport(_StoredRecord, frozen=True, gc=False):
    """What a callback said. It counts unless the subscription was sent again in a later generation."""

    state: Literal["delivered", "failed", "revoked"]
    generation: int = field(name="round")
    received: float
    reason: str = ""


class SyncMarker(_StoredRecord, frozen=True):
    """Written before a service's calls to the NEF, so that another process can finish what a crash left."""

    generation: int = field(name="round")
    needs_audit: bool = field(name="doubtful")  # the NEF may hold what the stored subscriptions do not say


class AfIdentity(_StoredRecord, frozen=True):
    """What all replicas have in common. The secret also marks our subscriptions at the NEF as ours."""

    nf_id: str
    secret: str
    nef_url: str = ""  # where the stored subscriptions are; release 1.0 did not record it
    af_id: str = ""


class FormerNef(_StoredRecord, frozen=True):
    """A NEF, or an AF ID, that the file no longer names and that may still hold our guidance."""

    identity: AfIdentity
    subscription_ids: tuple[str, ...]
    left_at: float


class ReplacedSlice(_StoredRecord, frozen=True):
    """A slice that the NSSF has reported as out of service or congested, and its alternative."""

    snssai: Snssai
    alternative: Snssai | None = None
    share: int | None = None  # of a congested slice, the percentage of UEs that move
    since: float = 0  # only UEs that asked for the slice after this move
    until: float = 0  # the slice is back, and only UEs that asked before this stay on the alternative

    @property
    def is_out_of_service(self) -> bool:
        return self.share is None and not self.until


class NssfSubscription(_StoredRecord, frozen=True):
    """Our subscription at the NSSF, and the slices that it has reported out of service."""

    secret: str
    route: str  # the NSSF's root and ours; if either changes, we subscribe again
    subscription_id: str = ""
    replacements: tuple[ReplacedSlice, ...] = ()
    inherited: bool = False  # the replacements were reported under an earlier subscription
