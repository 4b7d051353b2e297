"""A client's credentials at a token issuer."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """What a client needs to get its own tokens."""

    token_url: str
    """The issuer's token endpoint: http(s):// for an HTTP server, coaps:// for a CoAP one."""
    client_id: str
    secret: str = field(repr=False)
    scope: str | None = None
    """Absent: the whole service, `snsce:<service>`."""
    audience: str = "snsce"
    """What a CoAP server is called at the issuer."""
