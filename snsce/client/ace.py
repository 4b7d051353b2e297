"""A client's side of ACE: get a token (RFC 9200), and make a protected channel of it (RFC 9202, RFC 9203)."""

import contextlib
import math
import secrets
import time
from dataclasses import dataclass

import cbor2
from aiocoap import Code, Message

from shared.wire.problem import Problem
from snsce.client.connection import CoapConnection, ConnectionLost, HandshakeFailed, address_of, path_of
from snsce.client.credentials import Credentials
from snsce.client.errors import NoAnswer, NoToken, Refused
from snsce.coap.ace.keys import InputMaterial, Key, PreSharedKey, member, parse_cnf
from snsce.coap.ace.labels import AceParameter, AceProfile, TokenError
from snsce.coap.dtls.session import MAX_IDENTITY
from snsce.coap.oscore import SecurityContext
from snsce.coap.transport.problems import problem_members, status_of
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import ACE_CBOR, CWT

_RECIPIENT_ID = b"\x01"  # each context has a socket of its own, so any will do


@dataclass(frozen=True)
class AccessInformation:
    """An access token and its key, from the token endpoint's answer."""

    token: bytes
    key: Key
    renew_at: float  # on the monotonic clock


def refused(answer: Message) -> Refused:
    members = problem_members(answer)
    if answer.code is Code.UNAUTHORIZED and answer.opt.content_format == ACE_CBOR:
        members["detail"] = "the access token has expired, or the server no longer holds it"
    return Refused(status_of(answer), members, answer.opt.max_age or None)


async def get_access(credentials: Credentials, profile: AceProfile) -> AccessInformation:
    """Asks the issuer, over DTLS with the client ID as the PSK identity and the secret as the key."""
    url = credentials.token_url
    try:
        connection = await CoapConnection.open(url, (credentials.client_id.encode(), credentials.secret.encode()))
        async with contextlib.aclosing(connection):
            # In RFC 9200 clause 5.8.1 the issuer chooses the profile. Only if that does not fit do we name one.
            access = await _ask(connection, credentials, None)
            fits = isinstance(access.key, InputMaterial) == (profile is AceProfile.COAP_OSCORE)
            return access if fits else await _ask(connection, credentials, profile)
    except ConnectionLost as lost:
        hint = "; check the client ID and the secret" if isinstance(lost, HandshakeFailed) else ""
        raise NoToken(f"no access token from {address_of(url)}: {lost}{hint}") from None
    except Problem as problem:
        raise NoToken(f"no access token: in the issuer's answer, {problem.detail}") from None


async def _ask(connection: CoapConnection, credentials: Credentials, profile: AceProfile | None) -> AccessInformation:
    asked = {
        AceParameter.AUDIENCE: credentials.audience,
        AceParameter.SCOPE: credentials.scope,
        AceParameter.ACE_PROFILE: profile,
    }
    answer = await connection.request(_post(path_of(credentials.token_url), ACE_CBOR, cbor2.dumps(asked)))
    if not answer.code.is_successful():
        wanted = f" for the profile {profile.name.lower()}" if profile else ""
        raise NoToken(f"no access token{wanted}: the issuer answered {_denial(answer)}")
    granted = parse_cbor(answer.payload)
    token = member(granted, AceParameter.ACCESS_TOKEN, bytes, "access_token")
    key = parse_cnf(member(granted, AceParameter.CNF, dict, "cnf"))
    lifetime = granted.get(AceParameter.EXPIRES_IN)
    return AccessInformation(token, key, time.monotonic() + 0.8 * (lifetime if isinstance(lifetime, int) else math.inf))


async def oscore_context(
    connection: CoapConnection, path: tuple[str, ...], access: AccessInformation
) -> SecurityContext:
    """Uploads the token and exchanges the nonces (RFC 9203 clause 4)."""
    if not isinstance(access.key, InputMaterial):
        raise NoToken("the issuer's token is not for the OSCORE profile; try the server's coaps:// address")
    nonce1 = secrets.token_bytes(8)
    body = {
        AceParameter.ACCESS_TOKEN: access.token,
        AceParameter.NONCE1: nonce1,
        AceParameter.CLIENT_RECIPIENT_ID: _RECIPIENT_ID,
    }
    answer = await _upload(connection, _post(path, ACE_CBOR, cbor2.dumps(body)))
    try:
        given = parse_cbor(answer.payload)
        nonce2 = member(given, AceParameter.NONCE2, bytes, "nonce2")
        theirs = member(given, AceParameter.SERVER_RECIPIENT_ID, bytes, "ace_server_recipientid")
        return access.key.context(nonce1, nonce2, sender_id=theirs, recipient_id=_RECIPIENT_ID)
    except Problem as problem:
        raise NoAnswer(f"in the server's answer to the token, {problem.detail}") from None


async def dtls_psk(access: AccessInformation, authz_info: str | None) -> tuple[bytes, bytes]:
    """The PSK identity and key (RFC 9202 clause 3.3.2). With `authz_info`, the token is uploaded there."""
    if not isinstance(access.key, PreSharedKey):
        raise NoToken("the issuer's token is not for the DTLS profile; try the server's coap:// address")
    identity = access.key.identity if authz_info else access.token
    if 0 in identity or len(identity) > MAX_IDENTITY:
        fix = "have the issuer choose another kid" if authz_info else "give the server's authz-info URL"
        raise NoToken(f"OpenSSL cannot send a PSK identity with a zero byte or over {MAX_IDENTITY} bytes; {fix}")
    if authz_info:
        async with contextlib.aclosing(await CoapConnection.open(authz_info)) as connection:
            await _upload(connection, _post(path_of(authz_info), CWT, access.token))
    return identity, access.key.secret


async def _upload(connection: CoapConnection, request: Message) -> Message:
    if not (answer := await connection.request(request)).code.is_successful():
        raise refused(answer)
    return answer


def _post(path: tuple[str, ...], content_format: int, payload: bytes) -> Message:
    return Message(code=Code.POST, uri_path=path, content_format=content_format, payload=payload)


def _denial(answer: Message) -> str:
    words = [answer.code.dotted]
    if detail := problem_members(answer).get("detail"):
        words.append(str(detail))
    with contextlib.suppress(Problem, ValueError):
        body = parse_cbor(answer.payload)
        words.append(TokenError(member(body, AceParameter.ERROR, int, "error")).name.lower())
        words.append(member(body, AceParameter.ERROR_DESCRIPTION, str, "error_description"))
    return ": ".join(words)
