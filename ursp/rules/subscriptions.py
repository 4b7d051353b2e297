"""What an AF may create, and how it may change it (TS 29.522 clause 4.4.20)."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from shared.wire.decoding import convert
from shared.wire.destinations import Allowed, why_forbidden
from shared.wire.features import common_features
from shared.wire.problem import Problem, bad_input
from ursp.wire.service_parameter import ServiceParameterData, ServiceParameterFeature

_PATCHABLE = ("urspGuidance", "subNotifEvents", "notificationDestination")


def created(asked: ServiceParameterData, link: str) -> ServiceParameterData:
    """The new subscription, with the features that both sides support."""
    if not asked.supp_feat:
        raise bad_input("MANDATORY_IE_MISSING", "/suppFeat", "is missing")
    features = common_features(asked.supp_feat, sum(ServiceParameterFeature))
    return _checked(replace(asked, supp_feat=f"{features:x}", link=link))


def replaced(held: ServiceParameterData, asked: ServiceParameterData) -> ServiceParameterData:
    """The subscription after a PUT."""
    if (asked.target, asked.af_service_id) != (held.target, held.af_service_id):
        raise Problem(403, "MODIFICATION_NOT_ALLOWED", "an update may not change the target or the service")
    return _checked(replace(asked, supp_feat=held.supp_feat, link=held.link))


def patched(held: ServiceParameterData, patch: dict[str, Any]) -> ServiceParameterData:
    """The subscription after a merge patch (RFC 7396). No member that may change is an object."""
    if fixed := [name for name in patch if name not in _PATCHABLE]:
        raise bad_input("OPTIONAL_IE_INCORRECT", f"/{fixed[0]}", f"cannot be patched; only {', '.join(_PATCHABLE)} can")
    merged = {name: value for name, value in (msgspec.to_builtins(held) | patch).items() if value is not None}
    return _checked(convert(merged, ServiceParameterData))


def refuse_areas(subscription: ServiceParameterData) -> None:
    """A rule names cells, and we have no map of them. Leaving the area out would apply the route everywhere."""
    for index, rule in enumerate(subscription.ursp_guidance):
        for position, route in enumerate(rule.route_sel_param_sets):
            if route.spatial_validity_areas:
                member = f"/urspGuidance/{index}/routeSelParamSets/{position}/spatialValidityAreas"
                raise bad_input("OPTIONAL_IE_INCORRECT", member, "cannot be put in a URSP rule; leave the area out")


def why_callback_forbidden(allowed: Sequence[Allowed] | None, uri: str, resolved: Sequence[str] = ()) -> str | None:
    return why_forbidden(uri, allowed, resolved, key="ursp.callbacks")


def check_callback(subscription: ServiceParameterData, allowed: Sequence[Allowed] | None) -> None:
    callback = subscription.notification_destination
    if callback and (fault := why_callback_forbidden(allowed, callback)):
        raise bad_input("OPTIONAL_IE_INCORRECT", "/notificationDestination", fault)


def no_such_subscription() -> Problem:
    return Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")


def _checked(subscription: ServiceParameterData) -> ServiceParameterData:
    callback = subscription.notification_destination
    needed = ServiceParameterFeature.AF_GUIDE_URSP | (ServiceParameterFeature.AF_NOTIFICATIONS if callback else 0)
    if common_features(subscription.supp_feat, needed) != needed:
        reason = "must have AfGuideURSP (6), and AfNotifications (3) for a callback"
        raise bad_input("MANDATORY_IE_INCORRECT", "/suppFeat", reason)
    return subscription
