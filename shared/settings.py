"""Settings that all servers' sections of the network file have."""

import ipaddress
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from shared.file.fields import Count, Parser, Seconds, Violation, parse_url


class Address(NamedTuple):
    """A host and a port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]+)):([0-9]{1,5})", text)
        if not match or not 0 < int(match[3]) < 65536:
            raise ValueError(f'{text!r} is not an address and port; write it as 127.0.0.1:7777 or "[::1]:7777"')
        return cls((match[1] or match[2]).lower(), int(match[3]))

    @property
    def is_wildcard(self) -> bool:
        return self.host in ("0.0.0.0", "::")

    def url(self, *, secure: bool = False) -> str:
        """How a program on the same machine reaches a listener here."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"{'https' if secure else 'http'}://{Address(host, self.port)}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_store(text: str) -> Path | str:
    if text.startswith(("postgresql://", "postgres://")):
        return text
    # A mistyped URL must not become the name of a file, which is shown with any password in it.
    if not text or re.search("://|postgres(ql)?:|password ?=", text, re.IGNORECASE):
        raise ValueError("is neither a path nor a PostgreSQL URL; write state.db or postgresql://user@host/name")
    return Path(text)


def _parse_path_or_url(text: str) -> Path | str:
    return parse_url(text) if "://" in text or not text else Path(text)


Engine = Literal["hypercorn", "granian"]
Listen = Annotated[Address, Parser(Address.parse)]
PathOrUrl = Annotated[Path | str, Parser(_parse_path_or_url)]
StoreLocation = Annotated[
    Path | str, Parser(parse_store), "An SQLite file, relative to this file, or a postgresql:// URL."
]


def missing_files(section: object) -> Iterator[Violation]:
    """Warns of paths that do not exist. They are no errors, since a file is often checked on another machine."""
    for key, value in vars(section).items():
        # Path.is_file raises for a folder that we may not enter, and for a name that is too long.
        if isinstance(value, Path) and not os.path.isfile(value):  # noqa: PTH113
            yield Violation((key,), f"there is no file {value}; put it there before serving", warning=True)


@dataclass(frozen=True, kw_only=True)
class ServerTls:
    """The TLS settings of a listener."""

    cert: Annotated[Path, "The listener's certificate chain, in PEM."]
    key: Annotated[Path, "Its private key, in PEM."]
    client_ca: Annotated[Path | None, "Require every caller to show a certificate signed by this CA."] = None

    def violations(self) -> Iterator[Violation]:
        return missing_files(self)


@dataclass(frozen=True, kw_only=True)
class ClientTls:
    """The TLS settings of outgoing connections."""

    ca: Annotated[Path | None, "The CA that peers are verified against. Absent: the system's."] = None
    verify: Annotated[bool, "Set false to accept any peer certificate."] = True
    cert: Annotated[Path | None, "The certificate chain that this server shows, in PEM."] = None
    key: Annotated[Path | None, "Its private key, in PEM."] = None

    def violations(self) -> Iterator[Violation]:
        if bool(self.cert) != bool(self.key):
            yield Violation(("key" if self.cert else "cert",), "is missing; cert and key go together")
        if not self.verify:
            yield Violation(("verify",), "peers' certificates are not checked; give their ca instead", warning=True)
        yield from missing_files(self)


@dataclass(frozen=True, kw_only=True)
class AdminSettings:
    """The settings of the admin listener."""

    listen: Annotated[Listen, "The address of the admin API, the metrics and any console."]
    token: Annotated[str | None, "A bearer token to require. Needed anywhere but on loopback."] = None
    tls: Annotated[ServerTls | None, "When present, the admin listener speaks TLS."] = None

    def violations(self) -> Iterator[Violation]:
        if not self.token and not is_loopback(self.listen.host):
            yield Violation(("listen",), 'is not on loopback, so it needs a token; add token: "${ADMIN_TOKEN}"')
        if self.token and not re.fullmatch("[!-~]+", self.token):
            yield Violation(("token",), "cannot be sent in a header; use ASCII letters, digits and marks")


@dataclass(frozen=True, kw_only=True)
class LogSettings:
    """The level and format of the log."""

    level: Annotated[Literal["debug", "info", "warning", "error"], "The lowest level that is logged."] = "info"
    format: Annotated[
        Literal["text", "json"], "The format of the log, which has a line for each event on standard error."
    ] = "text"


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """The load that one process accepts before it refuses requests."""

    rate: Annotated[Count | None, "Requests a second; more get 429. Absent: no limit."] = None
    concurrent: Annotated[Count, "Requests in progress at once; more get 503."] = 2000
    body_timeout: Annotated[Seconds, "Seconds in which a request's body must arrive; a slower one gets 408."] = 20
