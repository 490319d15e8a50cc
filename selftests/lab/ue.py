# SPDX-License-Identifier: MIT
"""One UE as the network sees it: calls with a far party, and a network that answers by itself."""

from .dialog import Dialog, sdp
from .registrar import LONG, Registrar
from .sip import Fields, Message, unique

# The proxies between the far party and our P-CSCF, nearest first
HOPS = ("s.a1", "i.a1", "s.a2", "p.a2", "node.a2")
ROUTED = ("s.a1", "s.a2", "p.a2")
ALLOW = "INVITE, ACK, CANCEL, OPTIONS, BYE"


class Ue(Registrar):
    @property
    def far_party(self) -> str:
        return f"sip:far@{self.subscriber.domain}"

    # Whole procedures

    def place_call(self) -> Dialog:
        """The UE calls the far party, which rings and answers."""
        command = self.command("call", uri=self.far_party)
        invite = self.expect("INVITE")
        self.reply(invite, 100)
        self.answer(invite, 180)
        dialog = Dialog.of(self.answer(invite))
        self.expect("ACK")
        self.lab.succeeds(command)
        return dialog

    def receive_call(self, invite: Message | None = None) -> Dialog:
        """The far party calls; the UE rings and its user answers."""
        invite = self.send(invite or self.invitation())
        self.expect(180, invite)
        return Dialog.of(self.pick_up(invite))

    def pick_up(self, invite: Message) -> Message:
        """The user answers a ringing call. Returns the 200, acknowledged."""
        command = self.command("answer")
        response = self.expect(200, invite)
        self.ack(response)
        self.lab.succeeds(command)
        return response

    def hang_up(self) -> Message:
        """The user ends the call. Returns the BYE."""
        command = self.command("hangup")
        bye = self.expect("BYE")
        self.reply(bye, 200)
        self.lab.succeeds(command)
        return bye

    def release(self, dialog: Dialog) -> Message:
        """The far party ends the call. Returns the 200."""
        return self.expect(200, self.bye(dialog))

    # Single steps

    def standalone(self, method: str, fields: Fields | None = None, body: bytes = b"",
                   uri: str = "") -> Message:
        """Build a request from the far party outside any dialog, to the UE's contact or `uri`."""
        identity = f"<{self.identities[0]}>"
        dialog = Dialog(unique(), f"<{self.far_party}>;tag={unique()}", identity,
                        uri or self.contact)
        return self.request(method, dialog, {"P-Called-Party-ID": identity, **(fields or {})},
                            body, HOPS)

    def invitation(self, fields: Fields | None = None, body: bytes | None = None,
                   uri: str = "") -> Message:
        """Build an INVITE from the far party."""
        return self.standalone("INVITE", {
            "Record-Route": ", ".join(self._route), "Contact": self.far_contact("far"),
            "Allow": ALLOW, "Content-Type": "application/sdp", **(fields or {}),
        }, sdp(self.lab.remote_address) if body is None else body, uri)

    def invite(self, fields: Fields | None = None, body: bytes | None = None,
               uri: str = "") -> Message:
        return self.send(self.invitation(fields, body, uri))

    def far_response(self, invite: Message, status: int = 200, party: str = "far") -> Message:
        """Build a response that makes a dialog. Each `party` is a fork with a dialog of its own."""
        fields = {"Record-Route": ", ".join(reversed(self._route)),
                  "Contact": self.far_contact(party)}
        if status < 200:
            return self.response(invite, status, fields, tag=party)
        fields |= {"Allow": ALLOW, "Content-Type": "application/sdp"}
        return self.response(invite, status, fields, sdp(self.lab.remote_address), party)

    def far_contact(self, party: str) -> str:
        return f"<sip:{party}@node.a2.{self.subscriber.domain}:22222>"

    def answer(self, invite: Message, status: int = 200, party: str = "far") -> Message:
        return self.send(self.far_response(invite, status, party))

    def ack(self, response: Message) -> Message:
        """Acknowledge the UE's final response to an INVITE."""
        if response.status < 300:
            return self.send(self.request("ACK", Dialog.of(response), hops=ROUTED))
        return self._follow(response.request, "ACK", response["To"])

    def cancel(self, invite: Message) -> Message:
        return self._follow(invite, "CANCEL", invite["To"])

    def bye(self, dialog: Dialog) -> Message:
        return self.send(self.request("BYE", dialog, hops=ROUTED))

    # A network with no script

    def serve(self, message: Message) -> None:
        """Do what a friendly network does with a message."""
        if message.status:
            if message.method == "INVITE" and message.status >= 200:
                self.ack(message)
        elif message.method == "REGISTER":
            if self.authentic(message):
                self.accept(message)
            else:
                self.challenge(message)
        elif message.method == "SUBSCRIBE":
            self.accept_subscription(message, min(message.expires or 0, LONG))
            if message.expires:
                self.notify()
        elif message.method == "INVITE":
            self.answer(message)
        elif message.method != "ACK":
            self.reply(message, 200)
            if message.method == "CANCEL":
                self._terminate(message)

    def _terminate(self, cancel: Message) -> None:
        for invite in self.transcript:
            if (invite.from_ue and invite.summary == "INVITE" and invite.via == cancel.via
                    and not invite.original and all(r.status < 200 for r in invite.responses)):
                self.reply(invite, 487)

    def _follow(self, invite: Message, method: str, to: str) -> Message:
        """A request that belongs to an INVITE's transaction (RFC 3261 9.1, 17.1.1.3)."""
        return self.send(Message(invite.start.replace("INVITE", method, 1), {
            "Via": invite.values("Via")[0], "Max-Forwards": 70, "From": invite["From"], "To": to,
            "Call-ID": invite["Call-ID"], "CSeq": f"{invite.cseq} {method}"}), invite.hop)

    @property
    def _route(self) -> list[str]:
        return [self.record_route, *(f"<sip:{hop}.{self.subscriber.domain};lr>" for hop in ROUTED)]
