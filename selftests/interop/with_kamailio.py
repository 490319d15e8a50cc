# SPDX-License-Identifier: MIT
"""Registration, calls and messages through Kamailio, over each transport."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from lab import require
from lab.polling import until

from . import centre
from .bench import TRANSPORTS, Bench
from .calls import Call
from .case import Shown, add
from .hss import USER_DEREGISTRATION
from .phone import Phone

# In seconds: the refresh comes after half of it.
SHORT = "30"
TEXT = "Grüße from the left"
LONG_TEXT = "".join(f"{line:04} " for line in range(400))
# The default alphabet with its extension table; UCS-2; and two parts
SMS_PARTS = (("Café at 5? {€3}",), ("Привет, 世界",), ("a" * 153, "and a second part"))


def registration(transport: str, bench: Bench) -> None:
    for phone in bench.pair(transport):
        status = phone.status
        require((status["state"], status["identity"]) == ("registered", phone.account.uri),
                "TS24.229 5.1.1.2", f"not registered under its number: {status}")
        _await_notification(phone)


def reauthentication(transport: str, bench: Bench) -> None:
    """In the middle of a call, which goes on over the new SAs."""
    other = bench.pair(transport)[1]
    phone = bench.new_phone(bench.core.left, None, expires=SHORT, **TRANSPORTS[transport])
    phone.register()
    [first] = phone.sets
    call = Call(bench, phone, other)
    until(lambda: phone.counter("authentications") == 2 and phone.counter("registrations") >= 2,
          "the refresh and its challenge")
    phone.learn_keys()
    call.hold_and_resume(other, update=False)
    call.hang_up(phone)
    current = [sa["id"] for sa in phone.do("sa")["sets"] if sa["role"] == "current"]
    require(current and current != [first], "TS33.203 7.4.1a", "the first set is still in use")
    require(not phone.counter("registration_failures"), "TS24.229 5.1.1.5", "a REGISTER failed")
    phone.stop()


def resynchronisation(transport: str, bench: Bench) -> None:
    """The UE deregisters and stops; the HSS loses its SQN; the UE starts again."""
    other = bench.pair(transport)[1]
    before = bench.new_phone(bench.core.left, None, **TRANSPORTS[transport])
    before.register()
    _await_notification(before)
    reply = before.do("deregister")
    require("reason" not in reply, "TS24.229 5.1.1.6", f"the deregistration gave {reply}")
    before.stop()
    account = before.account
    require(account.assignment == USER_DEREGISTRATION, "TS24.229 5.1.1.6",
            "the HSS was not told of the deregistration")

    account.sqn = 0
    after = bench.new_phone(bench.core.left, account, **TRANSPORTS[transport])
    after.register()
    require(account.resynchronisations == 1 == after.counter("resynchronisations"),
            "TS33.203 6.1.3", "the HSS did not get exactly one genuine AUTS")
    other.do("options", uri=account.uri)
    after.stop()


def calls(transport: str, bench: Bench) -> None:
    """By SIP URI, ended by the caller; then back by number, ended by the callee."""
    left, right = bench.pair(transport)
    for caller, callee, uri in ((left, right, ""), (right, left, left.account.number)):
        call = Call(bench, caller, callee, uri)
        call.talk()
        call.hang_up(left)


def unanswered(transport: str, bench: Bench) -> None:
    """One call is cancelled, and one is refused."""
    left, right = bench.pair(transport)
    for quitter, status in ((left, None), (right, 486)):
        call = left.start("call", uri=right.account.uri)
        right.told("call", state="ringing")
        left.told("call", state="ringing")
        quitter.do("hangup")
        reply = left.outcome(call)
        require(not reply["ok"] and status in (None, reply.get("status")), "imsd",
                f"the call gave {reply}")
        right.told("call", state="ended")
        left.told("call", state="ended")


def hold(transport: str, bench: Bench) -> None:
    """By re-INVITE and by UPDATE, from either side."""
    call = Call(bench, *bench.pair(transport))
    call.talk()
    for update in (False, True):
        for holder in call.phones:
            call.hold_and_resume(holder, update)
    call.hang_up(call.phones[1])


def messages(transport: str, bench: Bench) -> None:
    left, right = bench.pair(transport)
    for sender, recipient, text in ((left, right, TEXT), (right, left, LONG_TEXT)):
        sender.do("message", uri=recipient.account.uri, text=text)
        _check_inbox(recipient, sender.account.uri, text)


def short_messages(transport: str, bench: Bench) -> None:
    left, right = bench.pair(transport)
    with closing(centre.Centre(bench.core)) as smsc:
        for number, parts in enumerate(SMS_PARTS):
            text = "".join(parts)
            command = left.start("sms", uri=right.account.number, text=text)
            tpdus = [smsc.take(left.account) for _ in parts]
            left.succeeds(command)
            for part, tpdu in enumerate(tpdus):
                smsc.deliver(right.account, 10 * number + part, tpdu)
            _check_inbox(right, left.account.number, text)


def _await_notification(phone: Phone) -> None:
    """Only the log tells when it has come. imsd answers it before it takes the next verb."""
    until(lambda: "NOTIFY sip:" in phone.daemon.log, "the NOTIFY of the registration")
    phone.do("status")


def _check_inbox(phone: Phone, sender: str, text: str) -> None:
    phone.told("message", text=text)
    last = phone.do("inbox")["messages"][-1]
    require((last["from"], last["text"]) == (sender, text), "imsd", f"the inbox ends with {last}")


METHOD = "sip.CSeq.method"
SCRIPTS: dict[Callable[[str, Bench], None], Shown] = {
    registration: {METHOD: ("REGISTER", "SUBSCRIBE", "NOTIFY")},
    reauthentication: {METHOD: ("REGISTER", "INVITE", "BYE")},
    resynchronisation: {METHOD: ("REGISTER", "OPTIONS")},
    calls: {METHOD: ("INVITE", "PRACK", "BYE"), "frame.protocols": ("sdp", "rtp")},
    unanswered: {METHOD: ("CANCEL", "ACK"), "sip.Status-Code": ("486", "487")},
    hold: {METHOD: ("UPDATE",), "sdp.media_attr": ("sendonly", "recvonly")},
    messages: {"text": (TEXT,), "sip.Content-Length": (str(len(LONG_TEXT)),)},
    short_messages: {"gsm_sms.sms_text": tuple(part for parts in SMS_PARTS for part in parts)},
}

for _transport in TRANSPORTS:
    for _script, _shown in SCRIPTS.items():
        add(f"kamailio-{_transport}-{_script.__name__.replace('_', '-')}",
            partial(_script, _transport), _shown, _transport)
