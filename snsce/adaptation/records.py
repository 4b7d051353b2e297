"""What the server stores. These fields are the stored format: add to them, with defaults, and rename none."""

from typing import Literal

from msgspec import Struct

from shared.wire.identifiers import Snssai
from snsce.adaptation.geography import Place
from snsce.adaptation.wire import TargetUe


class _Record(Struct, frozen=True, omit_defaults=True):
    pass


class Wish(_Record, frozen=True):
    """One request's slice for some UEs. They are kept by name, so that a changed file applies to them."""

    sequence: int  # within its service; of the wishes that name a UE, the highest holds it
    snssai: Snssai
    ues: tuple[TargetUe, ...] = ()
    group_id: str = ""
    dnn: str = ""
    places: tuple[Place, ...] = ()


class Configuration(_Record, frozen=True):
    wishes: tuple[Wish, ...]  # oldest first; only `ss-nsa` has more than one
    by: str
    cause: str = ""
    not_applied: tuple[str, ...] = ()


class Subscription(_Record, frozen=True, gc=False):
    """What the NEF is known to hold for one target."""

    id: str
    digest: str  # of the guidance as we sent it
    echo: str  # the gist of the guidance as the NEF shows it, which it may have complemented
    round: int
    snssai: Snssai | None = None


class Refusal(_Record, frozen=True):
    """The NEF refused guidance that no request was waiting for."""

    digest: str
    reason: str


class Report(_Record, frozen=True, gc=False):
    """What a callback said. It counts unless the subscription was sent again in a later round."""

    state: Literal["delivered", "failed", "revoked"]
    round: int
    received: float
    reason: str = ""


class Unsettled(_Record, frozen=True):
    """Written before a service's calls to the NEF, so that another process can finish what a crash left."""

    round: int
    doubtful: bool  # the NEF may hold what the stored subscriptions do not say


class Identity(_Record, frozen=True):
    """What all replicas have in common. The secret also marks our subscriptions at the NEF as ours."""

    nf_id: str
    secret: str


class Replacement(_Record, frozen=True):
    snssai: Snssai
    alternative: Snssai | None = None


class Following(_Record, frozen=True):
    """Our subscription at the NSSF, and the slices that it has reported out of service."""

    secret: str
    route: str  # the NSSF's root and ours; if either changes, we subscribe again
    subscription_id: str = ""
    replacements: tuple[Replacement, ...] = ()
    inherited: bool = False  # the replacements were reported under an earlier subscription
