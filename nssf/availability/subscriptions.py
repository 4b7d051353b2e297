"""A subscription, from the wire to what it asks for; and the expiry that it is granted."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from nssf.availability.wire import Event, Feature, InstanceWish, ReplacementWish, SubscriptionData, negotiated
from nssf.snapshot.plan import EVERY_SLICE, Plan, Slices
from nssf.tais import Nids, TaReader
from shared.model.tracking import TaSet
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem, bad_input

_EVENTS = {event.value: event for event in Event} | {"NSI_UNAVAILAIBILITY_REPORT": Event.INSTANCE}  # Release 18's
_NEEDS = {Event.REPLACEMENT: Feature.NSRP, Event.INSTANCE: Feature.NSIUN}
_SPREAD = 0.1
_MAX_SPREAD = timedelta(hours=1)


@dataclass(frozen=True, slots=True, eq=False)
class Subscription:
    uri: str
    expiry: datetime
    features: Feature | None
    asked: tuple[str, ...]  # the names of events, as sent; the first is `event`
    accepted: tuple[str, ...]
    amf: str | None
    set_id: str | None
    # One for each event; None if it is not subscribed.
    tas: TaSet | None
    replacement: ReplacementWish | None
    instances: InstanceWish | None
    validity: frozenset[Snssai] | None
    whole_set: bool
    nids: Nids

    def has(self, feature: Feature) -> bool:
        return self.features is not None and feature in self.features

    @property
    def amfs(self) -> set[str]:
        """The AMFs that it speaks for."""
        wish = self.replacement
        return set(filter(None, (self.amf, wish.nf_id.lower() if wish and wish.nf_type == "AMF" else None)))

    def home(self, plan: Plan) -> Plmn | None:
        """The other PLMN whose replacements it follows through us."""
        plmn = self.replacement.plmn_id if self.replacement else None
        return None if plmn in plan.network.plmns else plmn

    def replaces(self, plan: Plan) -> Slices:
        """Our slices whose replacement it follows."""
        if self.replacement is None or self.home(plan):
            return 0
        return plan.known(wished) if (wished := self.replacement.snssai_to_subscribe) else EVERY_SLICE


def read_subscription(data: SubscriptionData, expiry: datetime) -> Subscription:
    features = negotiated(data.supported_features)
    asked = tuple(dict.fromkeys((data.event, *data.additional_events)))
    accepted = tuple(name for name in asked if _is_supported(name, features))
    if not accepted:
        detail = f"the events are {', '.join(Event)}; the second needs the feature NSRP, the third NSIUN"
        raise Problem(501, "UNSUPPORTED_EVENT_TYPE", detail)
    events = {_EVENTS[name] for name in accepted}
    _check_conditions(data, events)
    reader = TaReader()
    tas = TaSet(reader.spans(data.tai_list, data.tai_range_list, ""))
    return Subscription(
        uri=data.nf_nssai_availability_uri,
        expiry=expiry,
        features=features,
        asked=asked,
        accepted=accepted,
        amf=data.amf_id and data.amf_id.lower(),
        set_id=data.amf_set_id and data.amf_set_id.lower(),
        tas=tas if Event.STATUS in events else None,
        replacement=data.nsrp_subscribe_info if Event.REPLACEMENT in events else None,
        instances=data.nsiun_subscribe_info if Event.INSTANCE in events else None,
        validity=frozenset(data.validity_time_sub_list) if Event.VALIDITY in events else None,
        whole_set=data.all_amf_set_tai_ind,
        nids=reader.nids,
    )


def grant_expiry(asked: datetime | None, now: datetime, lifetime: float, chance: float) -> datetime:
    """A little before what was asked, so that subscriptions do not end together (TS 29.531 clause 5.3.2.3.1).

    `chance` is from 0 to 1.
    """
    longest = timedelta(seconds=lifetime)
    duration = longest if asked is None else min(asked - now, longest)
    if duration <= timedelta():
        raise bad_input("OPTIONAL_IE_INCORRECT", "/expiry", "is in the past")
    return (now + duration - min(duration * _SPREAD, _MAX_SPREAD) * chance).astimezone(UTC)


def _is_supported(name: str, features: Feature | None) -> bool:
    # A consumer that names no features, yet asks for an event, evidently knows it.
    return name in _EVENTS and (features is None or _NEEDS.get(_EVENTS[name], Feature(0)) in features)


def _check_conditions(data: SubscriptionData, events: set[Event]) -> None:
    instances = data.nsiun_subscribe_info
    needed = {
        Event.STATUS: ("/taiList", data.tai_list or data.tai_range_list or data.all_amf_set_tai_ind),
        Event.REPLACEMENT: ("/nsrpSubscribeInfo", data.nsrp_subscribe_info),
        Event.INSTANCE: ("/nsiunSubscribeInfo", instances != InstanceWish() and instances),
        Event.VALIDITY: ("/validityTimeSubList", data.validity_time_sub_list),
    }
    for event, (pointer, given) in needed.items():
        if event in events and not given:
            raise bad_input("MANDATORY_IE_MISSING", pointer, f"is missing or empty, and {event} needs it")
    if data.all_amf_set_tai_ind and not data.amf_set_id:
        raise bad_input("MANDATORY_IE_MISSING", "/amfSetId", "is missing, and allAmfSetTaiInd needs it")
