"""A gNB with no radio, which carries test devices' NAS messages to an AMF.

It uses SCTP where the kernel has it. Elsewhere it uses TCP, with a four-byte length before each message, and the AMF
must do the same.
"""

import contextlib
import itertools
import socket
import threading

from tests.cores.support.programs import wait_for

PLMN = bytes.fromhex("00f110")
_TAI = {"pLMNIdentity": PLMN, "tAC": (1).to_bytes(3)}
_LOCATION = ("userLocationInformationNR", {"nR-CGI": {"pLMNIdentity": PLMN, "nRCellIdentity": (16, 36)}, "tAI": _TAI})
_NGAP_PORT = 38412
_NGAP_PAYLOAD = 60
# TS 38.413 clause 9.4.7
_PROCEDURES = {
    "InitialContextSetupResponse": ("successfulOutcome", 14),
    "InitialUEMessage": ("initiatingMessage", 15),
    "NGSetupRequest": ("initiatingMessage", 21),
    "UEContextReleaseComplete": ("successfulOutcome", 41),
    "UEContextReleaseRequest": ("initiatingMessage", 42),
    "UplinkNASTransport": ("initiatingMessage", 46),
}
_ELEMENTS = {
    "AMF-UE-NGAP-ID": 10,
    "Cause": 15,
    "PagingDRX": 21,
    "FiveG-S-TMSI": 26,
    "GlobalRANNodeID": 27,
    "NAS-PDU": 38,
    "RAN-UE-NGAP-ID": 85,
    "RRCEstablishmentCause": 90,
    "SupportedTAList": 102,
    "UEContextRequest": 112,
    "UserLocationInformation": 121,
}
# pycrate keeps a message's value in its one codec object.
_codec_lock = threading.RLock()
_connection_ids = itertools.count(1)


def _codec():
    from pycrate_asn1dir import NGAP  # takes seconds, which a run that skips these tests should not pay

    return NGAP.NGAP_PDU_Descriptions.NGAP_PDU


def _encode(name, elements):
    kind, code = _PROCEDURES[name]
    listed = [{"id": _ELEMENTS[key], "criticality": "reject", "value": (key, value)} for key, value in elements.items()]
    with _codec_lock:
        value = (name, {"protocolIEs": listed})
        return _codec().to_aper((kind, {"procedureCode": code, "criticality": "reject", "value": value}))


def _decode(data):
    with _codec_lock:
        _codec().from_aper(data)
        name, message = _codec().get_val()[1]["value"]
    return name, dict(each["value"] for each in message["protocolIEs"])


def _slice_name(snssai):
    return "-".join([str(snssai["sST"][0]), *([snssai["sD"].hex()] if "sD" in snssai else [])])


class Gnb:
    """Connected to the AMF at `host` while the `with` block runs."""

    def __init__(self, host):
        self._host = host
        self._devices = {}
        self._amf_ids = {}
        self._ready = False
        self.failure = None

    def __enter__(self):
        try:
            self._socket, self._framed = socket.socket(proto=socket.IPPROTO_SCTP), False
        except OSError:
            self._socket, self._framed = socket.socket(), True
        self._socket.connect((self._host, _NGAP_PORT))
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        slices = [{"s-NSSAI": {"sST": b"\1", "sD": bytes.fromhex("010203")}}]
        area = {"tAC": _TAI["tAC"], "broadcastPLMNList": [{"pLMNIdentity": PLMN, "tAISliceSupportList": slices}]}
        node = ("globalGNB-ID", {"pLMNIdentity": PLMN, "gNB-ID": ("gNB-ID", (1, 24))})
        self._send("NGSetupRequest", {"GlobalRANNodeID": node, "SupportedTAList": [area], "PagingDRX": "v128"})
        try:
            self.wait_for(lambda: self._ready, "NG Setup Response")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._socket.close()

    def wait_for(self, condition, what):
        """Also raises what went wrong on the reading thread."""

        def checked():
            if self.failure:
                raise AssertionError("the gNB or a device failed") from self.failure
            return condition()

        return wait_for(checked, what)

    def connect(self, device, nas, temporary_id=None):
        device.connection = next(_connection_ids)
        self._devices[device.connection] = device
        elements = {
            "RAN-UE-NGAP-ID": device.connection,
            "NAS-PDU": nas,
            "UserLocationInformation": _LOCATION,
            "RRCEstablishmentCause": "mt-Access" if temporary_id else "mo-Signalling",
        }
        if temporary_id:
            amf = int.from_bytes(temporary_id[:2])
            parts = {"aMFSetID": (amf >> 6, 10), "aMFPointer": (amf & 0x3F, 6), "fiveG-TMSI": temporary_id[2:]}
            elements["FiveG-S-TMSI"] = parts
        self._send("InitialUEMessage", elements | {"UEContextRequest": "requested"})

    def send_nas(self, device, nas):
        elements = {"NAS-PDU": nas, "UserLocationInformation": _LOCATION}
        self._send("UplinkNASTransport", self._ids(device.connection) | elements)

    def release(self, device):
        cause = {"Cause": ("radioNetwork", "user-inactivity")}
        self._send("UEContextReleaseRequest", self._ids(device.connection) | cause)

    def _ids(self, connection):
        return {"AMF-UE-NGAP-ID": self._amf_ids[connection], "RAN-UE-NGAP-ID": connection}

    def _send(self, name, elements):
        data = _encode(name, elements)
        if self._framed:
            self._socket.sendall(len(data).to_bytes(4) + data)
        else:
            send_info = bytes(8) + _NGAP_PAYLOAD.to_bytes(4) + bytes(20)  # struct sctp_sndrcvinfo
            self._socket.sendmsg([data], [(socket.IPPROTO_SCTP, 1, send_info)])

    def _receive(self):
        if not self._framed:
            return self._socket.recv(65536)
        length = int.from_bytes(self._socket.recv(4, socket.MSG_WAITALL))
        return length and self._socket.recv(length, socket.MSG_WAITALL)

    def _read(self):
        try:
            while data := self._receive():
                self._handle(*_decode(data))
            raise ConnectionError("the AMF closed the connection")
        except Exception as error:
            self.failure = error

    def _handle(self, name, elements):
        connection = elements.get("RAN-UE-NGAP-ID")
        if "AMF-UE-NGAP-ID" in elements:
            self._amf_ids[connection] = elements["AMF-UE-NGAP-ID"]
        match name:
            case "NGSetupResponse":
                self._ready = True
            case "InitialContextSetupRequest":
                self._send("InitialContextSetupResponse", self._ids(connection))
            case "UEContextReleaseCommand":
                connection = elements["UE-NGAP-IDs"][1]["rAN-UE-NGAP-ID"]
                self._send("UEContextReleaseComplete", self._ids(connection))
                self._devices[connection].on_release(connection)
            case "RerouteNASRequest":
                allowed = [_slice_name(each["s-NSSAI"]) for each in elements.get("AllowedNSSAI", [])]
                self._devices[connection].on_reroute(allowed)
            case "Paging":
                for device in set(self._devices.values()):
                    device.on_paging(elements["UEPagingIdentity"][1]["fiveG-TMSI"])
            case "NGSetupFailure":
                raise AssertionError(f"{name}: {elements}")
        if "NAS-PDU" in elements:
            self._devices[connection].on_nas(elements["NAS-PDU"])
