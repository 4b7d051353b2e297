"""The `snsce.coap` section of the network file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import urlsplit

from shared.file.fields import Count, Parser, Seconds, Violation
from shared.settings import Address, Listen


def parse_key(text: str) -> bytes:
    if not re.fullmatch("[0-9A-Fa-f]{32}", text):
        raise ValueError("is not 16 bytes in hex; write 32 hex digits, as `openssl rand -hex 16` prints")
    return bytes.fromhex(text)


def _parse_as_uri(text: str) -> str:
    try:
        url = urlsplit(text)
        valid = url.scheme in ("coap", "coaps", "http", "https") and url.hostname and url.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch("[!-~]{1,255}", text):
        raise ValueError(f"{text!r} is not the URI of a token endpoint; write it as coaps://id.example/token")
    return text


@dataclass(frozen=True, kw_only=True)
class AceSettings:
    """The ACE authorization server whose tokens are accepted."""

    audience: Annotated[str, "The `aud` that a token must have."] = "snsce"
    as_uri: Annotated[str, Parser(_parse_as_uri), "The issuer's token endpoint, told to clients that have no token."]
    key: Annotated[bytes, Parser(parse_key), 'The 16 bytes shared with the issuer, in hex, as "${ACE_KEY}".'] = field(
        repr=False
    )


@dataclass(frozen=True, kw_only=True)
class CoapCaps:
    """What one process holds for its CoAP clients."""

    contexts: Annotated[Count, "OSCORE contexts in use, and as many DTLS keys."] = 50_000
    sessions: Annotated[Count, "DTLS sessions. Allow about 90 KB of memory for each."] = 5_000
    pending: Annotated[
        Count, "Uploaded tokens not yet used, for each profile, and as many unfinished DTLS handshakes."
    ] = 1_000
    duplicates: Annotated[
        Count, "Answers kept for retransmissions, for each of OSCORE, DTLS and unprotected requests."
    ] = 20_000
    concurrent: Annotated[Count, "Requests in progress at once."] = 1_000
    observations: Annotated[Count, "Observations in all. More are answered as a plain GET."] = 10_000
    observations_per_client: Annotated[Count, "Observations of one client, which is known by its token's key."] = 100
    refresh: Annotated[
        Seconds, "Seconds after which an observer is sent an unchanged status again. At most half of `idle` is used."
    ] = 60
    idle: Annotated[
        Seconds, "Seconds after which a silent DTLS session is closed, and a silent context may give up its place."
    ] = 600


@dataclass(frozen=True, kw_only=True)
class CoapSettings:
    """The CoAP listeners and their access control."""

    listen: Annotated[Listen, "The UDP address for coap://, with OSCORE."] = Address("127.0.0.1", 5683)  # noqa: RUF009
    dtls: Annotated[Listen | None, "The UDP address for coaps://. Absent: no DTLS."] = None
    ace: Annotated[AceSettings, "Whose tokens are accepted: give as_uri and key."]
    echo: Annotated[
        bool,
        "Verify a client's address with Echo before sending it a large answer. Turn it off only for clients that do "
        "not answer Echo, on a network where addresses cannot be forged.",
    ] = True
    caps: CoapCaps = field(default_factory=CoapCaps)

    def violations(self) -> Iterator[Violation]:
        if self.dtls == self.listen:
            yield Violation(("dtls",), "is the same as listen; give it another port, such as 5684")
