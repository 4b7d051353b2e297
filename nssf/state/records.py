"""What the NSSF keeps in the store. Names and fields here are a stored format: add to them, never change them."""

from datetime import datetime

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


class LastNotified(Struct, frozen=True):
    """What a subscriber was last sent. The next notification is the difference from the current state."""

    facts: dict[str, str]
    error: str = ""
    delivered: datetime | None = None


class DisabledRecord(Struct, frozen=True):
    """Records that an operator disabled a slice or an instance."""

    since: datetime
    snssai: str = ""  # of a slice, so that renaming it in the file does not put it back in service


class HomeSubscription(Struct, frozen=True):
    """Our subscription at a home NSSF, and the replacements that it has notified."""

    path: str = ""
    replaced: dict[str, str] = {}
    unconfirmed: tuple[str, ...] = ()  # of those, the ones that it has not repeated since it lost our subscription


REPORTS = Table("nssf.reports", StoredReport)  # by NF instance ID
SUBSCRIPTIONS = Table("nssf.subscriptions", StoredSubscription)  # by subscription ID
LAST_NOTIFIED = Table("nssf.told", LastNotified)  # by subscription ID
DISABLED_SLICES = Table("nssf.disabled_slices", DisabledRecord)  # by name
DISABLED_INSTANCES = Table("nssf.disabled_instances", DisabledRecord)  # by NSI ID
UPSTREAMS = Table("nssf.upstreams", HomeSubscription)  # by home PLMN
SECRETS = Table("nssf.secrets", str)
TABLES = (REPORTS, SUBSCRIPTIONS, LAST_NOTIFIED, DISABLED_SLICES, DISABLED_INSTANCES, UPSTREAMS, SECRETS)
