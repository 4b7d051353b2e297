"""Calls the admin listener of the NSSF that a network file describes."""

import asyncio
import socket
from dataclasses import replace

from nssf.peers.profile import instance_id
from nssf.settings import DEFAULT_ADMIN, Settings
from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, describe
from shared.settings import ClientTls

_TIMEOUT_SECONDS = 60


def call_admin(settings: Settings, method: str, path: str, body: object = None) -> bytes:
    return asyncio.run(_call(settings, method, path, body))


async def _call(settings: Settings, method: str, path: str, body: object) -> bytes:
    admin = settings.admin or DEFAULT_ADMIN
    headers = {"authorization": f"Bearer {admin.token}"} if admin.token else {}
    if settings.admin is None:
        headers["sliceplane-instance"] = instance_id(settings, socket.gethostname())
    own = settings.tls.client if settings.tls else ClientTls()
    tls = replace(own, ca=own.ca or admin.tls.cert) if admin.tls else None
    url = f"{admin.listen.url(secure=bool(admin.tls))}/admin/v1/{path}"
    try:
        async with HttpClient("nssf", tls=tls, timeout=_TIMEOUT_SECONDS) as client:
            response = await client.request(method, url, json=body, headers=headers)
    except Unreachable as error:
        raise Failure(f"{error}; is the NSSF running, and with this file?") from None
    if not response.is_success:
        raise Failure(describe(response).split(": ", 2)[-1])
    return response.content
