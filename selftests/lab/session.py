# SPDX-License-Identifier: MIT
"""A call whose far party has reliable responses, PRACK, UPDATE and re-INVITE."""

from .dialog import Dialog
from .failure import require
from .media import FarParty
from .sip import Fields, Message
from .ue import ALLOW, ROUTED, Ue

FIRST_RSEQ = 121
CAPABILITIES: Fields = {"Allow": f"{ALLOW}, PRACK, UPDATE"}


def reliable(response: Message) -> bool:
    return "100rel" in response.values("Require")


class Session:
    """One dialog of a call. In a call that the UE placed, each `party` is a fork."""

    def __init__(self, ue: Ue, party: str = "far") -> None:
        self.ue = ue
        self.party = party
        self.media = FarParty(ue.lab.remote_address)
        self._dialog: Dialog | None = None
        self._rseq = FIRST_RSEQ - 1

    @property
    def dialog(self) -> Dialog:
        if self._dialog is None:
            raise RuntimeError("no response has made a dialog")
        return self._dialog

    # Answering the UE

    def respond(self, request: Message, status: int = 200, body: bytes = b"",
                required: tuple[str, ...] = ()) -> Message:
        """To an INVITE, UPDATE or PRACK. With "100rel" `required`, the response is reliable."""
        if request.method == "PRACK":
            response = self.ue.response(request, status)
        else:
            response = self.ue.far_response(request, status, self.party).update(CAPABILITIES)
        self._rseq += "100rel" in required
        response.body = body
        response.update({"Require": ", ".join(required) or None,
                         "RSeq": self._rseq if "100rel" in required else None,
                         "Content-Type": "application/sdp" if body else None})
        self._dialog = self._dialog or Dialog.of(response)
        return self.ue.send(response)

    def expect(self, method: str, requirement: str = "procedure", within: float = 0) -> Message:
        """The UE's next request of that method, which must be for this dialog."""
        request = self.ue.expect(method, within=within, requirement=requirement)
        require(request.address("To").tag == self.dialog.local.rpartition("tag=")[2], requirement,
                "the request is for another dialog", request)
        return request

    def expect_prack(self, response: Message) -> Message:
        prack = self.expect("PRACK", "RFC3262 4")
        require(prack["RAck"].split() == [response["RSeq"], *response["CSeq"].split()],
                "RFC3262 7.2", "RAck does not name the response", prack)
        return prack

    def accept(self, invite: Message, body: bytes = b"") -> Message:
        """200 to an INVITE. Returns the ACK."""
        self.respond(invite, 200, body)
        return self.expect("ACK", "RFC3261 13.2.2.4")

    # Calling the UE

    def invite(self, body: bytes, supported: str = "100rel", required: str = "") -> Message:
        return self.ue.invite({"Supported": supported, "Require": required or None, **CAPABILITIES},
                              body)

    def progress(self, status: int, invite: Message, requirement: str = "procedure") -> Message:
        """The UE's next response but 100, which must have that status."""
        response = self.ue.take(lambda message: message.status and message.request is invite,
                                str(status), requirement=requirement)
        require(response.status == status, requirement, f"expected {status}", response)
        self._dialog = self._dialog or Dialog.of(response)
        return response

    def prack(self, response: Message) -> Message:
        """Acknowledge a reliable response. Returns the 200."""
        prack = self.ue.request("PRACK", self.dialog, {
            "RAck": f"{response['RSeq']} {response['CSeq']}"}, hops=ROUTED)
        return self.ue.expect(200, self.ue.send(prack), requirement="RFC3262 3")

    def offer(self, method: str, body: bytes, fields: Fields | None = None) -> Message:
        """Send an UPDATE or a re-INVITE."""
        return self.ue.send(self.ue.request(method, self.dialog, {
            "Contact": self.ue.far_contact(self.party), "Content-Type": "application/sdp",
            **(fields or {})}, body, ROUTED))

    def ack(self, response: Message) -> Message:
        """Acknowledge a 2xx, whatever requests have come between it and its INVITE."""
        ack = self.ue.request("ACK", self.dialog, {"CSeq": f"{response.cseq} ACK"}, hops=ROUTED)
        return self.ue.send(ack)
