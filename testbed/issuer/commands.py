"""The `testbed token` command."""

import click

from shared.cli.program import parsed_by
from shared.file.fields import parse_root
from testbed.issuer.clients import CLIENTS


@click.command()
@click.argument("scope", default="snsce:robots")
@click.option(
    "--core",
    default="http://127.0.0.1:8090",
    show_default=True,
    envvar="TESTBED_CORE",
    show_envvar=True,
    metavar="URL",
    callback=parsed_by(parse_root),
    help="The running mock core.",
)
@click.option("--client", type=click.Choice(list(CLIENTS)), default="app", show_default=True, help="Who asks.")
@click.option("--secret", required=True, envvar="TESTBED_SECRET", show_envvar=True, help="The core's client secret.")
def token(scope: str, core: str, client: str, secret: str) -> None:
    """Print an access token for SCOPE (default: snsce:robots), from a running core.

    \b
    Example:
      curl -H "Authorization: Bearer $(testbed token snsce:robots)" \\
        http://127.0.0.1:8080/su_nsc/v1/val-services/robots/configurations
    """
    import asyncio

    from shared.http.client import HttpClient
    from shared.tokens.grant import OAuthSettings, TokenSource

    async def ask() -> str:
        async with HttpClient("testbed") as http:
            oauth = OAuthSettings(token_url=f"{core}/token", client_id=client, client_secret=secret, scope=scope)
            return await TokenSource.for_client(http, oauth).authorization()

    click.echo(asyncio.run(ask()).removeprefix("Bearer "))
