"""A test device: registers with 5G-AKA, asks for PDU sessions, answers paging and takes UE policy (TS 24.501).

Its NAS messages are integrity-protected with NIA2 and are not ciphered.
"""

import threading
from typing import NamedTuple

from tests.cores.support import aka
from tests.cores.support.gnb import PLMN
from tests.cores.support.ue_policy import UePolicy

_SESSION_MANAGEMENT, _UE_POLICY = 1, 5
_SECURITY_CAPABILITY = bytes.fromhex("2e028020")
_IMEISV = bytes.fromhex("1532547698103254f6")


class Registration(NamedTuple):
    """How a registration ended: "accepted" or "rerouted" with the allowed slices, or "rejected" with a 5GMM cause."""

    result: str
    detail: object


def _short(value):
    return bytes([len(value)]) + value


def _long(value):
    return len(value).to_bytes(2) + value


def _snssai(name):
    sst, _, sd = name.partition("-")
    return _short(bytes([int(sst)]) + bytes.fromhex(sd))


def _slice_names(data):
    names = []
    while data:
        value, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        names.append(f"{value[0]}-{value[1:4].hex()}" if len(value) >= 4 else str(value[0]))
    return names


def _optional_elements(data, fixed=()):
    """By identifier. `fixed` gives the lengths of those that state none (TS 24.007 clause 11.2.4)."""
    found, fixed = {}, dict(fixed)
    while data:
        if data[0] & 0x80:
            start, length = 1, 0
        elif data[0] in fixed:
            start, length = 1, fixed[data[0]]
        else:
            start = 3 if data[0] >> 4 == 7 else 2
            length = int.from_bytes(data[1:start])
        found[data[0]], data = data[start : start + length], data[start + length :]
    return found


class Device:
    """The `on_` methods run on the gNB's thread."""

    def __init__(self, gnb, imsi):
        self.gnb, self.imsi = gnb, imsi
        self.supi, self.gpsi = f"imsi-{imsi}", f"msisdn-1555{imsi[-7:]}"
        self.policy = UePolicy()
        self.connection = None
        self.answers_paging = True
        self.pagings = 0
        self.refusals = {}
        self._sending = threading.RLock()
        self._guti = None

    def request_registration(self, *slices):
        """How it ends appears in `registration`."""
        self.registration, self._key, self._sessions = None, None, 0
        msin = self.imsi[5:]
        digits = bytes.fromhex("".join(msin[at + 1] + msin[at] for at in range(0, len(msin), 2)))
        start = b"\x7e\0\x41\x79" + _long(b"\1" + PLMN + b"\xf0\xff\0\0" + digits)
        requested = b"\x2f" + _short(b"".join(map(_snssai, slices))) if slices else b""
        self._whole_request = start + b"\x10\1\0" + _SECURITY_CAPABILITY + requested
        self.gnb.connect(self, start + _SECURITY_CAPABILITY)

    def request_session(self, snssai, dnn="internet"):
        """Gives the session's ID. If the AMF cannot forward the request, its 5GMM cause appears in `refusals`."""
        self._sessions += 1
        self.refusals.pop(self._sessions, None)
        request = bytes([0x2E, self._sessions, 1, 0xC1, 0xFF, 0xFF, 0x91])
        routing = bytes([0x12, self._sessions, 0x81, 0x22]) + _snssai(snssai) + b"\x25" + _short(_short(dnn.encode()))
        self._transport(_SESSION_MANAGEMENT, request, routing)
        return self._sessions

    def go_idle(self):
        self.gnb.release(self)
        self.gnb.wait_for(lambda: self.connection is None, "UE Context Release Command")

    def switch_off(self):
        self._send(b"\x7e\0\x45" + bytes([self._key_id << 4 | 0x09]) + _long(self._guti))
        self.gnb.wait_for(lambda: self.connection is None, "UE Context Release Command")

    def on_release(self, connection):
        if connection == self.connection:
            self.connection = None

    def on_reroute(self, allowed):
        self.registration = Registration("rerouted", allowed)

    def on_paging(self, tmsi):
        if self._guti and tmsi == self._guti[-4:] and self.connection is None:
            self.pagings += 1
            if self.answers_paging:
                request = b"\x7e\0\x4c" + bytes([0x20 | self._key_id]) + _long(b"\xf4" + self._guti[-6:])
                self.gnb.connect(self, self._protect(request, 1), self._guti[-6:])

    def on_nas(self, message):
        if message[1]:
            mac = aka.nas_mac(self._key, message[6], message[6:], downlink=True)
            assert mac == message[2:6], "a NAS message failed its integrity check"
            message = message[7:]
        kind, body = message[2], message[3:]
        match kind:
            case 0x56:
                self._on_authentication_request(body)
            case 0x5D:  # Security Mode Command
                self._count = 0
                self._send(b"\x7e\0\x5e\x77" + _long(_IMEISV) + b"\x71" + _long(self._whole_request), 4)
            case 0x42:  # Registration Accept
                elements = _optional_elements(body[2:])
                self._guti = elements[0x77]
                self._send(b"\x7e\0\x43")
                self.registration = Registration("accepted", _slice_names(elements.get(0x15, b"")))
            case 0x44:  # Registration Reject
                self.registration = Registration("rejected", body[0])
            case 0x54:  # Configuration Update Command
                self._on_configuration_update(body)
            case 0x68:
                self._on_transport(body)
            case 0x4E:  # Service Accept
                pass
            case _:
                raise AssertionError(f"{self.supi} did not expect the NAS message {message.hex()}")

    def _on_authentication_request(self, body):
        self._key_id, abba = body[0] & 7, body[2 : 2 + body[1]]
        elements = _optional_elements(body[2 + body[1] :], {0x21: 16})
        response, self._key = aka.authenticate(self.imsi, elements[0x21], elements[0x20], abba)
        self.gnb.send_nas(self, b"\x7e\0\x57\x2d" + _short(response))

    def _on_configuration_update(self, body):
        elements = _optional_elements(body, {0x46: 1, 0x47: 7})
        self._guti = elements.get(0x77, self._guti)
        if 0xD1 in elements or 0xD3 in elements:  # an acknowledgement is requested
            self._send(b"\x7e\0\x55")

    def _on_transport(self, body):
        end = 3 + int.from_bytes(body[1:3])
        if body[0] != _UE_POLICY:
            elements = _optional_elements(body[end:], {0x12: 1, 0x58: 1})
            self.refusals[elements[0x12][0]] = elements[0x58][0]
        elif reply := self.policy.take(body[3:end]):
            self._transport(_UE_POLICY, reply)

    def _transport(self, kind, payload, more=b""):
        self._send(b"\x7e\0\x67" + bytes([kind]) + _long(payload) + more)

    def _send(self, message, header=2):
        with self._sending:
            self.gnb.send_nas(self, self._protect(message, header))

    def _protect(self, message, header):
        numbered = bytes([self._count & 0xFF]) + message
        mac = aka.nas_mac(self._key, self._count, numbered, downlink=False)
        self._count += 1
        return bytes([0x7E, header]) + mac + numbered
