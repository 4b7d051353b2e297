"""Calls the admin listener of the NSSF that a network file describes."""

import asyncio
import socket
from dataclasses import replace
from typing import TypeVar

import httpx
import msgspec

from nssf.settings import DEFAULT_ADMIN, NssfSettings
from nssf.wire.nf_profile import instance_id
from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, describe
from shared.settings import ClientTls

Value = TypeVar("Value")
_TIMEOUT_SECONDS = 60


def call_admin(settings: NssfSettings, method: str, path: str, declared: type[Value], body: object = None) -> Value:
    admin = settings.admin or DEFAULT_ADMIN
    headers = {"authorization": f"Bearer {admin.token}"} if admin.token else {}
    if settings.admin is None:
        headers["sliceplane-instance"] = instance_id(settings, socket.gethostname())
    own = settings.tls.client if settings.tls else ClientTls()
    tls = replace(own, ca=own.ca or admin.tls.cert) if admin.tls else None
    url = f"{admin.listen.url(secure=bool(admin.tls))}/admin/v1/{path}"

    async def request() -> httpx.Response:
        async with HttpClient("nssf", tls=tls, timeout=_TIMEOUT_SECONDS) as client:
            return await client.request(method, url, json=body, headers=headers)

    try:
        response = asyncio.run(request())
    except Unreachable as error:
        raise Failure(f"{error}; is the NSSF running, and with this file?") from None
    if not response.is_success:
        raise Failure(describe(response).split(": ", 2)[-1])
    try:
        return msgspec.json.decode(b"null" if response.status_code == 204 else response.content, type=declared)
    except (msgspec.DecodeError, UnicodeError):
        raise Failure("what answers at the admin address is not this NSSF; check nssf.admin.listen") from None
