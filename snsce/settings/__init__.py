"""The `snsce` section of the network file."""

import ipaddress
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from shared.file.fields import ApiRoot, Bounds, Count, KeyPath, Parser, Seconds, Uuid, Violation
from shared.model.network import Network
from shared.settings import (
    Address,
    AdminSettings,
    Capacity,
    ClientTls,
    Engine,
    Listen,
    LogSettings,
    ServerTls,
    StoreLocation,
)
from shared.tokens.grant import OAuthSettings
from shared.tokens.provider import ProviderSettings
from snsce.rules.rights import Sender
from snsce.rules.services import ServiceId, ValService
from snsce.settings.coap import CoapSettings

DEFAULT_LISTEN = Address("127.0.0.1", 8080)
IpNetwork = ipaddress.IPv4Network | ipaddress.IPv6Network


def _parse_af_id(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_~@:-][A-Za-z0-9._~@:-]{0,254}", text):
        raise ValueError(f"{text!r} cannot stand in a URL; write letters, digits, dots and hyphens")
    return text


def _parse_network(text: str) -> IpNetwork:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise ValueError(f"{text!r} is not an address or a network; write 10.0.0.7 or 10.0.0.0/24") from None


@dataclass(frozen=True, kw_only=True)
class PeerSettings:
    """How to call another network function."""

    url: Annotated[ApiRoot, "The peer's root URL."]
    oauth: Annotated[OAuthSettings | None, "How to get access tokens for this peer. Absent: none are sent."] = None
    tls: Annotated[ClientTls | None, "The TLS settings for calls to this peer and to its token endpoint."] = None
    timeout: Annotated[Seconds, "Seconds to wait for each answer."] = 5


@dataclass(frozen=True, kw_only=True)
class NefSettings(PeerSettings):
    """The NEF that receives the guidance."""

    af_id: Annotated[str, Parser(_parse_af_id), "The name that the NEF knows this server by."] = "snsce"
    concurrency: Annotated[int, Bounds(1, 256), "Calls in progress at once for each service."] = 16
    audit: Annotated[Seconds, "Seconds between comparisons of the NEF's subscriptions with ours."] = 60


@dataclass(frozen=True, kw_only=True)
class NrfTokenSettings:
    """How to get the NSSF's access tokens from an NRF (TS 29.510 clause 5.4.2.2)."""

    nrf: Annotated[ApiRoot, "The NRF's root URL."]
    id: Annotated[Uuid, "The NF instance ID of an AF that is registered there, such as `ursp.id`."]


@dataclass(frozen=True, kw_only=True)
class NssfPeerSettings(PeerSettings):
    """The NSSF that reports slice replacement."""

    renew: Annotated[
        Seconds, "Seconds between renewals of our subscription, which also show whether the NSSF still has it."
    ] = 10
    nrf_token: Annotated[
        NrfTokenSettings | None, "Get tokens for the NSSF from the core's NRF, in place of `oauth`."
    ] = None

    def violations(self) -> Iterator[Violation]:
        if self.oauth and self.nrf_token:
            yield Violation(("nrf_token",), "stands in place of oauth; give one of them")


@dataclass(frozen=True, kw_only=True)
class SenderAuthSettings(ProviderSettings):
    """How the senders of HTTP requests are authenticated."""

    audience: Annotated[str, "The `aud` that a token must have."] = "snsce"
    proxies: Annotated[
        tuple[Annotated[IpNetwork, Parser(_parse_network)], ...],
        "The addresses and networks of proxies whose X-3GPP-Asserted-Identity stands in for a token.",
    ] = ()
    identities: Annotated[
        dict[str, str], 'The scope of each asserted identity, as {"sip:planner@example.com": "snsce:robots"}.'
    ] = field(default_factory=dict)

    def violations(self) -> Iterator[Violation]:
        if bool(self.proxies) != bool(self.identities):
            yield Violation(
                ("proxies" if self.proxies else "identities",), "proxies and identities go together; give both"
            )
        scopes: dict[KeyPath, str] = {("identities", identity): scope for identity, scope in self.identities.items()}
        for claim, values in self.scope_map.items():
            scopes |= {("scope_map", claim, value): scope for value, scope in values.items()}
        for path, scope in scopes.items():
            if not Sender.from_scope("", scope).permissions:
                yield Violation(path, "grants nothing; write a scope, as snsce:robots")
        yield from super().violations()


