"""The clients that the issuer knows, and the scopes that each may ask for."""

import re

CLIENTS = {
    "app": "snsce:.+",  # a VAL server: any service
    "device": "snsce:[^:]+:(ue|group):.+",  # a UE or a group, never a whole service
    "snsce": "3gpp-service-parameter|nnssf-nssaiavailability",  # the SNSCE server, toward the NEF and the NSSF
}


def may_ask(client_id: str, scope: str) -> bool:
    return all(re.fullmatch(CLIENTS[client_id], word) for word in scope.split())
