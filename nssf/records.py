"""What the NSSF keeps in the store. Names and fields here are a stored format: add to them, never change them."""

from datetime import datetime

from msgspec import Raw, Struct

from shared.store import Table


class StoredReport(Struct, frozen=True):
    document: Raw  # the NssaiAvailabilityInfo as it was sent, since a patch applies to that
    updated: datetime


class StoredSubscription(Struct, frozen=True):
    document: Raw  # the NssfEventSubscriptionCreateData, with the expiry that was granted
    owner: str | None = None  # the subject of the token that made it


class Told(Struct, frozen=True):
    """What a subscriber knows. It is owed the difference between this and the present."""

    facts: dict[str, str]
    error: str = ""
    delivered: datetime | None = None


class Disabled(Struct, frozen=True):
    since: datetime
    snssai: str = ""  # of a slice, so that renaming it in the file does not put it back in service


class Upstream(Struct, frozen=True):
    """Our subscription at a home NSSF, and what it has told us."""

    path: str = ""
    replaced: dict[str, str] = {}
    unconfirmed: tuple[str, ...] = ()  # of those, the ones that it has not repeated since it lost our subscription


REPORTS = Table("nssf.reports", StoredReport)  # by NF instance ID
SUBSCRIPTIONS = Table("nssf.subscriptions", StoredSubscription)  # by subscription ID
TOLD = Table("nssf.told", Told)  # by subscription ID
DISABLED_SLICES = Table("nssf.disabled_slices", Disabled)  # by name
DISABLED_INSTANCES = Table("nssf.disabled_instances", Disabled)  # by NSI ID
UPSTREAMS = Table("nssf.upstreams", Upstream)  # by home PLMN
SECRETS = Table("nssf.secrets", str)
TABLES = (REPORTS, SUBSCRIPTIONS, TOLD, DISABLED_SLICES, DISABLED_INSTANCES, UPSTREAMS, SECRETS)
