# SPDX-License-Identifier: MIT
"""14 Emergency service. The modem stands for the CS domain."""

from lab import Ue, require
from lab.daemon import Command
from lab.device import Modem, await_modem
from lab.dialog import ALTERNATIVE_SERVICE

from .bench import case, registered

# In the card's EF ECC, and on no list that a UE knows by itself
CARD_NUMBER = "117"
UNKNOWN_NUMBER = "tel:+3585551234"


@case("14.1")
def known_number(ue: Ue) -> None:
    modem = registered(ue)
    call = ue.command("call", uri=f"tel:{CARD_NUMBER}")
    _cs_call(ue, modem, call, "TS34.229-1 14.1.5")


@case("14.2")
def alternative_service(ue: Ue) -> None:
    modem = registered(ue)
    call = ue.command("call", uri=UNKNOWN_NUMBER)
    invite = ue.expect("INVITE")
    require(invite.uri == UNKNOWN_NUMBER, "TS34.229-1 14.2.4", "not the number dialled", invite)
    require(not modem.calls, "TS34.229-1 14.2.4", "a CS call before the 380")
    ue.reply(invite, 380, {"Content-Type": "application/3gpp-ims+xml"}, ALTERNATIVE_SERVICE)
    ue.expect("ACK", requirement="TS34.229-1 14.2.5")
    _cs_call(ue, modem, call, "TS34.229-1 14.2.5")


def _cs_call(ue: Ue, modem: Modem, call: Command, clause: str) -> None:
    """An emergency call reaches the active state, and the network clears it."""
    await_modem(ue, modem, lambda: modem.calls or ue.inbox, "CS call", clause)
    require(not ue.inbox, clause, "the call is tried in the IMS", *ue.inbox[:1])
    require(modem.calls[0].emergency, clause, f"{modem.calls[0].number} is no emergency call")
    monitor = ue.command("monitor")
    ue.lab.outcome(monitor)
    modem.connect_call()
    ue.lab.succeeds(call)
    modem.clear_call()
    ended = ue.lab.wait(lambda: [event for event in monitor.replies()
                                 if event.get("state") == "ended"], 0, monitor.socket.fileno())
    require(ended, clause, "the call did not end when the network cleared it")
    require(len(modem.calls) == 1, clause, "more than one CS call")