@dataclass(frozen=True, kw_only=True)
class ServiceLimits:
    """What each service may take, so that none can starve the others."""

    configurations: Annotated[Count, "How many configurations a service may store; more get 429."] = 10_000
    configurations_per_ue: Annotated[
        Count,
        "How many a token for one UE or group may store for each of its UEs, up to a quarter of the service's limit.",
    ] = 32
    waiting: Annotated[Count, "Changes in progress or queued in one process; more get 429."] = 200
    wait: Annotated[Seconds, "Seconds that a change may wait in the queue before it gets 503."] = 10
    rate: Annotated[
        Count | None,
        "Requests a second in one process, reads included. Set it if services do not trust each other. Absent: no "
        "limit.",
    ] = None


@dataclass(frozen=True, kw_only=True)
class WebhookSettings:
    """How notifications are sent to an application's `notifUri`."""

    tls: Annotated[ClientTls | None, "The TLS settings for calls to an https `notifUri`."] = None
    timeout: Annotated[Seconds, "Seconds to wait for each answer."] = 5


@dataclass(frozen=True, kw_only=True)
class SnsceSettings:
    """The settings of the SNSCE server."""

    listen: Annotated[Listen, "The address of the HTTP API, and of the NEF's and the NSSF's callbacks."] = (
        DEFAULT_LISTEN
    )
    url: Annotated[
        ApiRoot | None,
        "The root URL at which the NEF and the NSSF call back. Give it behind a proxy, on 0.0.0.0, and for "
        "replicas. Absent: made from `listen`.",
    ] = None
    tls: Annotated[ServerTls | None, "When present, the HTTP API speaks TLS."] = None
    engine: Annotated[Engine, "The HTTP server. Granian is faster."] = "hypercorn"
    release: Annotated[
        int, Bounds(17, 19), "The release of TS 24.549. With 19, an adaptation is answered 204, without the status."
    ] = 17
    admin: Annotated[
        AdminSettings | None, "The listener of the console, the metrics and the admin API. Absent: no listener."
    ] = None
    store: StoreLocation = Path("snsce.db")
    nef: Annotated[NefSettings, 'The NEF or URSP server that takes the guidance, as {url: "http://127.0.0.1:8090"}.']
    nssf: Annotated[NssfPeerSettings | None, "The NSSF whose slice replacement events are followed."] = None
    auth: Annotated[SenderAuthSettings, "Whose bearer tokens are accepted: give at least the issuer."]
    coap: Annotated[CoapSettings | None, "When present, CoAP is served too."] = None
    services: Annotated[dict[ServiceId, ValService], "The applications (VAL services) that may ask for slices, by ID."]
    webhooks: WebhookSettings = field(default_factory=WebhookSettings)
    limits: ServiceLimits = field(default_factory=ServiceLimits)
    capacity: Capacity = field(default_factory=Capacity)
    log: LogSettings = field(default_factory=LogSettings)

    @property
    def root(self) -> str:
        return self.url or self.listen.url(secure=bool(self.tls))

    def violations(self) -> Iterator[Violation]:
        if self.admin and self.admin.listen == self.listen:
            yield Violation(("admin", "listen"), "is the same as snsce.listen; give it another port")
        if self.listen.is_wildcard and not self.url:
            yield Violation(("listen",), f"callbacks will be sent to {self.root}; add url", warning=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class SnsceFile(Network):
    """The network file as the SNSCE server reads it."""

    snsce: Annotated[SnsceSettings, "The SNSCE server's section needs the keys nef, auth and services."]
