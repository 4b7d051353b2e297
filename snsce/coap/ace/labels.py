"""The integers that stand for names in ACE's CBOR maps."""

from enum import IntEnum


class CwtClaim(IntEnum):
    """The claims of a CWT (RFC 8392 clause 4, RFC 8747 and RFC 9200 clause 8.14)."""

    ISS = 1
    SUB = 2
    AUD = 3
    EXP = 4
    NBF = 5
    IAT = 6
    CNF = 8
    SCOPE = 9


class AceParameter(IntEnum):
    """OAuth parameters (RFC 9200 clause 5.8.5, RFC 9201 and RFC 9203 clause 9.3)."""

    ACCESS_TOKEN = 1
    EXPIRES_IN = 2
    REQ_CNF = 4
    AUDIENCE = 5
    CNF = 8
    SCOPE = 9
    ERROR = 30
    ERROR_DESCRIPTION = 31
    GRANT_TYPE = 33
    ACE_PROFILE = 38
    NONCE1 = 40
    NONCE2 = 42
    CLIENT_RECIPIENT_ID = 43
    SERVER_RECIPIENT_ID = 44


class CreationHint(IntEnum):
    """AS Request Creation Hints, RFC 9200 clause 5.3."""

    AS = 1
    AUDIENCE = 5


class AceProfile(IntEnum):
    """The profiles of RFC 9202 and RFC 9203."""

    COAP_DTLS = 1
    COAP_OSCORE = 2


class TokenError(IntEnum):
    """The token endpoint's errors (RFC 9200 clause 5.8.3)."""

    INVALID_REQUEST = 1
    UNSUPPORTED_GRANT_TYPE = 5
    INVALID_SCOPE = 6
    UNSUPPORTED_POP_KEY = 7
    INCOMPATIBLE_ACE_PROFILES = 8
