# SPDX-License-Identifier: MIT
"""One authentication and all that descends from it: the SAs, their rekeying and their deletion."""

import secrets
from collections.abc import Callable

from ..failure import Failure, require
from .child_sa import ChildSa
from .groups import KeyPair
from .ike_sa import IkeSa
from .message import Message, Payload, covers, delete, key_exchange, notify, selectors
from .numbers import PROTOCOL_ESP, PROTOCOL_IKE, Kind, Notify
from .policy import Policy
from .suite import Proposal, Suite, proposals


def new_spi(size: int) -> bytes:
    return secrets.token_bytes(size - 1).rjust(size, b"\xee")


def nonce_of(message: Message, suite: Suite) -> bytes:
    nonce = message[Kind.NONCE]
    require(max(16, suite.prf_size // 2) <= len(nonce) <= 256, "RFC7296 2.10",
            f"a nonce of {len(nonce)} bytes", message)
    return nonce


def objection(request: Message, suite: Suite, chosen: Proposal | None) -> Payload | None:
    if not chosen:
        return notify(Notify.NO_PROPOSAL_CHOSEN)
    group = suite.group.to_bytes(2, "big")
    if suite.group and [body[:2] for body in request.all(Kind.KE)] != [group]:
        return notify(Notify.INVALID_KE_PAYLOAD, group)
    return None


class Tunnel:
    def __init__(self, policy: Policy, first: IkeSa) -> None:
        self.policy = policy
        self.ike_sas = [first]
        self.child_sas: list[ChildSa] = []
        self.addresses: list[str] = []

    @property
    def up(self) -> bool:
        return any(child.state in ("new", "ready") for child in self.child_sas)

    @property
    def ike(self) -> IkeSa:
        return [sa for sa in self.ike_sas if sa.state != "deleted"][-1]

    @property
    def child(self) -> ChildSa:
        """The one to send on: a new one only when the UE is known to have it (RFC 7296 2.8)."""
        return ([child for child in self.child_sas if child.state == "ready"]
                or [child for child in self.child_sas if child.state == "new"])[-1]

    def selectors(self, ours: bool = False) -> list[Payload]:
        families = {":" in address for address in self.addresses}
        ends = self.addresses, [net for net in self.policy.networks if (":" in net) in families]
        return list(map(selectors, (Kind.TSI, Kind.TSR), ends[::-1] if ours else ends))

    def check_selectors(self, message: Message, kind: Kind) -> None:
        require(all(covers(message[kind], address) for address in self.addresses), "RFC7296 2.9",
                f"{kind.name} lacks an address of the UE's", message)

    # Rekeying

    def answer_rekeying(self, sa: IkeSa, request: Message, nonce: bytes) -> list[Payload]:
        protocol = proposals(request[Kind.SA])[0].protocol
        suite, spi = self._terms(protocol)
        if protocol == PROTOCOL_ESP:
            self.check_selectors(request, Kind.TSI)
            for old in request.notifications(Notify.REKEY_SA):
                require(old.protocol == PROTOCOL_ESP, "RFC7296 1.3.3", "a bad REKEY_SA", request)
                if self._find(old.spi).state == "deleted":
                    return [notify(Notify.CHILD_SA_NOT_FOUND, spi=old.spi)]
        chosen = suite.choose(request[Kind.SA], protocol, len(spi))
        if refusal := objection(request, suite, chosen):
            return [refusal]
        assert chosen
        pair = KeyPair(suite.group) if suite.group else None
        self._add(sa, suite, pair.secret(request[Kind.KE]) if pair else b"",
                  nonce_of(request, sa.suite) + nonce, spi, chosen.spi, ours=False)
        return self._offer(chosen._replace(spi=spi), nonce, pair, ours=False)

    def start_rekeying(self, sa: IkeSa, old: ChildSa | None,
                       nonce: bytes) -> tuple[list[Payload], Callable[[Message], None]]:
        """The request for a child SA, or else for the IKE SA; and what takes the response."""
        protocol = PROTOCOL_ESP if old else PROTOCOL_IKE
        suite, spi = self._terms(protocol)
        offer = Proposal(1, protocol, spi, suite.transforms(protocol))
        pair = KeyPair(suite.group) if suite.group else None

        def finish(response: Message) -> None:
            if Kind.SA not in response:
                return
            chosen = proposals(response[Kind.SA])
            require([(p.number, p.protocol, len(p.spi), sorted(p.transforms)) for p in chosen]
                    == [(1, protocol, len(spi), sorted(offer.transforms))], "RFC7296 3.3.6",
                    "not the proposal that was offered", response)
            if old:
                self.check_selectors(response, Kind.TSR)
            self._add(sa, suite, pair.secret(response[Kind.KE]) if pair else b"",
                      nonce + nonce_of(response, sa.suite), spi, chosen[0].spi, ours=True)

        which = [notify(Notify.REKEY_SA, spi=old.spi)] if old else []
        return which + self._offer(offer, nonce, pair, ours=True), finish

    def _terms(self, protocol: int) -> tuple[Suite, bytes]:
        if protocol == PROTOCOL_IKE:
            return Suite(self.policy.ike), new_spi(8)
        return Suite(self.policy.esp), new_spi(4)

    def _offer(self, proposal: Proposal, nonce: bytes, pair: KeyPair | None,
               ours: bool) -> list[Payload]:
        return [proposal.payload(), Payload(Kind.NONCE, nonce),
                *([key_exchange(pair.group, pair.public)] if pair else []),
                *(self.selectors(ours) if proposal.protocol == PROTOCOL_ESP else [])]

    def _add(self, sa: IkeSa, suite: Suite, secret: bytes, nonces: bytes, spi: bytes,
             ue_spi: bytes, ours: bool) -> None:
        if len(spi) == 4:
            require(all(child.ue_spi != ue_spi for child in self.child_sas), "RFC7296 2.8",
                    "an SPI is used again")
            self.child_sas.append(ChildSa(sa, suite, secret + nonces, spi, ue_spi, ours))
        else:
            self.ike_sas.append(IkeSa(suite, spi + ue_spi if ours else ue_spi + spi, nonces,
                                      sa.suite.prf(sa.sk_d, secret + nonces), sa.path, ours))

    # Deletion

    def answer_deletion(self, sa: IkeSa, request: Message) -> list[Payload]:
        spis = []
        for body in request.all(Kind.DELETE):
            if body == delete().body:
                self.close(sa)
                continue
            named = [body[at:at + 4] for at in range(4, len(body), 4)]
            require(body == delete(*named).body, "RFC7296 3.11", "a bad DELETE", request)
            for child in map(self._find, named):
                spis += [child.spi] * (child.state in ("new", "ready"))
                child.state = "deleted"
        return [delete(*spis)] if spis else []

    def close(self, sa: IkeSa) -> None:
        """The child SAs end with the last IKE SA."""
        sa.state = "deleted"
        if all(each.state == "deleted" for each in self.ike_sas):
            for child in self.child_sas:
                child.state = "deleted"

    def _find(self, ue_spi: bytes) -> ChildSa:
        for child in self.child_sas:
            if child.ue_spi == ue_spi:
                return child
        raise Failure("RFC7296 3.11", f"the UE never had the inbound SPI {ue_spi.hex()}")
