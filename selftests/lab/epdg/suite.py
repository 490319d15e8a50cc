# SPDX-License-Identifier: MIT
"""The algorithms of an SA: how they are proposed (RFC 7296 3.3), keyed and applied."""

import hashlib
import hmac
import os
import struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ..failure import Failure, require
from .groups import GROUPS
from .message import Payload
from .numbers import PROTOCOL_ESP, PROTOCOL_IKE, Kind

ENCR, PRF, INTEG, DH, ESN = range(1, 6)
AES_CBC, AES_GCM_16 = 12, 20
KEY_LENGTH = 0x800E
# The PRF, the integrity algorithm, and the length of its checksum
HASHES = {"sha1": (2, 2, 12), "sha256": (5, 12, 16), "sha384": (6, 13, 24), "sha512": (7, 14, 32)}


class Transform(NamedTuple):
    kind: int
    number: int
    bits: int = 0


class Proposal(NamedTuple):
    number: int
    protocol: int
    spi: bytes
    transforms: list[Transform]

    def payload(self) -> Payload:
        body = b""
        for position, (kind, number, bits) in enumerate(self.transforms, 1):
            length = struct.pack("!HH", KEY_LENGTH, bits) if bits else b""
            more = 3 * (position < len(self.transforms))
            body += struct.pack("!BxHBxH", more, 8 + len(length), kind, number) + length
        return Payload(Kind.SA, struct.pack("!2xHBBBB", 8 + len(self.spi + body), self.number,
                                            self.protocol, len(self.spi), len(self.transforms))
                       + self.spi + body)


def _substructures(data: bytes, more: int) -> list[bytes]:
    found = []
    while data:
        length = int.from_bytes(data[2:4], "big")
        require(8 <= length <= len(data) and data[:2] == bytes([more * (length < len(data)), 0]),
                "RFC7296 3.3.1", "a substructure of SA has a bad header")
        found.append(data[4:length])
        data = data[length:]
    return found


def proposals(body: bytes) -> list[Proposal]:
    found = []
    for data in _substructures(body, 2):
        number, protocol, size, count = data[:4]
        transforms = []
        for part in _substructures(data[4 + size:], 3):
            require(part[4:-2] == struct.pack("!H", KEY_LENGTH) if part[0] == ENCR else
                    len(part) == 4, "RFC7296 3.3.5", "a transform has the wrong attributes")
            transforms.append(Transform(part[0], int.from_bytes(part[2:4], "big"),
                                        int.from_bytes(part[6:], "big")))
        require(count == len(set(transforms)) == len(transforms), "RFC7296 3.3.1",
                "the transforms are miscounted or repeated")
        combined = {t.number == AES_GCM_16 for t in transforms if t.kind == ENCR}
        require(combined == {not any(t.kind == INTEG and t.number for t in transforms)},
                "RFC7296 3.3", "a proposal needs integrity algorithms or AEAD ciphers, not both")
        found.append(Proposal(number, protocol, data[4:4 + size], transforms))
    return found


class Suite:
    """From a name such as aes128-sha256-modp2048, or for ESP aes256gcm16."""

    def __init__(self, name: str) -> None:
        cipher, *rest = name.split("-")
        self.bits, self.aead = int(cipher[3:6]), cipher.endswith("gcm16")
        self.hash = next((word for word in rest if word in HASHES), "")
        self.group = next((GROUPS[word] for word in rest if word in GROUPS), 0)
        self.prf_size = hashlib.new(self.hash).digest_size if self.hash else 0
        self.cipher_key_size = self.bits // 8 + 4 * self.aead
        self.integrity_key_size = 0 if self.aead else self.prf_size

    def transforms(self, protocol: int) -> list[Transform]:
        found = [Transform(ENCR, AES_GCM_16 if self.aead else AES_CBC, self.bits)]
        if protocol == PROTOCOL_IKE:
            found.append(Transform(PRF, HASHES[self.hash][0]))
        if not self.aead:
            found.append(Transform(INTEG, HASHES[self.hash][1]))
        if self.group:
            found.append(Transform(DH, self.group))
        return found + [Transform(ESN, 0)] * (protocol == PROTOCOL_ESP)

    def choose(self, body: bytes, protocol: int, spi_size: int) -> Proposal | None:
        """The first of the UE's proposals that allows this suite, cut down to it."""
        wanted = self.transforms(protocol)
        offered = proposals(body)
        for number, offer in enumerate(offered, 1):
            require((offer.number, offer.protocol, len(offer.spi)) == (number, protocol, spi_size),
                    "RFC7296 3.3.1", f"proposal {number} has a wrong number, protocol or SPI")
        for offer in offered:
            optional = {t.kind for t in offer.transforms if not t.number}
            if set(wanted) <= set(offer.transforms) and (
                    {t.kind for t in offer.transforms} <= {t.kind for t in wanted} | optional):
                return offer._replace(transforms=wanted)
        return None

    def prf(self, key: bytes, data: bytes) -> bytes:
        return hmac.digest(key, data, self.hash)

    def expand(self, key: bytes, seed: bytes, *sizes: int) -> list[bytes]:
        """prf+ (RFC 7296 2.13), cut into keys."""
        stream = block = b""
        while len(stream) < sum(sizes):
            block = self.prf(key, block + seed + bytes([len(stream) // self.prf_size + 1]))
            stream += block
        return [stream[sum(sizes[:at]):][:size] for at, size in enumerate(sizes)]


class Protection:
    """One direction of an SA. IKE and ESP both send a header, an IV, the text and a checksum."""

    def __init__(self, suite: Suite, cipher_key: bytes, integrity_key: bytes) -> None:
        self.suite = suite
        self.cipher_key, self.integrity_key = cipher_key, integrity_key
        self.block = 1 if suite.aead else 16
        self._iv_size, self._icv_size = (8, 16) if suite.aead else (16, HASHES[suite.hash][2])
        self.overhead = self._iv_size + self._icv_size
        self._seen: dict[bytes, bytes] = {}

    def seal(self, header: bytes, text: bytes) -> bytes:
        iv, key = os.urandom(self._iv_size), self.cipher_key
        if self.suite.aead:
            return header + iv + AESGCM(key[:-4]).encrypt(key[-4:] + iv, text, header)
        packet = header + iv + Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor().update(text)
        return packet + self._icv(packet)

    def open(self, packet: bytes, header_size: int) -> bytes:
        start, key = header_size + self._iv_size, self.cipher_key
        iv = packet[header_size:start]
        require(self._seen.setdefault(iv, packet) == packet, "RFC7296 3.14", "an IV is used again")
        if self.suite.aead:
            try:
                return AESGCM(key[:-4]).decrypt(key[-4:] + iv, packet[start:], packet[:header_size])
            except InvalidTag:
                raise Failure("RFC5282 3", "a wrong ICV") from None
        signed = packet[:-self._icv_size]
        require(packet == signed + self._icv(signed) and len(signed[start:]) % 16 == 0,
                "RFC7296 3.14", "a wrong ICV, or a part of a block")
        return Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor().update(signed[start:])

    def _icv(self, data: bytes) -> bytes:
        return self.suite.prf(self.integrity_key, data)[:self._icv_size]
