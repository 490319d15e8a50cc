# SPDX-License-Identifier: MIT
"""The ePDG as a test drives it: its own exchanges, and fitting it to a UE of the lab."""

import os
from collections.abc import Callable
from typing import TypeVar

from ..failure import Failure, require
from ..network import REPORT_LINES
from ..ue import Ue
from .certificates import Certificate
from .child_sa import ChildSa
from .ike_sa import IkeSa
from .message import Message, Payload, delete
from .numbers import Exchange, Kind
from .policy import Policy
from .responder import Responder

T = TypeVar("T")

IMSI = "001010123456789"


class Epdg(Responder):
    def wait(self, condition: Callable[[], T | None], what: str, within: float = 0) -> T:
        if not (result := self.lab.wait(condition, within)):
            raise Failure("procedure", f"the ePDG has waited in vain for {what}")
        return result

    def expect(self, exchange: Exchange, within: float = 0) -> Message:
        """The first such message that is held."""
        return self.wait(lambda: next((m for m in self.held if m.exchange == exchange), None),
                         exchange.name, within)

    def received(self, exchange: Exchange) -> list[Message]:
        """The UE's requests."""
        return [message for message in self.transcript if message.from_ue
                and message.exchange == exchange and not message.is_response]

    def request(self, exchange: Exchange, *payloads: Payload, sa: IkeSa | None = None,
                then: Callable[[Message], None] = lambda response: None) -> Message:
        sa = sa or self.tunnel.ike
        request = Message(exchange, list(payloads), False, len(sa.sent), sa.spis)
        sa.sent.append(request)
        self._awaited[request] = then
        self._send(request, sa)
        return request

    def response(self, request: Message) -> Message:
        return self.wait(lambda: request.response, f"the response to {request}")

    def inform(self, *payloads: Payload, sa: IkeSa | None = None) -> Message:
        """An INFORMATIONAL exchange. Like those below, it returns the UE's response."""
        return self.response(self.request(Exchange.INFORMATIONAL, *payloads, sa=sa))

    def rekey(self, old: IkeSa | ChildSa, nonce: bytes = b"") -> Message:
        """The old SA stays until delete()."""
        sa, child = (old, None) if isinstance(old, IkeSa) else (self.tunnel.ike, old)
        payloads, finish = self.tunnel.start_rekeying(sa, child, nonce or os.urandom(32))
        return self.response(self.request(Exchange.CREATE_CHILD_SA, *payloads, sa=sa, then=finish))

    def delete(self, old: IkeSa | ChildSa, *also: Payload) -> Message:
        tunnel = self.tunnel

        def finish(response: Message) -> None:
            if isinstance(old, IkeSa):
                require(not response.payloads, "RFC7296 1.4.1", "not empty", response)
                tunnel.close(old)
            else:
                require(old.state == "deleted" or response[Kind.DELETE] == delete(old.ue_spi).body,
                        "RFC7296 1.4.1", "not the DELETE of the other half", response)
                old.state = "deleted"

        if isinstance(old, IkeSa):
            sa, payload = old, delete()
        else:
            sa, payload, old.state = tunnel.ike, delete(old.spi), "closing"
        return self.response(self.request(Exchange.INFORMATIONAL, payload, *also, sa=sa,
                                          then=finish))

    def report(self) -> list[str]:
        return ["ePDG:", *map(str, self.transcript[-REPORT_LINES:])]


def add_epdg(ue: Ue, imsi: str = IMSI, mnc_length: int = 2) -> Epdg:
    """The UE gets its address and its P-CSCF from an ePDG, which signs as the APN `ims`."""
    lab, mnc = ue.lab, imsi[3:3 + mnc_length].zfill(3)
    policy = Policy(ue.subscriber, f"0{imsi}@nai.epc.mnc{mnc}.mcc{imsi[:3]}.3gppnetwork.org",
                    [lab.address], Certificate("ims", Certificate("Lab", authority=True)))
    epdg, address = Epdg(lab, policy), lab.address[:-1] + "5"
    epdg.listen(address)
    lab.reporters.append(epdg.report)
    ue.address = policy.addresses[":" in address]
    ue.configure("pcscf", "address", epdg=address, epdg_datapath="user")
    if "k" in lab.sections[f"ue {ue.name}"]:
        ue.configure(imsi=imsi)
    return epdg
