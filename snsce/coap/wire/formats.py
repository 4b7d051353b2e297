"""The content formats in use (RFC 7252 clause 12.3)."""

LINK_FORMAT = 40
OCTETS = 42
JSON = 50
CBOR = 60
CWT = 61
ACE_CBOR = 19
PROBLEM_CBOR = 257
