"""The `ursp` section of the network file."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from shared.file.fields import (
    ApiRoot,
    Bounds,
    Count,
    EncodableDnn,
    ExternalGroupId,
    Gpsi,
    Parser,
    Seconds,
    TextOrEmpty,
    Uuid,
    Violation,
    pattern_parser,
)
from shared.model.network import Network, SliceName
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
    is_loopback,
)
from shared.tokens.provider import ProviderSettings
from shared.wire.destinations import Allowed, parse_allowed
from shared.wire.identifiers import Plmn
from ursp.wire.service_parameter import API_NAME, SUPI_PATTERN

DEFAULT_LISTEN = Address("127.0.0.1", 8090)


_Supi = Annotated[str, pattern_parser(SUPI_PATTERN, "a SUPI; write it as imsi-001010000000001")]


@dataclass(frozen=True, kw_only=True)
class NfAddress:
    """Where a network function is."""

    url: Annotated[ApiRoot, "Its root URL, with no path."]


@dataclass(frozen=True, kw_only=True)
class AfAuth(ProviderSettings):
    """The keys and claims that AFs' access tokens are checked against."""

    audience: Annotated[str, "The `aud` that a token must have."] = "ursp"
    scope: Annotated[
        TextOrEmpty | None,
        'The scope that a token must have. With "", any token will do. '
        f"Absent: `{API_NAME}`, but without `scope_map` a token with no scope at all is accepted too.",
    ] = None

    def lacking_scope(self, scopes: Collection[str]) -> str | None:
        """The scope that a token with these must have and has not."""
        if self.scope is None:
            return API_NAME if (scopes or self.scope_map) and API_NAME not in scopes else None
        return self.scope if self.scope and self.scope not in scopes else None


@dataclass(frozen=True, kw_only=True)
class DefaultRoute:
    """Where the last rule, which matches all traffic, sends it."""

    slice: Annotated[SliceName | None, "The slice's name. Absent: the first of `slices`."] = None
    dnn: Annotated[EncodableDnn | None, "The data network. Absent: the one that the core chooses."] = None


@dataclass(frozen=True, kw_only=True)
class DeliveryTimers:
    """How long the server waits for devices and peers."""

    reply: Annotated[Seconds, "Seconds to wait for a device's answer before sending again (T3501)."] = 8
    poll: Annotated[float, Bounds(0.01, 30), "The most seconds between tries to reach a device or an AF."] = 30
    request: Annotated[Seconds, "Seconds to wait for each answer of the AMF, the NRF, the UDM or an AF."] = 5


