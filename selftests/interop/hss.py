# SPDX-License-Identifier: MIT
"""An HSS for the S-CSCF: vectors, resynchronisation and profiles over Cx (TS 29.229, RFC 6733)."""

import base64
import socket
import struct
import threading
from dataclasses import dataclass
from enum import IntEnum

from lab.aka import SQN_STEP, Subscriber
from lab.netns import Namespace

PORT = 3868
VENDOR_3GPP, CX = 10415, 16777216
SUCCESS, UNSUPPORTED, UNABLE_TO_COMPLY = 2001, 3001, 5012
CAPABILITIES, WATCHDOG, DISCONNECT, SERVER_ASSIGNMENT, MULTIMEDIA_AUTH = 257, 280, 282, 301, 303
PROXIABLE, VENDOR_SPECIFIC, MANDATORY = 0x40, 0x80, 0x40
USER_DEREGISTRATION = 5
HEADER_SIZE, RAND_SIZE, AUTS_SIZE = 20, 16, 14


class Avp(IntEnum):
    USER_NAME = 1
    HOST_IP_ADDRESS = 257
    AUTH_APPLICATION_ID = 258
    VENDOR_SPECIFIC_APPLICATION_ID = 260
    SESSION_ID = 263
    ORIGIN_HOST = 264
    SUPPORTED_VENDOR_ID = 265
    VENDOR_ID = 266
    RESULT_CODE = 268
    PRODUCT_NAME = 269
    AUTH_SESSION_STATE = 277
    ORIGIN_REALM = 296
    # From here on they are 3GPP's.
    PUBLIC_IDENTITY = 601
    USER_DATA = 606
    NUMBER_AUTH_ITEMS = 607
    AUTHENTICATION_SCHEME = 608
    AUTHENTICATE = 609
    AUTHORIZATION = 610
    AUTH_DATA_ITEM = 612
    ITEM_NUMBER = 613
    SERVER_ASSIGNMENT_TYPE = 614
    CONFIDENTIALITY_KEY = 625
    INTEGRITY_KEY = 626


Avps = dict[Avp, "int | str | bytes | Avps"]


def encode(avps: Avps) -> bytes:
    out = b""
    for code, value in avps.items():
        data = (encode(value) if isinstance(value, dict) else
                value.to_bytes(4, "big") if isinstance(value, int) else
                value.encode() if isinstance(value, str) else value)
        flags = MANDATORY
        if code >= Avp.PUBLIC_IDENTITY:
            flags, data = flags | VENDOR_SPECIFIC, VENDOR_3GPP.to_bytes(4, "big") + data
        out += struct.pack("!IB", code, flags) + (8 + len(data)).to_bytes(3, "big") + data
        out += bytes(-len(out) % 4)
    return out


