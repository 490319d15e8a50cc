# SPDX-License-Identifier: MIT
"""Diffie-Hellman: MODP (RFC 3526, RFC 7296 B.2), ECP (RFC 5903) and Curve25519 (RFC 8031)."""

import secrets
from functools import cache

from cryptography.hazmat.primitives.asymmetric import ec, x25519
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from ..failure import require

GROUPS = {"modp1024": 2, "modp2048": 14, "modp3072": 15, "ecp256": 19, "ecp384": 20, "ecp521": 21,
          "curve25519": 31}
# The bits of each prime, and what its definition adds to the digits of pi
MODP = {2: (1024, 129093), 14: (2048, 124476), 15: (3072, 1690314)}
CURVES: dict[int, ec.EllipticCurve] = {19: ec.SECP256R1(), 20: ec.SECP384R1(), 21: ec.SECP521R1()}


@cache
def prime(group: int) -> int:
    bits, offset = MODP[group]

    def arccot(x: int) -> int:
        total, power, n = 0, (1 << bits) // x, 1
        while power:
            total += power // n if n % 4 == 1 else -(power // n)
            power, n = power // (x * x), n + 2
        return total

    pi = 16 * arccot(5) - 4 * arccot(239)  # Machin's formula
    return (1 << bits) - (1 << bits - 64) - 1 + ((pi >> 130) + offset << 64)


class KeyPair:
    def __init__(self, group: int) -> None:
        self.group = group
        if group in MODP:
            self._exponent = secrets.randbits(256)
            self.public = self._power(2)
        elif group in CURVES:
            self._ecp = ec.generate_private_key(CURVES[group])
            self.public = self._ecp.public_key().public_bytes(
                Encoding.X962, PublicFormat.UncompressedPoint)[1:]
        else:
            self._x25519 = x25519.X25519PrivateKey.generate()
            self.public = self._x25519.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)

    def secret(self, body: bytes) -> bytes:
        """From the UE's KE payload."""
        theirs = body[4:]
        require(body[:4] == bytes([0, self.group, 0, 0]) and len(theirs) == len(self.public),
                "RFC7296 3.4", f"KE does not fit group {self.group}")
        if self.group in MODP:
            value = int.from_bytes(theirs, "big")
            require(1 < value < prime(self.group) - 1, "RFC6989 2.1", "KE is out of range")
            return self._power(value)
        if self.group in CURVES:
            return self._ecp.exchange(ec.ECDH(), ec.EllipticCurvePublicKey.from_encoded_point(
                CURVES[self.group], b"\4" + theirs))
        return self._x25519.exchange(x25519.X25519PublicKey.from_public_bytes(theirs))

    def _power(self, base: int) -> bytes:
        return pow(base, self._exponent, prime(self.group)).to_bytes(MODP[self.group][0] // 8,
                                                                     "big")