@dataclass(frozen=True, kw_only=True)
class UrspSettings:
    """The `ursp` section."""

    listen: Annotated[Listen, "The address that AFs call, and that the AMF calls back."] = DEFAULT_LISTEN
    url: Annotated[ApiRoot | None, "The root URL at which the AMF calls back. Absent: made from `listen`."] = None
    tls: Annotated[ServerTls | None, "When present, the listener speaks TLS."] = None
    auth: Annotated[AfAuth | None, "When present, AFs need access tokens. Required anywhere but on loopback."] = None
    admin: Annotated[AdminSettings | None, "The listener of the metrics and the admin API. Absent: none."] = None
    store: StoreLocation = Path("ursp.db")
    amf: Annotated[
        ApiRoot | NfAddress | None,
        "The AMF of every device, as a URL or with `url`. Absent: the UDM names each device's AMF.",
    ] = None
    nrf: Annotated[
        ApiRoot | NfAddress | None,
        "The NRF, as a URL or with `url`. It finds the UDM and AMFs, and grants tokens. The server registers there "
        "as an AF, because free5GC grants tokens only to registered NFs.",
    ] = None
    id: Annotated[Uuid | None, "Our NF instance ID at the NRF. Absent: derived from the host's name and `listen`."] = (
        None
    )
    client_tls: Annotated[ClientTls | None, "The TLS settings for calls to the core, the token issuer and AFs."] = None
    ues: Annotated[
        dict[Gpsi, _Supi],
        "The SUPI of each GPSI, as {msisdn-15550100001: imsi-001010000000001}. With `nrf`, the UDM is asked for any "
        "other, but SD-Core's translates none.",
    ] = field(default_factory=dict)
    groups: Annotated[
        dict[ExternalGroupId, tuple[Gpsi, ...]],
        "The GPSIs of each external group, as {line-a@example.com: [msisdn-15550100001]}. They must be under `ues`.",
    ] = field(default_factory=dict)
    callbacks: Annotated[
        tuple[Annotated[Allowed, Parser(parse_allowed)], ...] | None,
        "Where AFs' callbacks may point: addresses, networks, names and *.domains. Absent: anywhere not link-local.",
    ] = None
    default_route: Annotated[DefaultRoute, "Where traffic goes that no guidance matches."] = field(
        default_factory=DefaultRoute
    )
    session_type: Annotated[
        Literal["ipv4", "ipv6", "ipv4v6"], "The PDU session type of routes whose guidance names none."
    ] = "ipv4v6"
    timers: Annotated[DeliveryTimers, "How long to wait for devices and peers."] = field(default_factory=DeliveryTimers)
    concurrency: Annotated[int, Bounds(1, 256), "Requests in progress at once to each AMF, NRF or UDM."] = 16
    max_subscriptions: Annotated[Count, "How many subscriptions may exist, of all AFs together."] = 100_000
    engine: Annotated[Engine, "The HTTP server."] = "granian"
    capacity: Capacity = field(default_factory=Capacity)
    log: LogSettings = field(default_factory=LogSettings)

    @property
    def root(self) -> str:
        return self.url or self.listen.url(secure=bool(self.tls))

    @property
    def amf_url(self) -> str | None:
        return self.amf.url if isinstance(self.amf, NfAddress) else self.amf

    @property
    def nrf_url(self) -> str | None:
        return self.nrf.url if isinstance(self.nrf, NfAddress) else self.nrf

    def violations(self) -> Iterator[Violation]:
        if not (self.amf or self.nrf):
            yield Violation((), 'needs amf or nrf; write amf: {url: "http://127.0.0.18:8000"}')
        if not self.auth and not is_loopback(self.listen.host):
            yield Violation(("listen",), "is not on loopback, so AFs need tokens; add auth, with issuer and jwks")
        if self.listen.is_wildcard and not self.url:
            yield Violation(("listen",), f"the AMF will send devices' answers to {self.root}; add url", warning=True)
        if self.admin and self.admin.listen == self.listen:
            yield Violation(("admin", "listen"), "is the same as ursp.listen; give it another port")
        if self.amf and not (self.ues or self.nrf):
            yield Violation((), "knows no device, so all guidance is refused; add ues or nrf", warning=True)
        for name, members in self.groups.items():
            for index, gpsi in enumerate(members):
                if gpsi not in self.ues:
                    yield Violation(("groups", name, index), f"{gpsi} is not under ues; add it there")


@dataclass(frozen=True, kw_only=True, eq=False)
class UrspFile(Network):
    """The network file as the URSP server reads it."""

    ursp: Annotated[UrspSettings, "The URSP server's section needs the keys amf and ues, or nrf."]

    def home_plmn(self, supi: str) -> Plmn | None:
        """The one of `plmns` that this IMSI starts with. An IMSI does not say how long its MNC is."""
        homes = (plmn for plmn in self.plmns if supi.startswith(f"imsi-{plmn.mcc}{plmn.mnc}"))
        return max(homes, key=lambda plmn: len(plmn.mnc), default=None)

    def violations(self) -> Iterator[Violation]:
        yield from super().violations()
        for gpsi, supi in self.ursp.ues.items():
            if supi.startswith("imsi-") and not self.home_plmn(supi):
                message = f"{supi} is in none of plmns, and a device takes rules only from its home PLMN; add that"
                yield Violation(("ursp", "ues", gpsi), message, warning=True)
        route = self.ursp.default_route
        chosen = self.slices.get(route.slice or next(iter(self.slices), ""))
        if chosen and route.dnn and not chosen.has_dnn(route.dnn):
            yield Violation(("ursp", "default_route", "dnn"), f"is not among the dnns of {chosen.name}; add it there")
