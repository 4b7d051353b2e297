"""A client's side of ACE: get a token (RFC 9200), and make a protected channel of it (RFC 9202, RFC 9203)."""

import contextlib
import math
import secrets
import time
from dataclasses import dataclass

import cbor2
from aiocoap import Code, Message

from shared.wire.problem import Problem
from snsce.ace.keys import InputMaterial, Key, PreSharedKey, member, parse_cnf
from snsce.ace.labels import Parameter, Profile, TokenError
from snsce.client.credentials import Credentials
from snsce.client.errors import NoAnswer, NoToken, Refused
from snsce.client.link import HandshakeFailed, Link, LinkLost, address_of, path_of
from snsce.coap.cbor import parse_cbor
from snsce.coap.dtls import MAX_IDENTITY
from snsce.coap.formats import ACE_CBOR, CWT
from snsce.coap.oscore import SecurityContext
from snsce.coap.problems import problem_members, status_of

_RECIPIENT_ID = b"\x01"  # each context has a socket of its own, so any will do


@dataclass(frozen=True)
class Access:
    token: bytes
    key: Key
    renew_at: float  # on the monotonic clock


def refused(answer: Message) -> Refused:
    members = problem_members(answer)
    if answer.code is Code.UNAUTHORIZED and answer.opt.content_format == ACE_CBOR:
        members["detail"] = "the access token has expired, or the server no longer holds it"
    return Refused(status_of(answer), members, answer.opt.max_age or None)


async def get_access(credentials: Credentials, profile: Profile) -> Access:
    """Asks the issuer, over DTLS with the client ID as the PSK identity and the secret as the key."""
    url = credentials.token_url
    try:
        link = await Link.open(url, (credentials.client_id.encode(), credentials.secret.encode()))
        async with contextlib.aclosing(link):
            # In RFC 9200 clause 5.8.1 the issuer chooses the profile. Only if that does not fit do we name one.
            access = await _ask(link, credentials, None)
            fits = isinstance(access.key, InputMaterial) == (profile is Profile.COAP_OSCORE)
            return access if fits else await _ask(link, credentials, profile)
    except LinkLost as lost:
        hint = "; check the client ID and the secret" if isinstance(lost, HandshakeFailed) else ""
        raise NoToken(f"no access token from {address_of(url)}: {lost}{hint}") from None
    except Problem as problem:
        raise NoToken(f"no access token: in the issuer's answer, {problem.detail}") from None


async def _ask(link: Link, credentials: Credentials, profile: Profile | None) -> Access:
    asked = {
        Parameter.AUDIENCE: credentials.audience,
        Parameter.SCOPE: credentials.scope,
        Parameter.ACE_PROFILE: profile,
    }
    answer = await link.request(_post(path_of(credentials.token_url), ACE_CBOR, cbor2.dumps(asked)))
    if not answer.code.is_successful():
        wanted = f" for the profile {profile.name.lower()}" if profile else ""
        raise NoToken(f"no access token{wanted}: the issuer answered {_denial(answer)}")
    granted = parse_cbor(answer.payload)
    token = member(granted, Parameter.ACCESS_TOKEN, bytes, "access_token")
    key = parse_cnf(member(granted, Parameter.CNF, dict, "cnf"))
    lifetime = granted.get(Parameter.EXPIRES_IN)
    return Access(token, key, time.monotonic() + 0.8 * (lifetime if isinstance(lifetime, int) else math.inf))


async def oscore_context(link: Link, path: tuple[str, ...], access: Access) -> SecurityContext:
    """Uploads the token and exchanges the nonces (RFC 9203 clause 4)."""
    if not isinstance(access.key, InputMaterial):
        raise NoToken("the issuer's token is not for the OSCORE profile; try the server's coaps:// address")
    nonce1 = secrets.token_bytes(8)
    body = {
        Parameter.ACCESS_TOKEN: access.token,
        Parameter.NONCE1: nonce1,
        Parameter.CLIENT_RECIPIENT_ID: _RECIPIENT_ID,
    }
    answer = await _upload(link, _post(path, ACE_CBOR, cbor2.dumps(body)))
    try:
        given = parse_cbor(answer.payload)
        nonce2 = member(given, Parameter.NONCE2, bytes, "nonce2")
        theirs = member(given, Parameter.SERVER_RECIPIENT_ID, bytes, "ace_server_recipientid")
        return access.key.context(nonce1, nonce2, sender_id=theirs, recipient_id=_RECIPIENT_ID)
    except Problem as problem:
        raise NoAnswer(f"in the server's answer to the token, {problem.detail}") from None


async def dtls_psk(access: Access, authz_info: str | None) -> tuple[bytes, bytes]:
    """The PSK identity and key (RFC 9202 clause 3.3.2). With `authz_info`, the token is uploaded there."""
    if not isinstance(access.key, PreSharedKey):
        raise NoToken("the issuer's token is not for the DTLS profile; try the server's coap:// address")
    identity = access.key.identity if authz_info else access.token
    if 0 in identity or len(identity) > MAX_IDENTITY:
        fix = "have the issuer choose another kid" if authz_info else "give the server's authz-info URL"
        raise NoToken(f"OpenSSL cannot send a PSK identity with a zero byte or over {MAX_IDENTITY} bytes; {fix}")
    if authz_info:
        async with contextlib.aclosing(await Link.open(authz_info)) as link:
            await _upload(link, _post(path_of(authz_info), CWT, access.token))
    return identity, access.key.secret


async def _upload(link: Link, request: Message) -> Message:
    if not (answer := await link.request(request)).code.is_successful():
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
        words.append(TokenError(member(body, Parameter.ERROR, int, "error")).name.lower())
        words.append(member(body, Parameter.ERROR_DESCRIPTION, str, "error_description"))
    return ": ".join(words)
