"""A device behind the mock AMF. It reads commands with its own code, so that one mistake cannot hide in both ends."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

DeviceState = Literal["connected", "idle", "busy", "deregistered", "unknown"]
DeviceAnswer = Literal["complete", "reject", "none"]
AmfDialect = Literal["free5gc", "sd-core", "open5gs", "oai"]
_PROTOCOL_ERROR = 111


class MockDevice(Struct, rename="camel"):
    """A device, and its context at the mock AMF. Bytes are in hex, since the control API shows it as it is."""

    state: DeviceState = "connected"
    answer: DeviceAnswer = "complete"
    dialect: AmfDialect = "free5gc"
    token: str = ""  # the bearer token that requests about it need
    callbacks: list[str] = []
    requests: int = 0
    paged: str = ""  # the command that the AMF keeps while it pages
    commands: list[str] = []  # the latest that reached it
    sections: dict[int, str] = {}
    last_reply: str = ""

    def take(self, command: bytes) -> bytes | None:
        """Carries out a MANAGE UE POLICY COMMAND (TS 24.501 clause D.2.1), and returns its answer."""
        self.commands = [*self.commands[-199:], command.hex()]
        try:
            plmn, instructions = _read_command(command)
        except ValueError:
            return None
        if not self.last_reply.startswith(command[:1].hex()):  # for a repeated PTI it only repeats its answer
            self.last_reply = (command[:1] + self._execute(plmn, instructions)).hex()
        return None if self.answer == "none" else bytes.fromhex(self.last_reply)

    def _execute(self, plmn: bytes, instructions: dict[int, bytes]) -> bytes:
        if self.answer == "reject":
            failed = (code.to_bytes(2) + order.to_bytes(2) for order, code in enumerate(instructions, 1))
            result = bytes([len(instructions)]) + plmn + b"".join(each + bytes([_PROTOCOL_ERROR]) for each in failed)
            return b"\x03" + len(result).to_bytes(2) + result
        changed = self.sections | {code: rules.hex() for code, rules in instructions.items()}
        self.sections = {code: rules for code, rules in changed.items() if rules}
        return b"\x02"


def _read_command(command: bytes) -> tuple[bytes, dict[int, bytes]]:
    """The PLMN, and the rules by section code. Raises a ValueError."""
    if len(command) < 2 or not 0x80 <= command[0] <= 0xFE or command[1] != 1:
        raise ValueError("the message is not a command from a PCF")
    [sublists] = _elements(command[2:])
    [sublist] = _elements(sublists)
    instructions = {}
    for instruction in _elements(sublist[3:]):
        [part] = list(_elements(instruction[2:])) or [b"\x01"]
        if part[:1] != b"\x01":
            raise ValueError("the part is not URSP")
        instructions[int.from_bytes(instruction[:2])] = part[1:]
    return sublist[:3], instructions


def _elements(content: bytes) -> Iterator[bytes]:
    """Splits a run of elements that each start with a two-octet length."""
    while content:
        end = 2 + int.from_bytes(content[:2])
        if len(content) < end:
            raise ValueError("an element is cut short")
        yield content[2:end]
        content = content[end:]
