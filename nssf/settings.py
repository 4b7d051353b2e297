"""The `nssf` section of the network file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from shared.file.fields import ApiRoot, Bounds, Count, Parser, Seconds, TextOrEmpty, Uuid, Violation, parse_root
from shared.model.network import Network, Slice
from shared.settings import (
    Address,
    AdminSettings,
    Capacity,
    ClientTls,
    Engine,
    Listen,
    LogSettings,
    PathOrUrl,
    ServerTls,
    StoreLocation,
    is_loopback,
    missing_files,
)
from shared.wire.destinations import Allowed, parse_allowed
from shared.wire.identifiers import Plmn

DEFAULT_ADMIN = AdminSettings(listen=Address("127.0.0.1", 7778))


def _parse_advertise(text: str) -> str:
    if "://" in text:
        return parse_root(text)
    if not re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", text):
        raise ValueError(f"{text!r} is not a host, host:port or URL; write it as 10.0.0.14 or nssf.example:7777")
    parse_root(f"http://{text}")
    return text


@dataclass(frozen=True, kw_only=True)
class NssfTls(ClientTls):
    """With cert and key the listener speaks TLS. They also identify us to peers, unless client_cert is given."""

    client_ca: Annotated[Path | None, "Require consumers to show a certificate signed by this CA."] = None
    client_cert: Annotated[Path | None, "The certificate to show when calling peers. Absent: `cert`."] = None
    client_key: Annotated[Path | None, "Its private key."] = None

    @property
    def server(self) -> ServerTls | None:
        return ServerTls(cert=self.cert, key=self.key, client_ca=self.client_ca) if self.cert and self.key else None

    @property
    def client(self) -> ClientTls:
        cert, key = self.client_cert or self.cert, self.client_key or self.key
        return ClientTls(ca=self.ca, verify=self.verify, cert=cert, key=key)

    def violations(self) -> Iterator[Violation]:
        yield from super().violations()
        if not (self.cert or self.key or self.ca or self.client_ca or self.client_cert) and self.verify:
            yield Violation((), "is empty; give cert and key, or remove it")
        if bool(self.client_cert) != bool(self.client_key):
            yield Violation(("client_key",), "client_cert and client_key go together; give both")
        if self.client_ca and not self.cert:
            yield Violation(("client_ca",), "needs a TLS listener; add cert and key")


@dataclass(frozen=True, kw_only=True)
class NssfAuth:
    """The keys and claims that access tokens are checked against."""

    key: Annotated[Path | None, "The NRF's public key or certificate, in PEM."] = None
    jwks: Annotated[
        PathOrUrl | None,
        "A JWKS at a path or a URL, in place of `key`. It is read again every 5 minutes, and for an unknown `kid`.",
    ] = None
    issuer: Annotated[
        TextOrEmpty | None,
        'The `iss` to require. With "", a token may have none, as those of free5GC do. Absent: any that is not empty.',
    ] = None
    audience: Annotated[
        TextOrEmpty | None, 'An `aud` to accept beside NSSF and our instance ID. With "", a token may have none.'
    ] = None
    follow_nrf: Annotated[
        bool,
        "Once an NRF has accepted our registration, require tokens only if it says `customInfo.oauth2: true`, as "
        "free5GC does.",
    ] = False

    def violations(self) -> Iterator[Violation]:
        if bool(self.key) == bool(self.jwks):
            yield Violation((), "needs exactly one of key and jwks; write key: nrf.pem")
        yield from missing_files(self)


@dataclass(frozen=True, kw_only=True)
class CompatSettings:
    """Switches for AMFs that depart from TS 29.531."""

    empty_answer: Annotated[
        bool, "Answer 200 {} in place of every 403 for a slice, even a disabled one, as Release 15 does."
    ] = False
    free5gc_refusals: Annotated[
        bool,
        "Answer 200 with the rejected slices, in place of 403, where the NSSFs of free5GC and SD-Core do. "
        "A slice that is out of service still gets 403.",
    ] = False
    ignore_sd: Annotated[
        bool,
        "Serve an unknown S-NSSAI whose SST is below 127 from a slice with that SST, as OAI does: the one with no "
        "SD, or else the first.",
    ] = False
    url_in_profile: Annotated[
        bool,
        "Register our whole URL as `apiPrefix`, and no `fqdn`, as the AMFs of free5GC and SD-Core expect. This is "
        "automatic when the NRF answers as free5GC's does.",
    ] = False
    decimal_ids: Annotated[
        bool, "Read and write the SDs and TACs of selection in decimal, as older builds of OAI do."
    ] = False
    decimal_tacs: Annotated[
        bool, "Read and write only the TACs of selection in decimal, as newer builds of OAI do."
    ] = False

    @property
    def in_decimal(self) -> frozenset[str]:
        """The names of the JSON members that these AMFs write in decimal."""
        tacs = ("tac", "start", "end")
        return frozenset(("sd", *tacs) if self.decimal_ids else tacs if self.decimal_tacs else ())


@dataclass(frozen=True, kw_only=True)
class SubscriptionSettings:
    """The limits on event subscriptions."""

    limit: Annotated[Count, "How many subscriptions may exist."] = 10_000
    lifetime: Annotated[Seconds, "The longest expiry that is granted, in seconds."] = 86_400
    callbacks: Annotated[
        tuple[Annotated[Allowed, Parser(parse_allowed)], ...] | None,
        "Where callbacks and their redirects may point: addresses, networks, names and *.domains. Absent: anywhere "
        "not link-local.",
    ] = None


Percent = Annotated[int, Bounds(1, 100)]


@dataclass(frozen=True, kw_only=True)
class SelfHealingSettings:
    """How the NSSF notices dead instances and congested slices by itself."""

    interval: Annotated[Seconds, "Seconds between two searches for SMFs at each instance's NRF."] = 1
    timeout: Annotated[float, Bounds(0.01, 5), "Seconds after which a search with no answer has failed."] = 2
    failures: Annotated[Count, "How many searches must fail in a row before an instance goes out of service."] = 3
    recover_after: Annotated[
        Seconds, "Seconds for which an instance must be healthy, or a slice's load low, before it returns."
    ] = 10
    search_as: Annotated[
        Literal["amf", "nssf"], "The requester type in searches for SMFs. Open5GS hides its SMFs from an NSSF."
    ] = "amf"
    nwdaf: Annotated[ApiRoot | None, "The root URL of an NWDAF to ask for the load of slices and instances."] = None
    nwdaf_interval: Annotated[Seconds, "Seconds between two requests to the NWDAF."] = 5
    load_lifetime: Annotated[Seconds, "Seconds after which a load that is not reported again is forgotten."] = 300
    congested_at: Annotated[Percent, "The load, in percent, at which a slice is declared congested."] = 90
    relieved_below: Annotated[Percent, "The load, in percent, below which its congestion ends."] = 70
    share: Annotated[Percent, "The percentage of a congested slice's UEs to move to its alternative."] = 20

    def violations(self) -> Iterator[Violation]:
        if self.relieved_below > self.congested_at:
            message = f"is {self.relieved_below}, which is above congested_at; make it {self.congested_at} or less"
            yield Violation(("relieved_below",), message)
        if self.nwdaf and self.load_lifetime < 2 * self.nwdaf_interval:
            yield Violation(("load_lifetime",), "would end between two reports; make it twice nwdaf_interval or more")


@dataclass(frozen=True, kw_only=True)
class NssfSettings:
    """The `nssf` section."""

    listen: Annotated[Listen, "The address that AMFs and other consumers call."] = Address("127.0.0.1", 7777)  # noqa: RUF009
    advertise: Annotated[
        str | None,
        Parser(_parse_advertise),
        "How others reach this server: a host, host:port or URL. A name with a dot is registered as the FQDN. "
        "Absent: `listen`, or for 0.0.0.0 the address that faces the peer.",
    ] = None
    id: Annotated[Uuid | None, "Our NF instance ID. Absent: derived from the advertised address."] = None
    nf_set: Annotated[str | None, "The NF set that our replicas form, as set1.nssfset.5gc.mnc001.mcc001."] = None
    store: StoreLocation = Path("nssf.db")
    admin: Annotated[
        AdminSettings | None,
        "The listener of the console, the metrics and the admin API. Absent: 127.0.0.1:7778, if that port is free.",
    ] = None
    engine: Annotated[
        Engine, "The HTTP server. Granian is much faster, but only Hypercorn takes OAI's unescaped queries."
    ] = "hypercorn"
    workers: Annotated[int, Bounds(1, 256), "How many processes serve. A connection stays with one of them."] = 1
    nrf: Annotated[
        tuple[ApiRoot, ...],
        "The root URL of the NRF to register with, or a list. We register with all, and ask the first that is up.",
    ] = ()
    scp: Annotated[
        ApiRoot | None, "The root URL of an SCP to send every request through. Without `nrf`, it also finds the NRF."
    ] = None
    webui: Annotated[
        ApiRoot | None,
        "The root URL of SD-Core's web console, whose PLMNs and slices are added to the file's. `plmns` and "
        "`slices` may then be left out.",
    ] = None
    tls: NssfTls | None = None
    auth: Annotated[NssfAuth | None, "When present, access tokens are required."] = None
    compat: CompatSettings = field(default_factory=CompatSettings)
    subscriptions: SubscriptionSettings = field(default_factory=SubscriptionSettings)
    self_healing: Annotated[
        SelfHealingSettings | None,
        "When present, even as {}, dead instances are taken out of service and load steers sessions.",
    ] = None
    load_control: Annotated[
        bool, "Tell consumers of our load and overload in headers, and slow down for peers that are overloaded."
    ] = True
    drain_time: Annotated[
        float,
        Bounds(0, 60),
        "Seconds for which a stopping NSSF redirects consumers to another of its nf_set, if the NRF knows one.",
    ] = 3
    capacity: Capacity = field(default_factory=Capacity)
    log: LogSettings = field(default_factory=LogSettings)

    @property
    def server_tls(self) -> ServerTls | None:
        return self.tls.server if self.tls else None

    @property
    def advertised(self) -> str | None:
        """`advertise` as a URL, with what it leaves out taken from the listener."""
        if self.advertise is None or "://" in self.advertise:
            return self.advertise
        port = "" if urlsplit(f"//{self.advertise}").port else f":{self.listen.port}"
        return f"{'https' if self.server_tls else 'http'}://{self.advertise}{port}"

    def is_own(self, url: str) -> bool:
        host, port = address_of(url)
        if self.advertised and address_of(self.advertised) == (host, port):
            return True
        local = host == "localhost" and self.listen.host == "127.0.0.1"
        everywhere = self.listen.is_wildcard and is_loopback(host)
        return port == self.listen.port and (host == self.listen.host or local or everywhere)

    def violations(self) -> Iterator[Violation]:
        if self.admin and self.admin.listen == self.listen:
            yield Violation(("admin", "listen"), "is the same as nssf.listen; give it another port")
        for index, nrf in enumerate(self.nrf):
            if nrf in self.nrf[:index]:
                yield Violation(("nrf", index), f"{nrf} is listed twice; keep one")


def address_of(url: str) -> Address:
    parts = urlsplit(url)
    return Address(parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80))


@dataclass(frozen=True, kw_only=True, eq=False)
class NssfFile(Network):
    """The network file as the NSSF reads it."""

    plmns: Annotated[
        tuple[Plmn, ...], "The serving PLMNs, as [001-01]; the first is the default. Needed unless nssf.webui is set."
    ] = ()
    slices: Annotated[dict[str, Slice], "The slices, by name. Needed unless nssf.webui is set."] = field(
        default_factory=dict
    )
    nssf: NssfSettings = field(default_factory=NssfSettings)

    def violations(self) -> Iterator[Violation]:
        webui = self.nssf.webui
        has_roamers = self.roaming or any(entry.restricted for entry in self.slices.values())
        if not self.plmns and (not webui or self.areas or has_roamers):
            yield Violation(("plmns",), "is missing or empty; list at least one, as plmns: [001-01]")
        yield from (each for each in super().violations() if not (webui and each.path == ("slices",)))
        for name, entry in self.slices.items():
            if not entry.instances:
                yield Violation(("slices", name), f"has no instance, so {self._without_instance}", warning=True)
        nrfs = [
            (("slices", name, "instances", index, "nrf"), instance.nrf)
            for name, entry in self.slices.items()
            for index, instance in enumerate(entry.instances)
        ]
        amf_nrfs = [(("amf_sets", name, "nrf"), amf_set.nrf) for name, amf_set in self.amf_sets.items()]
        own_nrfs = [(("nssf", "nrf"), nrf) for nrf in self.nssf.nrf]
        for path, nrf in (*nrfs, *amf_nrfs, *own_nrfs):
            if nrf and self.nssf.is_own(nrf):
                yield Violation(path, f"{nrf} is this NSSF's own address; give the NRF's", warning=True)

    @property
    def _without_instance(self) -> str:
        if self.nssf.compat.empty_answer or self.nssf.compat.free5gc_refusals:
            return "the AMF uses its own NRF for PDU sessions on it"
        return "a query for a PDU session on it is refused; add instances, each with an id and its nrf"
