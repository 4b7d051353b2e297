"""Devices that speak CoAP one datagram at a time, and a CoAP front: in the test's own process, or a real one."""

import asyncio
import contextlib
import itertools
import secrets
import socket

import cbor2
from aiocoap import CON, Code, Message

from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem
from snsce.coap.ace.labels import AceProfile
from snsce.coap.dtls.session import DtlsSession
from snsce.coap.server import serving_coap
from snsce.coap.transport.udp import UdpSocket
from snsce.coap.wire.dtls import records
from snsce.metrics import REGISTRY
from snsce.settings.coap import AceSettings, CoapCaps, CoapSettings
from snsce.wire.seal import Status, UeStatus
from testbed.issuer import Issuer
from testbed.issuer.ace import cwt, new_key
from testbed.processes import free_address
from tests.support.snsce import Lab
from tests.support.waiting import PATIENCE

AS_URI = "coaps://id.example/token"
LIST = ("su_nsc", "v1", "val-services", "robots", "configurations")
PATH = (*LIST, "one")
BODY = {"valUeIds": [{"valUeId": "robot-1"}], "sliceId": {"sst": 2, "sd": "000001"}}


def put(body=BODY, **options):
    payload = body if isinstance(body, bytes) else cbor2.dumps(body)
    return Message(**{"code": Code.PUT, "uri_path": PATH, "content_format": 60, "payload": payload} | options)


def get(path=PATH, **options):
    return Message(code=Code.GET, uri_path=path, **options)


def upload(token, more=None):
    """The request of the OSCORE profile; None in `more` leaves a member out."""
    body = {1: token, 40: b"nonce-01", 43: b"\x16\x45"} | (more or {})
    payload = cbor2.dumps({label: value for label, value in body.items() if value is not None})
    return Message(code=Code.POST, uri_path=("authz-info",), content_format=19, payload=payload)


def bare_upload(token):
    return Message(code=Code.POST, uri_path=("authz-info",), content_format=61, payload=token)


def detail(answer):
    assert answer.opt.content_format == 257
    return cbor2.loads(answer.payload)[-2]


def metric(name, **labels):
    """Of a front in this process."""
    return REGISTRY.get_sample_value(f"snsce_{name}", labels) or 0


async def rest_of(first, ask, request):
    """The whole payload, of which `first` is the first block."""
    payload, answer = first.payload, first
    while (block := answer.opt.block2).more:
        answer = await ask(request.copy(payload=b"", block2=(block.block_number + 1, False, block.size_exponent)))
        assert (answer.opt.etag, answer.opt.observe) == (first.opt.etag, None)
        payload += answer.payload
    assert len(payload) == first.opt.size2
    return payload


class Device:
    """It never retransmits, so that a test decides what is sent."""

    def __init__(self, address):
        own = socket.socket(type=socket.SOCK_DGRAM)
        own.connect(address)
        self.inbox = asyncio.Queue()
        self.udp = UdpSocket(own, self.on_datagram)
        self.send = self.udp.send
        self.context = self.coap_token = None
        self._mids = itertools.count(1)

    def on_datagram(self, datagram, _route):
        self.inbox.put_nowait(datagram)

    def encode(self, message, kind=CON):
        message.mtype, message.mid, message.token = kind, next(self._mids), self.coap_token or secrets.token_bytes(4)
        return message.encode()

    async def receive(self):
        return Message.decode(await asyncio.wait_for(self.inbox.get(), PATIENCE))

    async def exchange(self, datagram):
        self.send(datagram)
        answer = await self.receive()
        if answer.code is Code.EMPTY and answer.mtype.name == "ACK":
            answer = await self.receive()
            self.send(b"\x60\0" + answer.mid.to_bytes(2))
        return answer

    async def plain(self, message):
        return await self.exchange(self.encode(message))

    async def ask(self, message):
        """Asks again with the Echo value, if the server wants that."""
        answer = await self.ask_once(message)
        return await self.ask_once(message.copy(echo=answer.opt.echo)) if answer.opt.echo else answer

    async def ask_once(self, message):
        """Protected, once enrolled."""
        outer, request_id = self.context.protect(message) if self.context else (message, None)
        answer = await self.plain(outer)
        self.last = answer.token, request_id
        return self.opened(answer, request_id)

    def opened(self, answer, request_id):
        """Only OSCORE's own refusals may come in the clear."""
        if answer.opt.oscore is None:
            assert not (self.context and answer.code.is_successful())
            return answer
        return self.context.unprotect(answer, request_id)[0]

    async def enrol(self, token, key):
        answer = await self.plain(upload(token))
        assert (answer.code, answer.opt.content_format) == (Code.CREATED, 19), answer.payload
        given = cbor2.loads(answer.payload)
        self.key, self.token = key, token
        self.context = key.context(b"nonce-01", given[42], sender_id=given[44], recipient_id=b"\x16\x45")
        return self


