# SPDX-License-Identifier: MIT
"""The use cases of clause 4.4. A failure names the step of the test sequence, or the clause."""

from lab import Message, require
from lab.daemon import Reply
from lab.media import direction
from lab.session import reliable

from ..steps import calls_are, state_is, terminate
from .core import Core
from .user import User

LOST_BEARER = 'SIP;cause=503;text="Service Unavailable"'
DEREGISTERED = 'SIP;cause=480;text="Temporarily Unavailable"'


class Call:
    """UC_01 from its start to the PRACK's 200. Its methods are the steps that may follow."""

    def __init__(self, core: Core, uri: str) -> None:
        self.core = core
        a, b = self.a, self.b = core.a, core.b
        self.command = a.ue.command("call", uri=uri, **a.voice.sound)
        self.sent = _expect_invite(core, uri)
        self.delivered = core.forward(self.sent)
        self.answers: dict[User, Message] = {}  # the 200, as it was at each UE

        ringing = b.ue.expect(180, self.delivered, requirement="UE_B rings")
        _check_caller(b.is_told("UE_B rings", "call", state="ringing", direction="in")["remote"],
                      self.delivered)
        calls_are(a.ue, "calling")
        require(reliable(ringing), "TS186.011-2 4.4.1.1", "the 180 is not reliable", ringing)
        core.send_back(ringing)
        a.is_told("ringback at UE_A", "call", state="ringing", direction="out")
        core.transact("PRACK", "RFC3262 4")

    def answer(self) -> "Call":
        """Steps 19 to 27, and then voice."""
        core, a, b = self.core, self.a, self.b
        require(not self.command.replies() and not b.ue.inbox, "answer at UE_B",
                "the call went on before its user answered")
        command = b.ue.command("answer", **b.voice.sound)
        self.answers[b] = b.ue.expect(200, self.delivered, requirement="answer at UE_B")
        self.answers[a] = core.send_back(self.answers[b])
        core.forward(a.ue.expect("ACK", requirement="RFC3261 13.2.2.4"))
        core.lab.succeeds(self.command)
        core.lab.succeeds(command)
        for user in (a, b):
            user.is_told("the call is in progress", "call", state="active")
        self._talk()
        return self

    def hang_up(self) -> None:
        """Steps 28 to 35."""
        command = self.a.ue.command("hangup")
        self.core.transact("BYE", "release at UE_A")
        self.core.lab.succeeds(command)
        _has_ended(self.a, self.b)

    def cancel(self) -> None:
        """UC_04, from step 19."""
        a = self.a.ue
        command = a.command("hangup")
        a.reply(a.expect("CANCEL", requirement="end the call at UE_A"), 200)
        self.core.send_back(self._cancel_at_b())
        a.expect("ACK", requirement="RFC3261 17.1.1.3")
        self.core.lab.succeeds(command)
        self.core.lab.fails(self.command)
        _has_ended(self.a)

    def hold_and_resume(self, method: str) -> "Call":
        """UC_06 with INVITE and UC_07 with UPDATE, from step 28."""
        a, b = self.a, self.b
        self._offer("hold", method, ("sendonly", "inactive"), ("recvonly", "inactive"))
        b.is_told("User B is informed of the hold", "call", held=True)
        a.is_told("the call is on hold at UE_A", "call", holding=True)
        for user in (a, b):
            user.voice.listen()
        for user, other in ((a, b), (b, a)):
            user.no_longer_hears("no voice on hold", other)
            require(not other.ue.status()["calls"][0]["media"]["sending"], "no voice on hold",
                    f"the status of {other.ue.name} says that it sends")
        self._offer("resume", method, ("sendrecv",), ("sendrecv",))
        b.is_told("User B is informed of the resumption", "call", state="active", held=False)
        a.is_told("User A is informed of the resumption", "call", state="active", holding=False)
        self._talk()
        return self

    def lose_caller_while_ringing(self) -> None:
        """UC_10, from step 19. UE_A is cut off, and so is told nothing."""
        self._cancel_at_b()

    def lose(self, lost: User) -> None:
        """UC_11 and UC_12, from step 28. Once the UE is back, its call is unknown."""
        other = self._other(lost)
        self.core.release(other, self.answers[other], LOST_BEARER)
        _has_ended(other)
        command = lost.ue.command("hangup")
        lost.ue.reply(lost.ue.expect("BYE"), 481)
        self.core.lab.outcome(command)
        _has_ended(lost)

    def deregister(self, gone: User) -> None:
        """UC_08 and UC_09, from step 28."""
        other = self._other(gone)
        for user in (other, gone):
            self.core.release(user, self.answers[user], DEREGISTERED)
            _has_ended(user)
        terminate(gone.ue, "rejected")
        gone.is_told("the UE is deregistered", "registration", state="waiting")
        state_is(gone.ue, "waiting")
        state_is(other.ue, "registered")

    def _other(self, user: User) -> User:
        return self.b if user is self.a else self.a

    def _talk(self) -> None:
        for user in (self.a, self.b):
            user.voice.listen()
        for user in (self.a, self.b):
            user.hears("voice in both directions", self._other(user))

    def _cancel_at_b(self) -> Message:
        b = self.b.ue
        b.expect(200, b.cancel(self.delivered), requirement="RFC3261 9.2")
        terminated = b.expect(487, self.delivered, requirement="RFC3261 9.2")
        b.ack(terminated)
        _has_ended(self.b)
        return terminated

    def _offer(self, verb: str, method: str, offers: tuple[str, ...],
               answers: tuple[str, ...]) -> None:
        core, a = self.core, self.a.ue
        command = a.command(verb, update=method == "UPDATE")
        offer = a.expect(method, requirement=f"{verb} at UE_A")
        if method == "INVITE":
            a.reply(offer, 100)
        answer = self.b.ue.expect(200, core.forward(offer), requirement="RFC3264 8.4")
        for message, allowed in ((offer, offers), (answer, answers)):
            require(direction(message) in allowed, "RFC3264 8.4",
                    f"the stream is not {' or '.join(allowed)}", message)
        core.send_back(answer)
        if method == "INVITE":
            core.forward(a.expect("ACK", requirement="RFC3261 13.2.2.4"))
        core.lab.succeeds(command)


