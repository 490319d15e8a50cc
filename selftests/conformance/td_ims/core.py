# SPDX-License-Identifier: MIT
"""IMS_A and IMS_B as the two UEs see them (TS 24.229 5.2.6, 5.4.3), one message at a time."""

from lab import Dialog, Message, Ue, require
from lab.proxy import FIRST_HOP
from lab.sip import Fields, unique

from .user import B5, User

# The document gives user_5 an ENUM entry, and no number.
ENUM_NUMBER = "tel:+44744459386"
ENUM = {ENUM_NUMBER: B5.sip}
TARGET_REFRESH = ("INVITE", "UPDATE")
UDP_LIMIT = 1300


class Core:
    def __init__(self, a: User, b: User) -> None:
        self.a, self.b = a, b
        self.lab = a.ue.lab
        self._originals: dict[Message, Message] = {}  # by the copy that was forwarded

    def forward(self, request: Message) -> Message:
        """A request of UE_A's goes to UE_B. Returns what was sent."""
        a, b = self.a.ue, self.b.ue
        copy = Message.parse(request.raw).update(FIRST_HOP)
        if not request.address("To").tag:
            called = ENUM.get(request.uri, request.uri)
            require(called in b.identities, "TS24.229 5.1.2A.1", "not the URI of UE_B", request)
            copy.start = f"{request.method} {b.contact} SIP/2.0"
            copy.update({"P-Called-Party-ID": f"<{called}>",
                         **self._assertion(self.a, request, a.identities[0])})
        if request.method in TARGET_REFRESH:
            copy.update({"Record-Route": [b.record_route, *self._route, _loose("p", a)]})
        # RFC 3261 18.1.1 holds for the P-CSCF too, if its lab has TCP.
        if request.hop.transport == "tcp" and len(request.raw) > UDP_LIMIT:
            b.transport = "tcp"
        hops = [_host("s", b), _host("i", b), _host("s", a), _host("p", a)]
        copy.update({
            "Via": [b.via(), *(f"SIP/2.0/{request.hop.transport.upper()} {hop};"
                               f"branch=z9hG4bK{unique()}" for hop in hops), request["Via"]],
            "Max-Forwards": int(request["Max-Forwards"]) - len(hops) - 1,
            "Require": [tag for tag in request.values("Require") if tag != "sec-agree"]})
        self._originals[copy] = request
        return b.send(copy)

    def send_back(self, response: Message) -> Message:
        """A response of UE_B's goes to UE_A. Returns what was sent."""
        a, request = self.a.ue, response.request
        copy = Message.parse(response.raw).update({**FIRST_HOP, "Via": response.values("Via")[-1]})
        copy.answers(self._originals[request])
        if "Record-Route" in response:
            copy.update({"Record-Route": [_loose("p", self.b.ue), *self._route, a.record_route]})
        if "P-Called-Party-ID" in request and response.status < 300:
            copy.update(self._assertion(self.b, response,
                                        request.address("P-Called-Party-ID").text))
        return a.send(copy)

    def transact(self, method: str, requirement: str) -> Message:
        """UE_A's next request of that method, and UE_B's 200. Returns the request."""
        request = self.a.ue.expect(method, requirement=requirement)
        self.send_back(self.b.ue.expect(200, self.forward(request), requirement=requirement))
        return request

    def release(self, user: User, answer: Message, reason: str) -> None:
        """The network's own BYE (TS 24.229 5.4.5.1). `answer` is the 200 as it was at that UE."""
        ue, dialog = user.ue, Dialog.of(answer)
        dialog.cseq = max((message.cseq for message in ue.transcript
                           if message["Call-ID"] == dialog.call_id), default=0)
        bye = ue.request("BYE", dialog, {"Reason": reason}, hops=("s.a1",))
        ue.expect(200, ue.send(bye), requirement="RFC3261 15.1.2")

    @property
    def _route(self) -> list[str]:
        return [_loose("s", self.b.ue), _loose("s", self.a.ue)]

    @staticmethod
    def _assertion(user: User, message: Message, default: str) -> Fields:
        preferred = [each.text for each in message.addresses("P-Preferred-Identity")]
        return {"P-Asserted-Identity": [f"<{identity}>" for identity
                                        in user.profile.asserted([*preferred, default][0])]}


def _host(role: str, ue: Ue) -> str:
    return f"{role}.a1.{ue.subscriber.domain}"


def _loose(role: str, ue: Ue) -> str:
    return f"<sip:{_host(role, ue)};lr>"
