# SPDX-License-Identifier: MIT
"""Steps that several cases share."""

from lab import Dialog, Message, Ue, require
from lab.daemon import Command

from .timing import on_time

SHORT = 60
RETRY_AFTER = 30


def dial(ue: Ue, *provisional: int) -> tuple[Command, Message]:
    """The user calls the far party, and the INVITE gets these responses."""
    command = ue.command("call", uri=ue.far_party)
    invite = ue.expect("INVITE")
    require(invite.uri == ue.far_party, "RFC3261 8.1.1.1", "not the URI that was called", invite)
    progress(ue, invite, *provisional)
    return command, invite


def progress(ue: Ue, invite: Message, *provisional: int) -> None:
    for status in provisional:
        if status == 100:
            ue.reply(invite, status)
        else:
            ue.answer(invite, status)


def connect(ue: Ue, invite: Message, party: str = "far") -> Dialog:
    """200 and ACK."""
    response = ue.answer(invite, 200, party)
    ack = ue.expect("ACK", requirement="RFC3261 13.2.2.4")
    require(ack.address("To").tag == party, "RFC3261 13.2.2.4", "the ACK of another fork", ack)
    return Dialog.of(response)


def ringing(ue: Ue) -> Message:
    """The far party's INVITE, which has had its 180."""
    invite = ue.invite()
    ue.expect(180, invite)
    return invite


def refusal(ue: Ue, invite: Message, requirement: str) -> Message:
    """The UE's 4xx to 6xx."""
    response = ue.take(lambda message: message.status >= 200 and message.request is invite,
                       "final response", requirement=requirement)
    require(response.status >= 400, requirement, "the INVITE was not refused", response)
    return response


def refresh(ue: Ue) -> Message:
    """Register for a minute, and return the REGISTER that comes when half of it is over."""
    granted = ue.authenticate(ue.expect("REGISTER"), SHORT).responses[-1]
    ue.subscribe()
    request = reregistration(ue, SHORT, "TS24.229 5.1.1.4")
    on_time(ue, granted, request, SHORT / 2, "TS24.229 5.1.1.4")
    return request


def reregistration(ue: Ue, within: float, requirement: str) -> Message:
    request = ue.expect("REGISTER", within=within, requirement=requirement)
    require(request.expires, requirement, "a deregistration", request)
    return request


def shorten(ue: Ue, expires: int = SHORT) -> Message:
    """Ask for re-authentication, and return the REGISTER that follows."""
    notify = ue.notify("shortened", expires)
    ue.expect(200, notify)
    request = reregistration(ue, expires, "TS24.229 5.1.1.5.2")
    on_time(ue, notify, request, expires / 2, "TS24.229 5.1.1.5.2")
    return request


def terminate(ue: Ue, event: str) -> Message:
    """The network ends the registration. Returns the 200 to its NOTIFY."""
    return ue.expect(200, ue.notify(event, state=f"terminated;reason={event}"))


def state_is(ue: Ue, *states: str) -> None:
    """What the UE tells its user agrees with the wire, and it says why it is not registered."""
    status = ue.status()
    require(status["state"] in states, "imsd", f"status is {status}, not {' or '.join(states)}")
    if status["state"] == "waiting":
        require(status.get("reason") and "retry_in" in status, "imsd",
                f"status does not say why it waits, and how long: {status}")


def calls_are(ue: Ue, *states: str) -> None:
    found = tuple(call["state"] for call in ue.status()["calls"])
    require(found == states, "imsd", f"the calls are {found}, not {states}")