def normal_call(core: Core, uri: str) -> None:
    """UC_01."""
    Call(core, uri).answer().hang_up()


def refused_call(core: Core, uri: str, *statuses: int) -> None:
    """UC_02, UC_03 and UC_05, once with each status that the flow allows."""
    a = core.a
    for status in statuses:
        command = a.ue.command("call", uri=uri)
        refusal = a.ue.reply(_expect_invite(core, uri), status)
        a.ue.expect("ACK", requirement="RFC3261 17.1.1.3")
        error = core.lab.fails(command, status)["error"]
        require(refusal.start.removeprefix("SIP/2.0 ") in error, "an error at UE_A",
                f"the user is told '{error}'")
        a.is_told("the call is aborted at UE_A", "call", state="ended", status=status)
        calls_are(a.ue)
        state_is(a.ue, "registered")


def message(core: Core, uri: str, text: str) -> Message:
    """UC_13. Returns the MESSAGE as UE_A sent it."""
    a, b = core.a, core.b
    command = a.ue.command("message", uri=uri, text=text)
    sent = a.ue.expect("MESSAGE")
    require(sent.uri == uri, "RFC3261 8.1.1.1", f"the Request-URI is not {uri}", sent)
    require(sent.body == text.encode() and sent["Content-Type"].startswith("text/plain"),
            "RFC3428 4", "the body is not the text", sent)
    require("Contact" not in sent, "RFC3428 4", "Contact is present", sent)
    delivered = core.forward(sent)
    accepted = b.ue.expect(200, delivered, requirement="RFC3428 7")
    require("Contact" not in accepted, "RFC3428 7", "Contact is present", accepted)

    _check_caller(b.is_told("UE_B gets the message", "message", text=text)["from"], delivered)
    inbox: list[Reply] = core.lab.succeeds(b.ue.command("inbox"))["messages"]
    require([each["text"] for each in inbox] == [text], "UE_B gets the message",
            f"the inbox has {inbox}")
    require(not command.replies(), "the delivery report", "it came before the 200")
    core.send_back(accepted)
    require(core.lab.succeeds(command)["status"] == 200, "the delivery report", "it is not 200")
    return sent


def _expect_invite(core: Core, uri: str) -> Message:
    invite = core.a.ue.expect("INVITE")
    require(invite.uri == uri, "RFC3261 8.1.1.1", f"the Request-URI is not {uri}", invite)
    core.a.ue.reply(invite, 100)
    return invite


def _check_caller(shown: str, request: Message) -> None:
    asserted = [each.text for each in request.addresses("P-Asserted-Identity")]
    require(shown in asserted, "TS24.229 5.1.2A.2", f"User B is shown {shown}, not {asserted}")


def _has_ended(*users: User) -> None:
    for user in users:
        user.is_told("the call is released", "call", state="ended")
        calls_are(user.ue)
