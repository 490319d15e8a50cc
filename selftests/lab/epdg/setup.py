# SPDX-License-Identifier: MIT
"""IKE_SA_INIT and IKE_AUTH, as an ePDG answers them (RFC 7296 1.2, 2.16; TS 24.302 7.4.1)."""

import hashlib
import os
import struct
from collections.abc import Iterable

from ..failure import require
from ..netns import packed
from .aaa import SUCCESS, Aaa
from .child_sa import ChildSa
from .groups import KeyPair
from .ike_sa import IkeSa, Path
from .message import (Message, Payload, attributes, configuration, covers, key_exchange, notify,
                      typed)
from .numbers import (CFG_REPLY, CFG_REQUEST, ID_FQDN, ID_RFC822_ADDR, PROTOCOL_ESP, PROTOCOL_IKE,
                      Attribute, Kind, Notify)
from .policy import Policy
from .suite import DH, Suite, proposals
from .tunnel import Tunnel, new_spi, nonce_of, objection

SHARED_KEY = 2
SHA2_256 = b"\0\2"
ADDRESSES = Attribute.INTERNAL_IP4_ADDRESS, Attribute.INTERNAL_IP6_ADDRESS
NAME_SERVERS = Attribute.INTERNAL_IP4_DNS, Attribute.INTERNAL_IP6_DNS
PCSCFS = Attribute.P_CSCF_IP4_ADDRESS, Attribute.P_CSCF_IP6_ADDRESS


def by_family(kinds: tuple[int, int], addresses: Iterable[str]) -> list[tuple[int, bytes]]:
    return [(kinds[":" in address], packed(address)) for address in addresses]


def nat_detection(spis: bytes, path: Path) -> list[Payload]:
    return [notify(kind, hashlib.sha1(spis + packed(address) + struct.pack("!H", port)).digest())
            for kind, address, port in (
                (Notify.NAT_DETECTION_SOURCE_IP, path.address, path.port),
                (Notify.NAT_DETECTION_DESTINATION_IP, path.ue_address, path.ue_port))]


def _reply(request: Message, *payloads: Payload) -> Message:
    return Message(request.exchange, list(payloads), True, request.number, request.spis)


