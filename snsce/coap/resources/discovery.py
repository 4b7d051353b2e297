"""/.well-known/core (RFC 6690)."""

from aiocoap import Code, Message

from shared.wire.problem import Problem
from snsce.coap.wire.formats import LINK_FORMAT

_LINKS = {
    "/authz-info": {"rt": "ace.ai", "ct": "19 61"},
    "/su_nsc/v1/val-services": {"rt": "3gpp.su_nsc", "ct": "60 50"},
}


def discovery(request: Message) -> Message:
    if request.opt.accept not in (None, LINK_FORMAT):
        raise Problem(406, "NOT_ACCEPTABLE", f"Accept must be {LINK_FORMAT}")
    links = [
        f"<{path}>" + "".join(f';{name}="{value}"' for name, value in attributes.items())
        for path, attributes in _LINKS.items()
        if all(_matches({"href": path, **attributes}, condition) for condition in request.opt.uri_query)
    ]
    return Message(code=Code.CONTENT, content_format=LINK_FORMAT, payload=",".join(links).encode())


def _matches(attributes: dict[str, str], condition: str) -> bool:
    """The filter of clause 4.1."""
    name, _, pattern = condition.partition("=")
    values = attributes.get(name, "").split()
    return any(value.startswith(pattern[:-1]) if pattern.endswith("*") else value == pattern for value in values)
