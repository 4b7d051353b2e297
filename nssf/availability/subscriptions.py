"""Validates a subscription, and works out the expiry that it is granted."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlsplit

from nssf.snapshot.plan import EVERY_SLICE, SlicePlan, Slices
from nssf.wire.availability import (
    AvailabilityFeature,
    NsiUnavailabilitySubscribeInfo,
    NssfEventSubscriptionCreateData,
    NssfEventType,
    SnssaiReplacementSubscribeInfo,
    negotiated,
)
from nssf.wire.tais import Nids, TaReader
from shared.model.tracking import TaSet
from shared.wire.identifiers import UUID_PATTERN, Plmn, Snssai
from shared.wire.problem import Problem, bad_input

_EVENTS = {event.value: event for event in NssfEventType} | {
    "NSI_UNAVAILAIBILITY_REPORT": NssfEventType.INSTANCE
}  # Release 18's
_NEEDS = {NssfEventType.REPLACEMENT: AvailabilityFeature.NSRP, NssfEventType.INSTANCE: AvailabilityFeature.NSIUN}
_SPREAD = 0.1
_MAX_SPREAD = timedelta(hours=1)


class NfIdentity(NamedTuple):
    """The type and instance ID of an NF, as far as its request gave them."""

    nf_type: str | None = None
    nf_id: str | None = None


def identify(user_agent: str, token_subject: str | None) -> NfIdentity:
    """User-Agent starts with the NF type, which its ID often follows (TS 29.500 clause 5.2.2.2)."""
    named = re.match(f"([A-Z][A-Z0-9_]{{1,19}})(?:$| |-({UUID_PATTERN})?)", user_agent)
    nf_id = token_subject or (named and named[2])
    return NfIdentity(named[1] if named else None, nf_id.lower() if nf_id else None)


@dataclass(frozen=True, slots=True, eq=False)
class NssfEventSubscription:
    """A validated subscription, with the events and features that were accepted."""

    uri: str  # where notifications go, which after a 308 is not the callback that it gave
    subscriber: str | None  # its NF instance ID, from the body or else from the request
    nf_type: str
    expiry: datetime
    features: AvailabilityFeature | None
    requested: tuple[str, ...]  # the names of events, as sent; the first is `event`
    accepted: tuple[str, ...]
    amf: str | None
    set_id: str | None
    # One for each event; None if it is not subscribed.
    tas: TaSet | None
    replacement: SnssaiReplacementSubscribeInfo | None
    instances: NsiUnavailabilitySubscribeInfo | None
    validity: frozenset[Snssai] | None
    whole_set: bool
    nids: Nids

    def has(self, feature: AvailabilityFeature) -> bool:
        return self.features is not None and feature in self.features

    @property
    def amfs(self) -> set[str]:
        """The AMFs on whose behalf it was made."""
        info = self.replacement
        return set(filter(None, (self.amf, info.nf_id.lower() if info and info.nf_type == "AMF" else None)))

    @property
    def origin(self) -> str:
        """What may be shown of its callback, since the path may be a secret."""
        parts = urlsplit(self.uri)
        return f"{parts.scheme}://{parts.netloc}"

    def home(self, plan: SlicePlan) -> Plmn | None:
        """The other PLMN whose replacements it follows through us."""
        plmn = self.replacement.plmn_id if self.replacement else None
        return None if plmn in plan.network.plmns else plmn

    def instance_homes(self, plan: SlicePlan) -> dict[Plmn, bool]:
        """The home PLMNs whose instances it follows through us (TS 23.501 clause 5.15.20), each with whether all do.

        The instance event names no PLMN. So it is the home of the replacement event if there is one, and
        otherwise each partner whose NSSF the file gives.
        """
        if (info := self.instances) is None or self.nf_type == "NSSF":
            return {}
        ids, snssais = info.nsi_to_subscribe or (), info.snssai_to_subscribe or ()
        if home := self.home(plan):
            return {home: bool(snssais) or not ids}
        homes, network = {}, plan.network
        for plmn, partner in network.roaming.items():
            if plmn != "any" and partner.nssf:
                mapped = {*partner.map, *(network.slices[name].snssai for name in partner.map.values())}
                whole = any(each.is_standard or each in mapped for each in snssais) or not (ids or snssais)
                if whole or not own_nsi_ids(plan).issuperset(ids):
                    homes[plmn] = whole
        return homes

    def replaces(self, plan: SlicePlan) -> Slices:
        """Our slices whose replacement it follows."""
        if self.replacement is None or self.home(plan):
            return 0
        return (
            plan.known(requested_slices) if (requested_slices := self.replacement.snssai_to_subscribe) else EVERY_SLICE
        )


@lru_cache(maxsize=1)
def own_nsi_ids(plan: SlicePlan) -> frozenset[str]:
    return frozenset(instance.wire_id for entry in plan.slices for instance in entry.instances)


def read_subscription(
    data: NssfEventSubscriptionCreateData, expiry: datetime, sender: NfIdentity, moved_to: str | None = None
) -> NssfEventSubscription:
    features = negotiated(data.supported_features)
    requested = tuple(dict.fromkeys((data.event, *data.additional_events)))
    accepted = tuple(name for name in requested if _is_supported(name, features))
    if not accepted:
        detail = f"the events are {', '.join(NssfEventType)}; the second needs the feature NSRP, the third NSIUN"
        raise Problem(501, "UNSUPPORTED_EVENT_TYPE", detail)
    events = {_EVENTS[name] for name in accepted}
    _check_conditions(data, events)
    reader = TaReader()
    tas = TaSet(reader.spans(data.tai_list, data.tai_range_list, ""))
    info = data.nsrp_subscribe_info
    named = NfIdentity("AMF", data.amf_id) if data.amf_id else NfIdentity(info.nf_type, info.nf_id) if info else sender
    return NssfEventSubscription(
        uri=moved_to or data.nf_nssai_availability_uri,
        subscriber=named.nf_id and named.nf_id.lower(),
        nf_type=named.nf_type or "AMF",  # the service's other consumers always name themselves
        expiry=expiry,
        features=features,
        requested=requested,
        accepted=accepted,
        amf=data.amf_id and data.amf_id.lower(),
        set_id=data.amf_set_id and data.amf_set_id.lower(),
        tas=tas if NssfEventType.STATUS in events else None,
        replacement=data.nsrp_subscribe_info if NssfEventType.REPLACEMENT in events else None,
        instances=data.nsiun_subscribe_info if NssfEventType.INSTANCE in events else None,
        validity=frozenset(data.validity_time_sub_list) if NssfEventType.VALIDITY in events else None,
        whole_set=data.all_amf_set_tai_ind,
        nids=reader.nids,
    )


def grant_expiry(requested: datetime | None, now: datetime, lifetime: float, jitter: float) -> datetime:
    """A little before the requested time, so that subscriptions do not end together (TS 29.531 clause 5.3.2.3.1).

    `jitter` is a random number from 0 to 1.
    """
    longest = timedelta(seconds=lifetime)
    duration = longest if requested is None else min(requested - now, longest)
    if duration <= timedelta():
        raise bad_input("OPTIONAL_IE_INCORRECT", "/expiry", "is in the past")
    return (now + duration - min(duration * _SPREAD, _MAX_SPREAD) * jitter).astimezone(UTC)


def _is_supported(name: str, features: AvailabilityFeature | None) -> bool:
    # A consumer that names no features is taken to support every event that it subscribes to.
    return name in _EVENTS and (features is None or _NEEDS.get(_EVENTS[name], AvailabilityFeature(0)) in features)


def _check_conditions(data: NssfEventSubscriptionCreateData, events: set[NssfEventType]) -> None:
    instances = data.nsiun_subscribe_info
    needed = {
        NssfEventType.STATUS: ("/taiList", data.tai_list or data.tai_range_list or data.all_amf_set_tai_ind),
        NssfEventType.REPLACEMENT: ("/nsrpSubscribeInfo", data.nsrp_subscribe_info),
        NssfEventType.INSTANCE: ("/nsiunSubscribeInfo", instances != NsiUnavailabilitySubscribeInfo() and instances),
        NssfEventType.VALIDITY: ("/validityTimeSubList", data.validity_time_sub_list),
    }
    for event, (pointer, given) in needed.items():
        if event in events and not given:
            raise bad_input("MANDATORY_IE_MISSING", pointer, f"is missing or empty, and {event} needs it")
    if data.all_amf_set_tai_ind and not data.amf_set_id:
        raise bad_input("MANDATORY_IE_MISSING", "/amfSetId", "is missing, and allAmfSetTaiInd needs it")
