"""While we stop, sends consumers to another NSSF of our NF set (TS 29.531 clauses 6.1.10 and 6.2.10)."""

import contextlib
import random
import re
from collections.abc import Sequence
from urllib.parse import parse_qs, quote

import msgspec

from nssf.peers.nf_set import SetMember
from nssf.wire.availability import AvailabilityFeature
from nssf.wire.common import AVAILABILITY, SELECTION, SbiStruct
from nssf.wire.selection import SelectionFeature
from shared.http.app import JSON
from shared.http.asgi import App, AsgiResponse, Message, Receive, Scope, Send, answer

ES3XX = {SELECTION: SelectionFeature.ES3XX.value, AVAILABILITY: AvailabilityFeature.ES3XX.value}
_KEPT_IN_URL = "%/:@!$&'()*+,;=?"


class _Features(SbiStruct, frozen=True):
    supported_features: str = ""


class DrainRedirector:
    """Answers 307 to a request that names the ES3XX feature, and passes every other on."""

    def __init__(self, app: App, members: Sequence[SetMember], server: str) -> None:
        self._app = app
        self._members = members
        self._server = server

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service = scope["path"].removeprefix("/").partition("/")[0]
        members = [member for member in self._members if member.service == service]
        if not members or scope["type"] != "http":
            await self._app(scope, receive, send)
        elif _has_es3xx(parse_qs(scope["query_string"].decode("latin-1")).get("supported-features", [""])[0], service):
            for message in self._redirect(scope, random.choice(members)):
                await send(message)
        elif scope["method"] in ("PUT", "POST"):
            await self._by_body(scope, receive, send, random.choice(members))
        else:
            await self._app(scope, receive, send)

    async def _by_body(self, scope: Scope, receive: Receive, send: Send, member: SetMember) -> None:
        """A report or subscription names its features in its body, which the app reads within its own limits."""
        body = bytearray()

        async def receive_and_look() -> Message:
            message = await receive()
            body.extend(message.get("body", b""))
            if message["type"] == "http.request" and not message.get("more_body"):
                with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                    if _has_es3xx(msgspec.json.decode(body, type=_Features).supported_features, member.service):
                        for part in self._redirect(scope, member):
                            await send(part)
                        return {"type": "http.disconnect"}  # so that the app does nothing
            return message

        await self._app(scope, receive_and_look, send)

    def _redirect(self, scope: Scope, member: SetMember) -> AsgiResponse:
        target = scope["raw_path"] + (b"?" + scope["query_string"] if scope["query_string"] else b"")
        headers = {
            "location": member.root + quote(target, safe=_KEPT_IN_URL),
            "3gpp-sbi-target-nf-id": f"nfinst={member.instance_id}",  # TS 29.500 clause 6.10.9.1
            "server": self._server,
        }
        # The body is a RedirectResponse, none of whose members applies (TS 29.571 clause 5.2.4.21).
        return answer(307, JSON, b"{}", headers.items())


def _has_es3xx(features: str, service: str) -> bool:
    return bool(re.fullmatch("[0-9A-Fa-f]+", features) and int(features, 16) & ES3XX[service])
