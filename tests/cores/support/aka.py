"""The device's side of 5G-AKA: Milenage (TS 35.206) and the key hierarchy (TS 33.501 annex A)."""

import hmac

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

KEY = bytes(range(16))
OPC = bytes(range(16, 32))


def _xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def _encrypt(block):
    return Cipher(algorithms.AES(KEY), modes.ECB()).encryptor().update(block)


def _output(value, rotation, constant, added=bytes(16)):
    value = _xor(value, OPC)
    rotated = value[rotation:] + value[:rotation]
    return _xor(_encrypt(_xor(_xor(rotated, constant.to_bytes(16)), added)), OPC)


def _derive(key, code, *parameters):
    return hmac.digest(key, bytes([code]) + b"".join(each + len(each).to_bytes(2) for each in parameters), "sha256")


def authenticate(imsi, rand, autn, abba):
    """Checks the network's MAC, and gives RES* and the NAS integrity key for NIA2."""
    temp = _encrypt(_xor(rand, OPC))
    second = _output(temp, 0, 1)
    sqn = _xor(autn[:6], second[:6])
    assert _output((sqn + autn[6:8]) * 2, 8, 0, temp)[:8] == autn[8:], "the network does not know this device's key"
    keys = _output(temp, 4, 2) + _output(temp, 8, 4)
    network = f"5G:mnc0{imsi[3:5]}.mcc{imsi[:3]}.3gppnetwork.org".encode()
    seaf_key = _derive(_derive(keys, 0x6A, network, autn[:6]), 0x6C, network)
    amf_key = _derive(seaf_key, 0x6D, imsi.encode(), abba)
    return _derive(keys, 0x6B, network, rand, second[8:])[16:], _derive(amf_key, 0x69, b"\2", b"\2")[16:]


def nas_mac(key, count, message, *, downlink):
    """NIA2 over 3GPP access, which is bearer 1."""
    mac = CMAC(algorithms.AES(key))
    mac.update(count.to_bytes(4) + bytes([1 << 3 | downlink << 2, 0, 0, 0]) + message)
    return mac.finalize()[:4]
