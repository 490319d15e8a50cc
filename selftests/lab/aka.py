# SPDX-License-Identifier: MIT
"""The network's side of IMS-AKA: Milenage (TS 35.206) and the digest (RFC 2617, RFC 3310)."""

import base64
import hashlib
import hmac
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

Fault = Literal["mac", "sqn"]
AMF = bytes.fromhex("8001")
# The low five bits of SQN index the card's array (TS 33.102 C.3.2); the lab keeps them zero.
SQN_STEP = 32


def xor(a: bytes, b: bytes) -> bytes:
    return (int.from_bytes(a, "big") ^ int.from_bytes(b, "big")).to_bytes(len(a), "big")


class Milenage:
    """The seven functions, for one key and one RAND."""

    def __init__(self, k: bytes, opc: bytes, rand: bytes) -> None:
        self._encrypt = Cipher(algorithms.AES(k), modes.ECB()).encryptor().update
        self._opc = opc
        self._temp = self._encrypt(xor(rand, opc))
        out2 = self._out(self._temp, 0, bytes(15) + b"\1")
        self.ak, self.res = out2[:6], out2[8:]
        self.ck = self._out(self._temp, 4, bytes(15) + b"\2")
        self.ik = self._out(self._temp, 8, bytes(15) + b"\4")
        self.ak_resync = self._out(self._temp, 12, bytes(15) + b"\10")[:6]

    def macs(self, sqn: bytes, amf: bytes) -> tuple[bytes, bytes]:
        """MAC-A and MAC-S."""
        out1 = self._out((sqn + amf) * 2, 8, self._temp)
        return out1[:8], out1[8:]

    def _out(self, block: bytes, rotation: int, addend: bytes) -> bytes:
        block = xor(block, self._opc)
        return xor(self._encrypt(xor(block[rotation:] + block[:rotation], addend)), self._opc)


def _prf(key: bytes, purpose: str) -> bytes:
    """Of AKAv2 (RFC 4169 3)."""
    return hmac.digest(key, f"http-digest-akav2-{purpose}".encode(), "md5")


@dataclass
class Vector:
    nonce: str
    keys: Milenage
    fault: Fault | None
    version: int = 1

    @property
    def password(self) -> bytes:
        keys = self.keys
        if self.version == 1:
            return keys.res
        return base64.b64encode(_prf(keys.res + keys.ik + keys.ck, "password"))

    @property
    def session_keys(self) -> tuple[bytes, bytes]:
        """CK and IK."""
        if self.version == 1:
            return self.keys.ck, self.keys.ik
        return _prf(self.keys.ck, "cipherkey"), _prf(self.keys.ik, "integritykey")

    def resync(self, auts: str) -> int | None:
        """The card's SQN, or None if AUTS is not genuine (TS 33.102 6.3.3)."""
        try:
            token = base64.b64decode(auts, validate=True)
        except ValueError:
            return None
        sqn = xor(token[:6].ljust(6), self.keys.ak_resync)
        genuine = token[6:] == self.keys.macs(sqn, bytes(2))[1]
        return int.from_bytes(sqn, "big") if genuine else None


@dataclass
class Subscriber:
    """What the HSS knows."""

    impi: str
    impu: str
    domain: str
    k: bytes = field(default_factory=lambda: os.urandom(16), repr=False)
    opc: bytes = field(default_factory=lambda: os.urandom(16), repr=False)
    sqn: int = 0
    password: str = ""  # for SIP Digest
    vectors: dict[str, Vector] = field(default_factory=dict, repr=False)

    def new_vector(self, fault: Fault | None = None) -> Vector:
        """A fresh challenge; a fault spoils its MAC, or repeats the last good SQN."""
        if fault is None:
            self.sqn += SQN_STEP
        sqn = (self.sqn + SQN_STEP * (fault == "mac")).to_bytes(6, "big")
        rand = os.urandom(16)
        keys = Milenage(self.k, self.opc, rand)
        mac = keys.macs(sqn, AMF)[0]
        if fault == "mac":
            mac = xor(mac, b"\1")
        nonce = base64.b64encode(rand + xor(sqn, keys.ak) + AMF + mac).decode()
        self.vectors[nonce] = Vector(nonce, keys, fault)
        return self.vectors[nonce]


def digest(credentials: Mapping[str, str], password: bytes, method: str = "REGISTER",
           body: bytes = b"") -> str:
    """The response directive that goes with the other directives of an Authorization."""
    def md5(*parts: str | bytes) -> str:
        data = b":".join(p.encode() if isinstance(p, str) else p for p in parts)
        return hashlib.md5(data).hexdigest()

    def get(*names: str) -> list[str]:
        return [credentials.get(name, "") for name in names]

    qop = credentials.get("qop")
    request = md5(method, *get("uri"), *([md5(body)] if qop == "auth-int" else []))
    nonces = get("nonce", "nc", "cnonce", "qop") if qop else get("nonce")
    return md5(md5(*get("username", "realm"), password), *nonces, request)
