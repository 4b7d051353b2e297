"""What a device holds, and the next command to send it (TS 24.501 clause D.2.1).

The names and fields of these records are a stored format: add to them, and never change them.
"""

from msgspec import Struct
from msgspec.structs import replace

from ursp.rules.policy import MAX_SECTIONS, UePolicy
from ursp.wire.updp import COMMAND_HEADER, INSTRUCTION_HEADER, MAX_COMMAND, PTIS, PolicyReply, describe_cause

_DELETE = ""  # in place of a digest: the instruction deletes the section
_UNKNOWN = "?"  # in place of a digest: the device may hold any version of the section, or none


class PendingCommand(Struct, frozen=True):
    """A command that was stored before it was sent, and that the device has not answered."""

    pti: int
    sections: dict[int, str]  # digests by section code
    revision: str  # of the policy that it was made from


class DeliveryFailure(Struct, frozen=True):
    """Sections that are not sent again until the policy has another revision."""

    revision: str
    sections: tuple[int, ...]
    cause: str  # the failureCause that AFs are told
    reason: str
    core: str = ""  # if the AMF was at fault: the URL in the file by which it was found


class DeviceRecord(Struct, frozen=True, omit_defaults=True):
    """How far delivery to one device has come."""

    confirmed: dict[int, str] = {}  # digests by section code
    command: PendingCommand | None = None
    last_pti: int = 0
    answered_pti: int = 0
    failure: DeliveryFailure | None = None
    waiting_for: str = ""  # why the last try did not end in an answer
    reported: dict[str, str] = {}  # what AFs were last told, by subscription ID and GPSI


def current_failure(record: DeviceRecord, policy: UePolicy) -> DeliveryFailure | None:
    return record.failure if record.failure and record.failure.revision == policy.revision else None


def difference(record: DeviceRecord, policy: UePolicy) -> dict[int, str]:
    """The instructions that would give the device its policy, in the order in which to send them."""
    held = _possibly_held(record)
    changed = {code: section.digest for code, section in policy.sections.items() if held.get(code) != section.digest}
    return changed | dict.fromkeys(sorted(held.keys() - policy.sections.keys(), reverse=True), _DELETE)


def next_instructions(record: DeviceRecord, policy: UePolicy) -> dict[int, str]:
    """As much of the difference as fits in one command, without the sections that have failed."""
    failure = current_failure(record, policy)
    instructions, size = {}, COMMAND_HEADER
    for code, digest in difference(record, policy).items():
        if failure and code in failure.sections:
            continue
        size += INSTRUCTION_HEADER + (len(policy.sections[code].content) if digest else 0)
        if size > MAX_COMMAND:
            break
        instructions[code] = digest
    return instructions


def with_command(record: DeviceRecord, policy: UePolicy, first_pti: int) -> DeviceRecord:
    """The record with the command that is due. The same instructions keep their PTI, and others get a new one.

    A device that sees the PTI of its last command again repeats its answer without reading the command.
    """
    instructions = next_instructions(record, policy)
    if record.command and record.command.sections == instructions:
        return record
    if not instructions:
        return _abandoned(record)
    pti = _after(record.last_pti) if record.last_pti else first_pti
    pti = _after(pti) if pti == record.answered_pti else pti
    return replace(_abandoned(record), command=PendingCommand(pti, instructions, policy.revision), last_pti=pti)


def without_unsent(record: DeviceRecord, pti: int) -> DeviceRecord:
    """Drops a command that is known not to have left the AMF, so that nothing of it needs deleting later."""
    return replace(record, command=None) if record.command and record.command.pti == pti else record


def with_reply(record: DeviceRecord, reply: PolicyReply) -> DeviceRecord:
    """Only a COMPLETE confirms sections. Those that a REJECT does not name are sent again by themselves."""
    command = record.command
    if not command or command.pti != reply.pti:
        return record
    answered = replace(_abandoned(record), answered_pti=reply.pti, waiting_for="")
    if not reply.causes:
        confirmed = {code: digest for code, digest in (record.confirmed | command.sections).items() if digest}
        return replace(answered, confirmed=confirmed)
    rejected = command.sections.keys() & reply.causes.keys() or command.sections.keys()
    # A device may reject the deletion of a section that it never got.
    absent = {code for code in rejected if not command.sections[code] and record.confirmed.get(code) == _UNKNOWN}
    answered = replace(
        answered, confirmed={code: held for code, held in answered.confirmed.items() if code not in absent}
    )
    if rejected <= absent:
        return answered
    reason = f"the device rejected the command with {describe_cause(min(reply.causes.values()))}"
    return with_failure(answered, DeliveryFailure(command.revision, tuple(rejected - absent), "UNSPECIFIED", reason))


def with_failure(record: DeviceRecord, failure: DeliveryFailure) -> DeviceRecord:
    earlier = record.failure.sections if record.failure and record.failure.revision == failure.revision else ()
    failure = replace(failure, sections=tuple(sorted({*earlier, *failure.sections})))
    return replace(_abandoned(record), failure=failure, waiting_for="")


def unconfirmed(record: DeviceRecord) -> DeviceRecord:
    """Forgets what the device holds and what has failed, so that every section is sent again or deleted."""
    return replace(record, confirmed=dict.fromkeys(range(1, MAX_SECTIONS + 1), _UNKNOWN), failure=None, waiting_for="")


def after_restore(record: DeviceRecord) -> DeviceRecord:
    """The device may have had later commands than this record knows of, so their PTIs are skipped too."""
    last_pti = record.last_pti and PTIS[(PTIS.index(record.last_pti) + len(PTIS) // 2) % len(PTIS)]
    return replace(unconfirmed(record), command=None, last_pti=last_pti)


def _possibly_held(record: DeviceRecord) -> dict[int, str]:
    return record.confirmed | dict.fromkeys(record.command.sections, _UNKNOWN) if record.command else record.confirmed


def _abandoned(record: DeviceRecord) -> DeviceRecord:
    return replace(record, confirmed=_possibly_held(record), command=None) if record.command else record


def _after(pti: int) -> int:
    return pti + 1 if pti + 1 in PTIS else PTIS[0]
