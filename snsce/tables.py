"""The tables of the store. Their names and keys are part of the stored format."""

from typing import Any

from shared.store import Table
from snsce.rules import records

# By `key`: the service's ID, and the name that each comment gives.
CONFIGURATIONS = Table("snsce.configurations", records.Configuration)  # its qualified ID
SUBSCRIPTIONS = Table("snsce.subscriptions", records.NefSubscription)  # its target
REFUSALS = Table("snsce.refusals", records.NefRefusal)  # its target
REPORTS = Table("snsce.reports", records.NefReport)  # `report_key`
WEBHOOKS = Table("snsce.webhooks", records.Webhook)  # `webhook_key`
FLEET_UES = Table("snsce.fleet_ues", records.FleetUe)  # its VAL UE ID
FLEET_GROUPS = Table("snsce.fleet_groups", records.FleetGroup)  # its VAL group ID
ABOUT_THE_NEF: tuple[Table[Any], ...] = (SUBSCRIPTIONS, REFUSALS, REPORTS)
BY_SERVICE = (CONFIGURATIONS, *ABOUT_THE_NEF, FLEET_UES, FLEET_GROUPS, WEBHOOKS)

SYNC_MARKERS = Table("snsce.unsettled", records.SyncMarker)  # by service ID
FORMER_NEFS = Table("snsce.former_nefs", records.FormerNef)  # by the time at which each was left

# One row each.
IDENTITY = Table("snsce.identity", records.AfIdentity)
NSSF_SUBSCRIPTION = Table("snsce.following", records.NssfSubscription)
SINGLE_ROW = "only"

TABLES = (*BY_SERVICE, SYNC_MARKERS, FORMER_NEFS, IDENTITY, NSSF_SUBSCRIPTION)


def key(service_id: str, name: str) -> str:
    return f"{service_id} {name}"  # a service ID has no space


def webhook_key(configuration: str, since: float = 0) -> str:
    return f"{since:f} {configuration}"
