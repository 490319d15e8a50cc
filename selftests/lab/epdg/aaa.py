# SPDX-License-Identifier: MIT
"""The AAA server: EAP (RFC 3748) and EAP-AKA (RFC 4187).

A script yields the server's packets, and finds the UE's answer to each in `aaa.answers`.
"""

import base64
import hashlib
import hmac
import struct
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ..aka import SQN_STEP, Fault, Subscriber, Vector
from ..failure import Failure, require

REQUEST, RESPONSE, SUCCESS, FAILURE = range(1, 5)
IDENTITY, NOTIFICATION, NAK, MD5, SIM, AKA, AKA_PRIME = 1, 2, 3, 4, 18, 23, 50
METHODS = {IDENTITY: "Identity", NOTIFICATION: "Notification", NAK: "Nak"}
AKA_CHALLENGE, AKA_IDENTITY, AKA_NOTIFICATION, AKA_REAUTHENTICATION = 1, 5, 12, 13
AT_RAND, AT_AUTN, AT_RES, AT_AUTS, AT_PERMANENT_ID_REQ, AT_MAC = 1, 2, 3, 4, 10, 11
AT_NOTIFICATION, AT_ANY_ID_REQ, AT_IDENTITY, AT_FULLAUTH_ID_REQ = 12, 13, 14, 17
AT_CLIENT_ERROR_CODE, AT_CHECKCODE, AT_RESULT_IND = 22, 134, 135
# The UE's subtypes, with the attributes that each must have and may have (10.1)
SUBTYPES: dict[int, tuple[str, set[int], set[int]]] = {
    AKA_CHALLENGE: ("AKA-Challenge", {AT_RES, AT_MAC}, {AT_CHECKCODE, AT_RESULT_IND}),
    2: ("AKA-Authentication-Reject", set(), set()),
    4: ("AKA-Synchronization-Failure", {AT_AUTS}, set()),
    AKA_IDENTITY: ("AKA-Identity", {AT_IDENTITY}, set()),
    AKA_NOTIFICATION: ("AKA-Notification", set(), {AT_MAC}),
    14: ("AKA-Client-Error", {AT_CLIENT_ERROR_CODE}, set())}
NOTIFY_SUCCESS, BEFORE_CHALLENGE = 0x8000, 0x4000
RESERVED = bytes(2)
SHA1_START = 0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0
WORD = 0xFFFFFFFF


def _compress(block: bytes) -> bytes:
    """SHA-1 of one block with no padding, which hashlib does not offer."""
    def rotate(word: int, by: int) -> int:
        return (word << by & WORD) | word >> 32 - by

    words = list(struct.unpack("!16I", block))
    while len(words) < 80:
        words.append(rotate(words[-3] ^ words[-8] ^ words[-14] ^ words[-16], 1))
    a, b, c, d, e = SHA1_START
    for step, word in enumerate(words):
        if step < 20:
            mixed = (d ^ b & (c ^ d)) + 0x5A827999
        elif 40 <= step < 60:
            mixed = (b & c | d & (b | c)) + 0x8F1BBCDC
        else:
            mixed = (b ^ c ^ d) + (0x6ED9EBA1 if step < 40 else 0xCA62C1D6)
        e, d, c, b, a = d, c, rotate(b, 30), a, (rotate(a, 5) + mixed + e + word) & WORD
    return b"".join(((old + new) & WORD).to_bytes(4, "big")
                    for old, new in zip(SHA1_START, (a, b, c, d, e)))


def _key_stream(xkey: bytes) -> bytes:
    """Appendix A, as far as the end of the MSK."""
    stream = b""
    while len(stream) < 96:
        stream += _compress(xkey.ljust(64, b"\0"))
        total = 1 + int.from_bytes(xkey, "big") + int.from_bytes(stream[-20:], "big")
        xkey = total.to_bytes(21, "big")[1:]
    return stream


class Answer(NamedTuple):
    name: str
    data: bytes
    attributes: dict[int, bytes]