def decode(data: bytes) -> dict[int, bytes]:
    avps = {}
    while data:
        code, flags = struct.unpack_from("!IB", data)
        length = int.from_bytes(data[5:8], "big")
        avps[code] = data[12 if flags & VENDOR_SPECIFIC else 8:length]
        data = data[(length + 3) // 4 * 4:]
    return avps


@dataclass
class Account(Subscriber):
    """As with a USIM, `impu` comes from the IMSI and is barred; the user goes by a number."""

    number: str = ""
    assignment: int = 0  # the type of the S-CSCF's last
    resynchronisations: int = 0

    @property
    def imsi(self) -> str:
        return self.impi.partition("@")[0]

    @property
    def uri(self) -> str:
        return f"sip:{self.number}@{self.domain}"

    @property
    def profile(self) -> str:
        """TS 29.228 Annex E."""
        identities = "".join(
            f"<PublicIdentity><BarringIndication>{uri == self.impu:d}</BarringIndication>"
            f"<Identity>{uri}</Identity></PublicIdentity>"
            for uri in (self.uri, f"tel:{self.number}", self.impu))
        return (f"<IMSSubscription><PrivateID>{self.impi}</PrivateID>"
                f"<ServiceProfile>{identities}</ServiceProfile></IMSSubscription>")


class Hss:
    """Serves one peer, in a thread of its own."""

    def __init__(self, namespace: Namespace, address: str, domain: str) -> None:
        self.connected = False
        self._address, self._domain = address, domain
        self._accounts: dict[str, Account] = {}
        with namespace.entered():
            self._listener = socket.create_server((address, PORT))
        threading.Thread(target=self._serve, daemon=True).start()

    def provision(self) -> Account:
        serial = len(self._accounts) + 1
        impi = f"00101{serial:010}@{self._domain}"
        account = Account(impi, f"sip:{impi}", self._domain, number=f"+155501{serial:02}")
        self._accounts[account.impu] = account
        return account

    def _serve(self) -> None:
        with self._listener, self._listener.accept()[0] as peer:
            while header := peer.recv(HEADER_SIZE, socket.MSG_WAITALL):
                length, command = (int.from_bytes(header[at:at + 3], "big") for at in (1, 5))
                request = decode(peer.recv(length - HEADER_SIZE, socket.MSG_WAITALL))
                body = encode(self._answer(command, request))
                peer.sendall(b"\1" + (HEADER_SIZE + len(body)).to_bytes(3, "big")
                             + bytes([header[4] & PROXIABLE]) + header[5:] + body)
                self.connected = True

    def _answer(self, command: int, request: dict[int, bytes]) -> Avps:
        answer: Avps = {Avp.RESULT_CODE: SUCCESS, Avp.ORIGIN_HOST: self._address,
                        Avp.ORIGIN_REALM: self._domain}
        if command in (WATCHDOG, DISCONNECT):
            return answer
        answer[Avp.VENDOR_SPECIFIC_APPLICATION_ID] = {Avp.VENDOR_ID: VENDOR_3GPP,
                                                      Avp.AUTH_APPLICATION_ID: CX}
        if command == CAPABILITIES:
            return {**answer, Avp.HOST_IP_ADDRESS: b"\0\1" + socket.inet_aton(self._address),
                    Avp.VENDOR_ID: VENDOR_3GPP, Avp.SUPPORTED_VENDOR_ID: VENDOR_3GPP,
                    Avp.PRODUCT_NAME: "HSS"}
        account = self._accounts[request[Avp.PUBLIC_IDENTITY].decode()]
        answer = {Avp.SESSION_ID: request[Avp.SESSION_ID], **answer, Avp.AUTH_SESSION_STATE: 1,
                  Avp.USER_NAME: account.impi}
        if command == SERVER_ASSIGNMENT:
            account.assignment = int.from_bytes(request[Avp.SERVER_ASSIGNMENT_TYPE], "big")
            return {**answer, Avp.USER_DATA: account.profile}
        if command == MULTIMEDIA_AUTH:
            return {**answer, Avp.PUBLIC_IDENTITY: account.impu, **_authenticate(account, request)}
        return {**answer, Avp.RESULT_CODE: UNSUPPORTED}


def _authenticate(account: Account, request: dict[int, bytes]) -> Avps:
    if token := decode(request[Avp.AUTH_DATA_ITEM]).get(Avp.AUTHORIZATION):
        refused = next(vector for nonce, vector in account.vectors.items()
                       if base64.b64decode(nonce).startswith(token[:RAND_SIZE]))
        sqn = refused.resync(base64.b64encode(token[-AUTS_SIZE:]).decode())
        if sqn is None:
            return {Avp.RESULT_CODE: UNABLE_TO_COMPLY}
        account.sqn = sqn - sqn % SQN_STEP
        account.resynchronisations += 1
    vector = account.new_vector()
    return {Avp.NUMBER_AUTH_ITEMS: 1, Avp.AUTH_DATA_ITEM: {
        Avp.ITEM_NUMBER: 1, Avp.AUTHENTICATION_SCHEME: "Digest-AKAv1-MD5",
        Avp.AUTHENTICATE: base64.b64decode(vector.nonce), Avp.AUTHORIZATION: vector.keys.res,
        Avp.CONFIDENTIALITY_KEY: vector.keys.ck, Avp.INTEGRITY_KEY: vector.keys.ik}}
