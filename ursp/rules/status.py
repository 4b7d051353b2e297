"""How far delivery has come, for a device and for each subscription that applies to it."""

from typing import Literal, NamedTuple

from ursp.rules.delivery import DeviceRecord, current_failure, difference, next_instructions
from ursp.rules.policy import MAX_SECTION_BYTES, MAX_SECTIONS, RULES_PER_SECTION, UePolicy

DeliveryState = Literal["accepted", "delivered", "failed"]
PAGING = "the device is idle, and the AMF is paging it"
NO_ANSWER = "the AMF takes the command, but no answer comes from the device"
POLICY_LIMITS = (
    f"a device takes {MAX_SECTIONS} sections, each of at most {RULES_PER_SECTION} rules and {MAX_SECTION_BYTES:,} bytes"
)


class DeliveryStatus(NamedTuple):
    """A state, the reason for it in words, and for a failure the cause that AFs are told."""

    state: DeliveryState
    reason: str = ""
    cause: str = ""


_TOO_LARGE = DeliveryStatus("failed", f"some guidance does not fit: {POLICY_LIMITS}", "UNSPECIFIED")


def device_status(record: DeviceRecord, policy: UePolicy) -> DeliveryStatus:
    if (failure := current_failure(record, policy)) and not next_instructions(record, policy):
        return DeliveryStatus("failed", failure.reason, failure.cause)
    if difference(record, policy):
        unexplained = "waiting for the device's answer" if record.command else "not sent yet"
        return DeliveryStatus("accepted", record.waiting_for or unexplained)
    return _TOO_LARGE if policy.left_out else DeliveryStatus("delivered")


def subscription_status(record: DeviceRecord, policy: UePolicy, subscription_id: str) -> DeliveryStatus:
    """It is delivered only when nothing more is to be sent, since an older section could still hide its rules."""
    if subscription_id in policy.left_out:
        return _TOO_LARGE
    if failure := current_failure(record, policy):
        failed = (section for code, section in policy.sections.items() if code in failure.sections)
        if any(subscription_id in section.subscription_ids for section in failed):
            return DeliveryStatus("failed", failure.reason, failure.cause)
    return DeliveryStatus("accepted" if next_instructions(record, policy) else "delivered")
