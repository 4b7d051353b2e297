"""The `testbed core` command."""

from pathlib import Path

import click
import uvloop

from shared.cli.program import load_with_warnings, parsed_by
from shared.settings import Address, ClientTls, ServerTls
from snsce.settings import SnsceFile

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command()
@click.option("-c", "--config", "path", type=_FILE, help="A network file, whose snsce section it follows.")
@click.option(
    "--listen",
    metavar="HOST:PORT",
    callback=parsed_by(Address.parse),
    help="The HTTP address.  [default: the file's nef.url, or 127.0.0.1:8090]",
)
@click.option(
    "--ace-listen",
    metavar="HOST:PORT",
    callback=parsed_by(Address.parse),
    help="The UDP address of the ACE token endpoint.  [default: the file's as_uri if it is on loopback, or none]",
)
@click.option("--secret", envvar="TESTBED_SECRET", show_envvar=True, help="The clients' secret.  [default: made up]")
@click.option("--cert", type=_FILE, help="Speak TLS with this certificate, and show it when calling back.")
@click.option("--key", type=_FILE, help="Its private key.")
@click.option("--ca", type=_FILE, help="The CA of https callbacks.")
@click.option("--client-ca", type=_FILE, help="Require client certificates signed by this CA.")
def core(
    path: Path | None,
    listen: Address | None,
    ace_listen: Address | None,
    secret: str | None,
    cert: Path | None,
    key: Path | None,
    ca: Path | None,
    client_ca: Path | None,
) -> None:
    """Run the mock NEF, PCF, AMF and token issuer until Ctrl-C.

    With a file, it takes its UEs, groups, addresses and token settings from the snsce section. Without one, it knows
    every GPSI that starts with msisdn-1555, and its tokens have the issuer testbed and the audience snsce.

    \b
    Examples:
      testbed core -c network.yaml
      curl http://127.0.0.1:8090/pcf/ues/msisdn-15550100001/ursp
    """
    if bool(cert) != bool(key) or (client_ca and not cert):
        raise click.UsageError("--cert and --key go together, and --client-ca needs them")
    file = load_with_warnings(path, SnsceFile) if path else None
    tls = ServerTls(cert=cert, key=key, client_ca=client_ca) if cert and key else None
    from testbed.core.server import serve  # Quart is slow to load

    calling = ClientTls(ca=ca, cert=cert, key=key) if ca or cert else None
    uvloop.run(serve(file, listen, ace_listen, secret, tls, calling))
