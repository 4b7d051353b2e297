"""OSCORE (RFC 8613) on aiocoap's classes, which are not a stable API. Only this module knows them."""

from typing import Any

from aiocoap import Message, oscore

from shared.wire.problem import Problem
from snsce.coap.wire.options import FormatError, bad_option, check_options

AES_CCM_16_64_128 = 10
HKDF_SHA_256 = 5
# By COSE number. Those with a 7-byte nonce are left out: they have room for IDs of only one byte.
AEADS = {
    aead.value: aead
    for aead in oscore.algorithms.values()
    if isinstance(aead, oscore.AeadAlgorithm) and aead.iv_bytes >= 12
}
# Issuers name an HKDF by its HMAC, or by the "direct+HKDF" algorithm.
HASHES = {5: "sha256", 6: "sha384", 7: "sha512", -10: "sha256", -11: "sha512"}
NotProtected = oscore.NotAProtectedMessage
_LONGEST_PARTIAL_IV = 5


class BadPlaintext(Exception):
    """A request is authentic but malformed, so its refusal can be protected."""

    def __init__(self, problem: Problem, request_id: object) -> None:
        self.problem = problem
        self.request_id = request_id


def longest_id(aead: int) -> int:
    return int(AEADS[aead].iv_bytes) - 6


def recipient_id_of(request: Message) -> bytes:
    """The `kid` that says which context a protected request belongs to (RFC 8613 clause 8.2)."""
    try:
        header = oscore.verify_start(request)
    except (oscore.DecodeError, IndexError):
        header = {}
    partial_iv = header.get(oscore.COSE_PIV, b"")
    is_group = oscore.COSE_COUNTERSIGNATURE0 in header
    if oscore.COSE_KID not in header or not 0 < len(partial_iv) <= _LONGEST_PARTIAL_IV or is_group:
        raise bad_option("Failed to decode COSE")
    return bytes(header[oscore.COSE_KID])


class SecurityContext(oscore.CanProtect, oscore.CanUnprotect, oscore.SecurityContextUtils):  # type: ignore[misc]
    """An OSCORE context. It need not be stored, because the nonces of RFC 9203 make its keys new each time."""

    echo_recovery = None

    def __init__(
        self,
        secret: bytes,
        salt: bytes,
        *,
        sender_id: bytes,
        recipient_id: bytes,
        id_context: bytes | None = None,
        aead: int = AES_CCM_16_64_128,
        hkdf: int = HKDF_SHA_256,
    ) -> None:
        self.alg_aead = AEADS[aead]
        self.hashfun = oscore.hashfunctions[HASHES[hkdf]]
        self.sender_id, self.recipient_id, self.id_context = sender_id, recipient_id, id_context
        self.sender_sequence_number = 0
        self.recipient_replay_window = oscore.ReplayWindow(oscore.DEFAULT_WINDOWSIZE, self.post_seqnoincrease)
        self.recipient_replay_window.initialize_empty()
        self.derive_keys(salt, secret)

    def open_request(self, request: Message) -> tuple[Message, object]:
        """The inner request, and what binds its answer to it. The refusals are those of clauses 7.4 and 8.2."""
        try:
            inner, request_id = self.unprotect(request)
        except oscore.ReplayError:
            raise Problem(401, "TOKEN_INVALID", "Replay detected") from None
        except oscore.ProtectionInvalid:
            raise Problem(400, "INVALID_MSG_FORMAT", "Decryption failed") from None
        if request.opt.observe == 1:
            inner.opt.observe = 1  # aiocoap drops a deregistration's option
        return inner, request_id

    def seal_answer(self, answer: Message, request_id: object) -> Message:
        # Clause 4.1.3.5.2 wants the inner Observe empty. It keeps its number, as Californium sorts by that.
        outer = self.protect(answer, request_id)[0]
        outer.opt.observe = answer.opt.observe
        return outer

    def open_answer(self, answer: Message, request_id: object) -> Message | None:
        """None unless it is authentic, or one of OSCORE's own refusals, which come in the clear."""
        if answer.opt.oscore is None:
            return None if answer.code.is_successful() else answer
        try:
            inner = self.unprotect(answer, request_id)[0]
        except (oscore.ProtectionInvalid, IndexError, AttributeError):  # the last two: a malformed OSCORE option
            return None
        # Only with an outer Observe does aiocoap number a notification by its Partial IV, which shows up a replay.
        return None if inner.opt.observe is not None and answer.opt.observe is None else inner

    @staticmethod
    def post_seqnoincrease() -> None:
        """aiocoap's hook for saving the counters."""

    def _split_message(self, message: Message, request_id: object) -> tuple[Message, bytes]:
        outer, plaintext = super()._split_message(message, request_id)
        outer.opt.uri_port = message.opt.uri_port  # Class U (clause 4.1), which aiocoap leaves out of both parts
        return outer, plaintext

    def _post_decrypt_checks(self, _aad: bytes, plaintext: bytes, outer: Message, request_id: Any) -> None:
        try:
            check_options(plaintext[1:])
        except (FormatError, Problem) as fault:
            if outer.code.is_response():
                raise oscore.DecodeError("the answer's options are malformed") from None
            # The refusal uses the request's nonce, which must never be used again.
            self.recipient_replay_window.strike_out(int.from_bytes(request_id.partial_iv))
            problem = fault if isinstance(fault, Problem) else bad_option("the protected options are malformed")
            raise BadPlaintext(problem, request_id) from None