class Aaa:
    """One authentication."""

    def __init__(self, subscriber: Subscriber, nai: str) -> None:
        self.subscriber, self.nai = subscriber, nai.encode()
        self.answers: list[Answer] = []
        self.vector: Vector | None = None
        self.k_aut, self.msk = bytes(16), bytes(64)
        self._request = bytes(2)
        self.asked: Mapping[int, bytes] = {}  # in the last request of EAP-AKA
        self._identity_rounds = b""

    @property
    def names(self) -> list[str]:
        return [answer.name for answer in self.answers]

    # The server's packets

    def request(self, method: int, data: bytes = b"") -> bytes:
        self._request = struct.pack("!BBHB", REQUEST, self._request[1] + 1, 5 + len(data),
                                    method) + data
        return self._request

    def aka(self, subtype: int, attributes: Mapping[int, bytes]) -> bytes:
        """An empty AT_MAC is filled in, and put last."""
        self.asked = attributes
        signed = attributes.get(AT_MAC) == b""
        fields = [(kind, value) for kind, value in attributes.items() if value]
        packet = self.request(AKA, bytes([subtype]) + RESERVED + b"".join(
            bytes([kind, (2 + len(value)) // 4]) + value
            for kind, value in fields + [(AT_MAC, bytes(18))] * signed))
        return packet[:-16] + self._mac(packet) if signed else packet

    def identity(self, kind: int = AT_PERMANENT_ID_REQ) -> bytes:
        return self.aka(AKA_IDENTITY, {kind: RESERVED})

    def challenge(self, changes: Mapping[int, bytes] | None = None, fault: Fault | None = None,
                  vector: Vector | None = None) -> bytes:
        """`changes` adds attributes, replaces them, or with an empty value removes them."""
        self.vector = vector or self.subscriber.new_vector(fault)
        keys, nonce = self.vector.keys, base64.b64decode(self.vector.nonce)
        stream = _key_stream(hashlib.sha1(self.nai + keys.ik + keys.ck).digest())
        self.k_aut, self.msk = stream[16:32], stream[32:96]
        return self.aka(AKA_CHALLENGE, {
            AT_RAND: RESERVED + nonce[:16], AT_AUTN: RESERVED + nonce[16:],
            AT_CHECKCODE: self._checkcode, AT_MAC: b"", **(changes or {})})

    def notification(self, code: int) -> bytes:
        return self.aka(AKA_NOTIFICATION, {AT_NOTIFICATION: struct.pack("!H", code),
                                           **({} if code & BEFORE_CHALLENGE else {AT_MAC: b""})})

    def success(self) -> bytes:
        return struct.pack("!BBH", SUCCESS, self._request[1], 4)

    def failure(self) -> bytes:
        return struct.pack("!BBH", FAILURE, self._request[1], 4)

    # The UE's

    def take(self, packet: bytes) -> None:
        require(packet[:4] == struct.pack("!BBH", RESPONSE, self._request[1], len(packet))
                and packet[4] in (self._request[4], NAK), "RFC3748 4.1",
                "not the response to the request", packet.hex())
        if packet[4] == AKA:
            self.answers.append(self._read_aka(packet))
        else:
            require(packet[4] in METHODS, "RFC3748 5", f"an answer to method {packet[4]}")
            require(packet[4] != IDENTITY or packet[5:] == self.nai, "TS23.003 19.3.2",
                    "a wrong identity", packet[5:])
            self.answers.append(Answer(METHODS[packet[4]], packet[5:], {}))

    def _read_aka(self, packet: bytes) -> Answer:
        require(packet[5] in SUBTYPES and packet[6:8] == RESERVED, "RFC4187 8.1", "a bad header")
        name, needed, allowed = SUBTYPES[packet[5]]
        given: dict[int, bytes] = {}
        data = packet[8:]
        while data:
            require(0 < 4 * data[1] <= len(data) and data[0] not in given, "RFC4187 8.1",
                    f"attribute {data[0]} has a bad length, or is repeated")
            given[data[0]], data = data[2:4 * data[1]], data[4 * data[1]:]
        require(needed <= set(given) <= needed | allowed, "RFC4187 10.1",
                f"{name} has the attributes {list(given)}")
        if mac := given.get(AT_MAC):
            require(mac == RESERVED + self._mac(packet.replace(mac, bytes(18))), "RFC4187 10.15",
                    "a wrong AT_MAC")
        if name == "AKA-Identity":
            require(given[AT_IDENTITY] == struct.pack("!H", len(self.nai)) + self.nai
                    + bytes(-len(self.nai) % 4), "RFC4187 10.5", "a wrong identity", packet)
            self._identity_rounds += self._request + packet
        elif name == "AKA-Notification":
            require((AT_MAC in given) == (AT_MAC in self.asked), "RFC4187 9.11",
                    "AT_MAC does not follow the P bit")
        elif AT_RES in given or AT_AUTS in given:
            self._check_challenge(given)
        return Answer(name, packet, given)

    def _check_challenge(self, given: Mapping[int, bytes]) -> None:
        if not self.vector:
            raise Failure("RFC4187 3", "an answer to no challenge")
        if AT_AUTS in given:
            sqn = self.vector.resync(base64.b64encode(given[AT_AUTS]).decode())
            if sqn is None:
                raise Failure("TS33.102 6.3.3", "AUTS is not genuine")
            self.subscriber.sqn = sqn - sqn % SQN_STEP
            return
        require(given[AT_RES] == b"\0\x40" + self.vector.keys.res, "RFC4187 10.8", "a wrong RES")
        require(given.get(AT_CHECKCODE, self._checkcode) == self._checkcode, "RFC4187 10.13",
                "a wrong AT_CHECKCODE")
        require(AT_RESULT_IND not in given or AT_RESULT_IND in self.asked, "RFC4187 6.2",
                "AT_RESULT_IND was not offered")

    @property
    def _checkcode(self) -> bytes:
        return RESERVED + (self._identity_rounds and hashlib.sha1(self._identity_rounds).digest())

    def _mac(self, packet: bytes) -> bytes:
        return hmac.digest(self.k_aut, packet, "sha1")[:16]


Script = Callable[[Aaa], Iterator[bytes]]


def friendly(aaa: Aaa) -> Iterator[bytes]:
    yield aaa.challenge()
    if aaa.names[-1] == "AKA-Synchronization-Failure":
        yield aaa.challenge()
    yield aaa.success() if aaa.names[-1] == "AKA-Challenge" else aaa.failure()
