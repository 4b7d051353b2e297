"""The published test vectors, through our own code."""

import cbor2
import pytest
from aiocoap import Message
from aiocoap.message import Direction

from shared.wire.problem import Problem
from snsce.coap.ace.cose import TokenKey
from snsce.coap.ace.keys import parse_cnf
from snsce.coap.oscore import SecurityContext, recipient_id_of

h = bytes.fromhex

# RFC 8613 appendix C
SECRET, SALT, ID_CONTEXT = h("0102030405060708090a0b0c0d0e0f10"), h("9e7ca92223786340"), h("37cbf3210017a2d3")
CONTEXTS = {"C.1": (SALT, b"", None), "C.2": (b"", b"\0", None), "C.3": (SALT, b"", ID_CONTEXT)}
C4_PROTECTED = "44025d1f00003974396c6f63616c686f7374620914ff612f1092f1776f1c1668b3825e"


def both_ends(name):
    salt, client_id, id_context = CONTEXTS[name]
    client = SecurityContext(SECRET, salt, sender_id=client_id, recipient_id=b"\1", id_context=id_context)
    server = SecurityContext(SECRET, salt, sender_id=b"\1", recipient_id=client_id, id_context=id_context)
    client.sender_sequence_number = 20
    return client, server


def outgoing(encoded):
    message = Message.decode(h(encoded))
    message.direction = Direction.OUTGOING
    return message


def on_the_wire(protected, plain):
    protected.mtype, protected.mid, protected.token = plain.mtype, plain.mid, plain.token
    return protected.encode().hex()


@pytest.mark.parametrize(
    ("name", "client_key", "server_key", "common_iv"),
    [
        ("C.1", "f0910ed7295e6ad4b54fc793154302ff", "ffb14e093c94c9cac9471648b4f98710", "4622d4dd6d944168eefb54987c"),
        ("C.2", "321b26943253c7ffb6003b0b64d74041", "e57b5635815177cd679ab4bcec9d7dda", "be35ae297d2dace910c52e99f9"),
        ("C.3", "af2a1300a5e95788b356336eeecd2b92", "e39a0c7c77b43f03b4b39ab9a268699f", "2ca58fb85ff1b81c0b7181b85e"),
    ],
)
def test_rfc_8613_key_derivation(name, client_key, server_key, common_iv):
    client, server = both_ends(name)
    assert client.sender_key == server.recipient_key == h(client_key)
    assert server.sender_key == client.recipient_key == h(server_key)
    assert client.common_iv == server.common_iv == h(common_iv)


@pytest.mark.parametrize(
    ("name", "head", "protected"),
    [
        ("C.1", "44015d1f00003974", C4_PROTECTED),
        ("C.2", "440171c30000b932", "440271c30000b932396c6f63616c686f737463091400ff4ed339a5a379b0b8bc731fffb0"),
        (
            "C.3",
            "44012f8eef9bbf7a",
            "44022f8eef9bbf7a396c6f63616c686f73746b19140837cbf3210017a2d3ff72cd7273fd331ac45cffbe55c3",
        ),
    ],
    ids=["C.4", "C.5", "C.6"],
)
def test_rfc_8613_requests(name, head, protected):
    client, server = both_ends(name)
    plain = outgoing(head + "396c6f63616c686f737483747631")
    assert on_the_wire(client.protect(plain)[0], plain) == protected
    received = Message.decode(h(protected))
    assert recipient_id_of(received) == client.sender_id
    assert server.open_request(received)[0].opt.uri_path == ("tv1",)


def test_rfc_8613_responses():
    _, server = both_ends("C.1")
    _, request_id = server.open_request(Message.decode(h(C4_PROTECTED)))
    plain = outgoing("64455d1f00003974ff48656c6c6f20576f726c6421")
    c7, c8 = (on_the_wire(server.seal_answer(plain, request_id), plain) for _ in range(2))
    assert c7 == "64445d1f0000397490ffdbaad1e9a7e7b2a813d3c31524378303cdafae119106"
    assert c8 == "64445d1f00003974920100ff4d4c13669384b67354b2b6175ff4b8658c666a6cf88e"


# RFC 8392 appendix A
A2_KEY = h("231f4c4d4d3051fdc2ec0a3851d5b383")
A1_CLAIMS = {
    1: "coap://as.example.com",
    2: "erikw",
    3: "coap://light.example.com",
    4: 1444064944,
    5: 1443944944,
    6: 1443944944,
    7: h("0b71"),
}
A5_ENCRYPTED = h(
    "d08343a1010aa2044c53796d6d6574726963313238054d99a0d7846e762c49ffe8a63e0b5858b918a11fd81e438b7f973d9e2e119bcb2242"
    "4ba0f38a80f27562f400ee1d0d6c0fdb559c02421fd384fc2ebe22d7071378b0ea7428fff157444d45f7e6afcda1aae5f6495830c5862708"
    "7fc5b4974f319a8707a635dd643b"
)


@pytest.mark.parametrize(
    "token", [A5_ENCRYPTED, A5_ENCRYPTED[1:], h("d83d") + A5_ENCRYPTED], ids=["A.5", "bare", "CWT"]
)
def test_rfc_8392_encrypted_token_opens(token):
    assert TokenKey(A2_KEY).open(token) == A1_CLAIMS


def test_rfc_8392_claims_seal_to_the_same_ciphertext():
    protected, unprotected, ciphertext = cbor2.loads(A5_ENCRYPTED).value
    sealed = cbor2.loads(TokenKey(A2_KEY).seal(A1_CLAIMS, iv=unprotected[5]))
    assert (sealed.tag, sealed.value) == (16, [protected, {5: unprotected[5]}, ciphertext])


def test_rfc_8392_maced_token_is_refused():
    a7 = h("d18443a10104a1044c53796d6d65747269633235364ba106fb41d584367c20000048b8816f34c0542892")
    with pytest.raises(Problem, match="not a CWT encrypted"):
        TokenKey(A2_KEY).open(a7)


def test_rfc_9203_master_salt():
    salt, nonce1, nonce2 = "f9af838368e353e78888e1426bd94e6f", "018a278f7faab55a", "25a8991cd700ac01"
    material = parse_cnf({4: {0: b"\1", 2: h(salt), 5: h(salt)}})
    expected = h("50f9af838368e353e78888e1426bd94e6f48018a278f7faab55a4825a8991cd700ac01")
    assert material.master_salt(h(nonce1), h(nonce2)) == expected
    ids = {"sender_id": h("1645"), "recipient_id": h("0000")}
    derived = material.context(h(nonce1), h(nonce2), **ids)
    assert derived.sender_key == SecurityContext(h(salt), expected, **ids).sender_key


def test_rfc_9202_psk_identity():
    key = parse_cnf({1: {1: 4, 2: h("3d027833fc6267ce"), -1: b"sessionkey"}})
    assert key.identity == h("a108a101a2010402483d027833fc6267ce")
