"""What the NSSF keeps in the store. Names and fields here are a stored format: add to them, never change them."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Raw, Struct

from shared.store import Table


class StoredReport(Struct, frozen=True):
    """An AMF's report as it is stored."""

    document: Raw  # the NssaiAvailabilityInfo as it was sent, since a patch applies to that
    updated: datetime


class StoredSubscription(Struct, frozen=True):
    """A subscription as it is stored."""

    document: Raw  # the NssfEventSubscriptionCreateData, with the expiry that was granted
    owner: str | None = None  # the subject of the token that made it
    nf_type: str | None = None  # of the NF that made it, from its User-Agent
    nf_id: str | None = None  # from its token or its User-Agent
    moved_to: str | None = None  # where its callback redirected us for good


class LastNotified(Struct, frozen=True):
    """What a subscriber was last sent. The next notification is the difference from the current state."""

    facts: dict[str, str]
    error: str = ""
    delivered: datetime | None = None


class DisabledRecord(Struct, frozen=True):
    """Records that an operator disabled a slice or an instance."""

    since: datetime
    snssai: str = ""  # of a slice, so that renaming it in the file does not put it back in service


class MitigationRecord(Struct, frozen=True):
    """Records that an operator declared a slice congested, or ended its replacement for new UEs only."""

    since: datetime
    snssai: str
    replacement: str  # a SliceReplacement as text, with no alternative


class FailedInstance(Struct, frozen=True):
    """Records that self-healing found an instance of a slice dead."""

    since: datetime
    nrf: str  # the finding does not hold once the file names another
    reason: str
    overridden: bool = False  # an operator has enabled it all the same


class CongestedSlice(Struct, frozen=True):
    """Records that self-healing found a slice congested."""

    since: datetime
    load: int  # at that time
    overridden: bool = False


class ReportedLoad(Struct, frozen=True):
    """The load of a slice or of one of its instances, in percent."""

    level: int
    source: Literal["nwdaf", "admin"]
    expiry: datetime


class HomeSubscription(Struct, frozen=True):
    """Our subscription at a home NSSF, and the events that it has notified."""

    path: str = ""
    replaced: dict[str, str] = {}  # by S-NSSAI: a SliceReplacement as text
    unconfirmed: tuple[str, ...] = ()  # of those, the ones that it has not repeated since it lost our subscription
    instances: dict[str, str] = {}  # by NSI ID: when it was last said to be unavailable
    has_instance_event: bool = False  # the first release did not subscribe to it


class RecoveryRecord(Struct, frozen=True):
    """When the rows were last known to agree with the outside world, and the store's history at that time."""

    time: datetime
    history: str


REPORTS = Table("nssf.reports", StoredReport)  # by NF instance ID
SUBSCRIPTIONS = Table("nssf.subscriptions", StoredSubscription)  # by subscription ID
LAST_NOTIFIED = Table("nssf.told", LastNotified)  # by subscription ID
DISABLED_SLICES = Table("nssf.disabled_slices", DisabledRecord)  # by name
DISABLED_INSTANCES = Table("nssf.disabled_instances", DisabledRecord)  # by NSI ID
UPSTREAMS = Table("nssf.upstreams", HomeSubscription)  # by home PLMN
SECRETS = Table("nssf.secrets", str)
MITIGATIONS = Table("nssf.mitigations", MitigationRecord)  # by the slice's name
SUSPENDED_AMFS = Table("nssf.suspended_amfs", datetime)  # by NF instance ID: since when
FAILED_INSTANCES = Table("nssf.failed_instances", FailedInstance)  # by S-NSSAI, a space, and the instance's ID
CONGESTED_SLICES = Table("nssf.congested_slices", CongestedSlice)  # by S-NSSAI
LOADS = Table("nssf.loads", ReportedLoad)  # by either of those keys
HEALING_WARNINGS = Table("nssf.healing_warnings", str)  # by kind
RECOVERY = Table("nssf.recovery", RecoveryRecord)  # one row

HEALING_TABLES: tuple[Table[Any], ...] = (FAILED_INSTANCES, CONGESTED_SLICES, LOADS, HEALING_WARNINGS)
TABLES: tuple[Table[Any], ...] = (
    REPORTS,
    SUBSCRIPTIONS,
    LAST_NOTIFIED,
    DISABLED_SLICES,
    DISABLED_INSTANCES,
    UPSTREAMS,
    SECRETS,
    MITIGATIONS,
    SUSPENDED_AMFS,
    RECOVERY,
    *HEALING_TABLES,
)