class Setup:
    """It begins with one IKE_SA_INIT request, and has a `tunnel` unless it refuses that."""

    def __init__(self, policy: Policy, init: Message, path: Path) -> None:
        self.policy, self.init, self.path = policy, init, path
        self.tunnel: Tunnel | None = None
        self.aaa = Aaa(policy.subscriber, policy.nai)
        self.requests: list[Message] = []  # of IKE_AUTH
        self._script = policy.script(self.aaa)
        self._nonce = os.urandom(32)
        self._succeeded = False

    def answer_init(self) -> Message:
        request, policy, suite = self.init, self.policy, Suite(self.policy.ike)
        self._check_init()
        if policy.cookie and request.payloads[0] != notify(Notify.COOKIE, policy.cookie):
            return _reply(request, notify(Notify.COOKIE, policy.cookie))
        chosen = suite.choose(request[Kind.SA], PROTOCOL_IKE, 0)
        if refusal := objection(request, suite, chosen):
            return policy.edited("init", _reply(request, refusal))
        assert chosen
        pair, spis = KeyPair(suite.group), request.spis[:8] + new_spi(8)
        nonces = nonce_of(request, suite) + self._nonce
        sa = IkeSa(suite, spis, nonces, suite.prf(nonces, pair.secret(request[Kind.KE])), self.path)
        sa.requests.append(request)
        self.tunnel = Tunnel(policy, sa)
        seen = self.path._replace(ue_port=1) if policy.nat else self.path
        response = _reply(request, chosen.payload(), key_exchange(pair.group, pair.public),
                          Payload(Kind.NONCE, self._nonce), *nat_detection(spis, seen))
        response.spis = spis
        if policy.fragmentation and Notify.IKEV2_FRAGMENTATION_SUPPORTED in request:
            response.add(notify(Notify.IKEV2_FRAGMENTATION_SUPPORTED))
        if Notify.SIGNATURE_HASH_ALGORITHMS in request:
            response.add(notify(Notify.SIGNATURE_HASH_ALGORITHMS, SHA2_256))
        return policy.edited("init", response)

    def answer_auth(self, tunnel: Tunnel, request: Message) -> Message:
        self.requests.append(request)
        if Kind.AUTH in request:
            require(self._succeeded, "RFC7296 2.16", "AUTH before EAP-Success", request)
            return self.policy.edited("last", _reply(request, *self._finish(tunnel, request)))
        first = len(self.requests) == 1
        if not first:
            self.aaa.take(request[Kind.EAP])
        eap = next(self._script, None) or self.aaa.failure()
        self._succeeded = eap[0] == SUCCESS
        response = _reply(request, *(self._introduce(tunnel.ike) if first else []),
                          Payload(Kind.EAP, eap))
        return self.policy.edited("eap", self.policy.edited("first", response) if first
                                  else response)

    @property
    def asked(self) -> dict[int, bytes]:
        """The attributes of the UE's CFG_REQUEST."""
        body = self.requests[0][Kind.CP]
        require(body[0] == CFG_REQUEST, "TS24.302 7.2.2.1", "CP is no CFG_REQUEST")
        return dict(attributes(body))

    def _check_init(self) -> None:
        request = self.init
        require(request.number == 0 and not any(request.spis[8:]), "RFC7296 3.1",
                "IKE_SA_INIT has a Message ID or a responder's SPI", request)
        groups = {transform.number for proposal in proposals(request[Kind.SA])
                  for transform in proposal.transforms if transform.kind == DH}
        require(int.from_bytes(request[Kind.KE][:2], "big") in groups, "RFC7296 3.4",
                "the group of KE is not proposed", request)
        require(Notify.NAT_DETECTION_SOURCE_IP in request
                and request.notification(Notify.NAT_DETECTION_DESTINATION_IP).data
                == nat_detection(request.spis, self.path)[0].body[4:], "RFC7296 2.23",
                "NAT detection is missing, or wrong about the ePDG", request)

    @property
    def _idr(self) -> Payload:
        asked = self.requests[0][Kind.IDR]
        require(asked[:4] == bytes([ID_FQDN, 0, 0, 0]), "TS24.302 7.2.2.1", "IDr is no FQDN")
        return typed(Kind.IDR, ID_FQDN, self.policy.idr.encode() or asked[4:])

    def _introduce(self, sa: IkeSa) -> list[Payload]:
        idi = self.requests[0][Kind.IDI]
        require(idi == typed(Kind.IDI, ID_RFC822_ADDR, self.aaa.nai).body, "TS23.003 19.3.2",
                f"IDi is not {self.policy.nai}", idi)
        if not (certificate := self.policy.certificate):
            return [self._idr]
        return [self._idr, *certificate.payloads(), certificate.sign(self._signed_octets(sa))]

    def _signed_octets(self, sa: IkeSa) -> bytes:
        assert self.init.response
        return (self.init.response.datagrams[0] + self.init[Kind.NONCE]
                + sa.suite.prf(sa.sk_pr, self._idr.body))

    def _auth(self, sa: IkeSa, octets: bytes) -> Payload:
        key = sa.suite.prf(self.aaa.msk, b"Key Pad for IKEv2")
        return typed(Kind.AUTH, SHARED_KEY, sa.suite.prf(key, octets))

    def _finish(self, tunnel: Tunnel, request: Message) -> list[Payload]:
        sa, first, policy = tunnel.ike, self.requests[0], self.policy
        octets = self.init.datagrams[0] + self._nonce + sa.suite.prf(sa.sk_pi, first[Kind.IDI])
        require(request[Kind.AUTH] == self._auth(sa, octets).body, "RFC7296 2.16", "a wrong AUTH")
        auth = self._auth(sa, self._signed_octets(sa))
        suite, spi = Suite(policy.esp), new_spi(4)
        suite.group = 0
        if not (chosen := suite.choose(first[Kind.SA], PROTOCOL_ESP, 4)):
            return [auth, notify(Notify.NO_PROPOSAL_CHOSEN)]
        tunnel.addresses = [a for a in policy.addresses if ADDRESSES[":" in a] in self.asked]
        tunnel.check_selectors(first, Kind.TSI)
        require(all(covers(first[Kind.TSR], pcscf) for pcscf in policy.pcscfs
                    if PCSCFS[":" in pcscf] in self.asked), "RFC7296 2.9", "TSr lacks a P-CSCF")
        tunnel.child_sas.append(ChildSa(sa, suite, sa.nonces, spi, chosen.spi))
        mobike = policy.mobike and Notify.MOBIKE_SUPPORTED in first
        return [auth, self._grant(tunnel), chosen._replace(spi=spi).payload(), *tunnel.selectors(),
                *[notify(Notify.MOBIKE_SUPPORTED)] * mobike]

    def _grant(self, tunnel: Tunnel) -> Payload:
        """Only what the UE asked for."""
        policy = self.policy
        values = [(kind, value + bytes([64] * (len(value) == 16)))
                  for kind, value in by_family(ADDRESSES, tunnel.addresses)]
        values += by_family(NAME_SERVERS, policy.dns) + by_family(PCSCFS, policy.pcscfs)
        if policy.liveness:
            values.append((Attribute.TIMEOUT_PERIOD_FOR_LIVENESS_CHECK,
                           struct.pack("!I", policy.liveness)))
        return configuration(CFG_REPLY, (value for value in values if value[0] in self.asked))