class DtlsDevice(Device):
    def __init__(self, address):
        super().__init__(address)
        self.sent = []
        self.session = None

    def start(self, identity, secret):
        self._psk, self._settled, self.closed = (identity, secret), asyncio.Event(), None
        self.session = DtlsSession(self, self.transmit, server=False)
        self.send = self.session.send
        self.session.advance()

    async def shake_hands(self, identity, secret):
        self.start(identity, secret)
        await asyncio.wait_for(self._settled.wait(), PATIENCE)
        return self

    def transmit(self, datagram):
        self.sent.append(datagram)
        self.udp.send(datagram)

    def on_datagram(self, datagram, _route):
        for record in records(datagram):
            self.session.receive(record)

    def psk(self, _identity):
        return self._psk

    def on_established(self):
        self._settled.set()

    def on_data(self, plaintext):
        self.inbox.put_nowait(plaintext)

    def on_closed(self, reason):
        self.closed = reason
        self._settled.set()


class Devices:
    """Makes devices for one server, and closes them."""

    def __init__(self, issuer, udp, dtls):
        self.issuer, self.udp, self.dtls = issuer, udp, dtls
        self._made = []

    def close(self):
        while self._made:
            device = self._made.pop(0)
            if getattr(device, "session", None):
                device.session.close("the test is over")
            device.udp.close()

    def token(self, key, scope="snsce:robots", **options):
        return cwt(self.issuer, scope, key, **options)

    def stranger(self, kind=Device, address=None):
        self._made.append(kind(address or (self.udp if kind is Device else self.dtls)))
        return self._made[-1]

    async def oscore(self, **options):
        key = new_key(AceProfile.COAP_OSCORE)
        return await self.stranger().enrol(self.token(key, **options), key)

    async def secure(self, **options):
        device = self.stranger(DtlsDevice)
        device.key = new_key(AceProfile.COAP_DTLS)
        device.token = self.token(device.key, **options)
        return await device.shake_hands(device.token, device.key.secret)


class Recorder:
    """Stands where the adaptation service does, and notes each change that reaches it."""

    def __init__(self):
        self.changes = []
        self.statuses = {}
        self.may_answer = asyncio.Event()
        self.may_answer.set()
        self.error = None
        self.watchers = set()

    def authorise(self, sender, service_id):
        if not sender.may_use(service_id):
            raise Problem(403, "NOT_AUTHORIZED", "no rights")

    async def adapt(self, sender, service_id, configuration_id, parsed):
        request = parsed.body
        self.changes.append((sender.identity, configuration_id, request))
        await self.may_answer.wait()
        if self.error:
            raise self.error
        ues = tuple(UeStatus("accepted", ue.val_ue_id) for ue in request.val_ue_ids)
        self.statuses[configuration_id] = Status(service_id, configuration_id, request.slice_id, ues)
        self.wake()
        return self.statuses[configuration_id]

    async def status(self, _sender, _service_id, configuration_id):
        if configuration_id not in self.statuses:
            raise Problem(404, "RESOURCE_NOT_FOUND", "no such configuration")
        return self.statuses[configuration_id]

    async def withdraw(self, _sender, _service_id, configuration_id):
        del self.statuses[configuration_id]
        self.wake()

    async def watch(self, sender, service_id, configuration_id):
        self.watchers.add(changed := asyncio.Event())
        try:
            while True:
                self.authorise(sender, service_id)
                yield await self.status(sender, service_id, configuration_id)
                await changed.wait()
                changed.clear()
        finally:
            self.watchers.discard(changed)

    def set(self, count, state="accepted"):
        """Gives the configuration `one` so many UEs."""
        ues = tuple(UeStatus(state, f"robot-{number}") for number in range(count))
        self.statuses["one"] = Status("robots", "one", Snssai.parse("1"), ues)
        self.wake()

    def wake(self):
        for changed in self.watchers:
            changed.set()


@contextlib.asynccontextmanager
async def front(*, echo=True, **caps):
    """Gives Devices, with the Recorder behind the front as `service`."""
    devices = Devices(Issuer(), free_address(), free_address())
    devices.service = Recorder()
    ace = AceSettings(as_uri=AS_URI, key=devices.issuer.ace_key)
    settings = CoapSettings(listen=devices.udp, dtls=devices.dtls, ace=ace, echo=echo, caps=CoapCaps(**caps))
    loop, crashes = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: crashes.append(context))
    async with contextlib.AsyncExitStack() as devices.server:
        await devices.server.enter_async_context(serving_coap(settings, devices.service))
        with contextlib.closing(devices):
            try:
                yield devices
            finally:
                devices.service.may_answer.set()
    assert not crashes


@contextlib.contextmanager
def deployed(folder, **changes):
    """A Lab whose real `snsce` process serves CoAP. `urls` are its roots and `token_urls` the core's, by scheme."""
    udp, dtls, issuer, key = free_address(), free_address(), free_address(), secrets.token_bytes(16)
    as_uri = f"coaps://{issuer}/token"
    coap = {"listen": str(udp), "dtls": str(dtls), "ace": {"as_uri": as_uri, "key": key.hex()}}
    with Lab(folder, own_issuer=False, coap=coap, **changes) as lab:
        lab.snsce = lab.server(**changes)
        lab.urls = {"http": lab.snsce.url, "coap": f"coap://{udp}", "coaps": f"coaps://{dtls}"}
        lab.token_urls = {"http": f"{lab.core.url}/token", "coap": as_uri, "coaps": as_uri}
        lab.devices = Devices(Issuer(ace_key=key), udp, dtls)
        yield lab
