"""A token issuer for the testbed: JWTs over HTTP, and CWTs over CoAP."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.issuer.issuer import Issuer

__all__ = ["Issuer"]


def __getattr__(name: str) -> object:
    """Quart is loaded only when the issuer is wanted, which keeps `testbed --help` quick."""
    if name != "Issuer":
        raise AttributeError(name)
    from testbed.issuer.issuer import Issuer

    return Issuer
