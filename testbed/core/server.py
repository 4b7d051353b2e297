"""Puts the mock core together."""

import contextlib
from urllib.parse import urlsplit

import click

from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient
from shared.http.serve import listen, serving
from shared.running import SignalHandlers, background
from shared.settings import Address, ClientTls, LogSettings, ServerTls, is_loopback
from snsce.settings import SnsceFile
from testbed.core.amf import MockAmf
from testbed.core.control import control_routes
from testbed.core.faults import FaultInjector
from testbed.core.nef import MockNef
from testbed.core.pcf import MockPcf
from testbed.core.subscribers import MockSubscribers
from testbed.issuer.issuer import Issuer

_DEFAULT = Address("127.0.0.1", 8090)


async def serve(
    file: SnsceFile | None,
    address: Address | None,
    ace_address: Address | None,
    secret: str | None,
    tls: ServerTls | None,
    calling: ClientTls | None,
) -> None:
    signals = SignalHandlers()
    logs.configure(LogSettings())
    settings = file.snsce if file else None
    oauth, ace = (settings.nef.oauth, settings.coap and settings.coap.ace) if settings else (None, None)
    address = address or (settings and _local(settings.nef.url, ("http", "https"), _DEFAULT.port)) or _DEFAULT
    ace_address = ace_address or (_local(ace.as_uri, ("coaps",), 5684) if ace else None)
    secret = secret or (oauth.client_secret if oauth else None)
    names = (settings.auth.issuer, settings.auth.audience) if settings else ()
    issuer = Issuer(*names, secret=secret, ace_key=ace.key if ace else None)

    async with contextlib.AsyncExitStack() as stack:
        listener = stack.enter_context(listen(address))
        subscribers, faults = MockSubscribers(file), FaultInjector()
        http = await stack.enter_async_context(HttpClient("NEF-testbed", tls=calling))
        pcf = MockPcf(subscribers, http)
        amf = MockAmf(http, await stack.enter_async_context(HttpClient("AMF-testbed", http2=True, tls=calling)))
        nef = MockNef(subscribers, pcf, faults, issuer if oauth else None)
        app = make_app("testbed")
        control = control_routes(subscribers, nef, pcf, faults)
        for routes in (issuer.blueprint, nef.blueprint, pcf.blueprint, amf.blueprint, control):
            app.register_blueprint(routes)
        if ace_address:
            from testbed.issuer.ace import serving_ace  # its libraries are loaded only if they are wanted

            await stack.enter_async_context(serving_ace(issuer, ace_address))
            click.echo(f"ACE tokens: coaps://{ace_address}/token")
            if not ace:
                click.echo(f"export ACE_KEY={issuer.ace_key.hex()}")
        await stack.enter_async_context(background(*pcf.senders()))
        await stack.enter_async_context(serving(AdmissionMiddleware(app), listener, tls, "granian"))
        stack.callback(faults.clear)
        url = address.url(secure=bool(tls))
        click.echo(f"NEF, PCF and AMF: {url}\nIssuer {issuer.name!r}: {url}/token, {url}/jwks")
        if not secret:
            click.echo(f"export TESTBED_SECRET={issuer.secret}")
        await signals.stop.wait()


def _local(url: str, schemes: tuple[str, ...], default_port: int) -> Address | None:
    """Where to listen so that this URL reaches us, if it is on loopback."""
    parts = urlsplit(url)
    if parts.scheme not in schemes or not is_loopback(host := parts.hostname or ""):
        return None
    return Address("127.0.0.1" if host == "localhost" else host, parts.port or default_port)
