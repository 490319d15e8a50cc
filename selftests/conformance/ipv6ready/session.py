# SPDX-License-Identifier: MIT
"""4.2 Session establishment, 4.3 SDP and 4.4 OPTIONS."""

import re

from lab import Hop, Message, Ue, downlink, require, sdp
from lab.media import formats, sections
from lab.wire import SIP_PORT

from ..case import case
from ..steps import RETRY_AFTER, calls_are, connect, dial, progress, ringing
from ..timing import BRISK, not_before, wait_past


@case("UE-SE-B-1")
def calls_and_is_released(ue: Ue) -> None:
    ue.register()
    call, invite = dial(ue, 100, 180)
    dialog = connect(ue, invite)
    ue.lab.succeeds(call)
    ue.release(dialog)
    calls_are(ue)


@case("UE-SE-B-2")
def calls_and_hangs_up(ue: Ue) -> None:
    ue.register()
    ue.place_call()
    ue.hang_up()
    calls_are(ue)


@case("UE-SE-B-3")
def answers_and_is_released(ue: Ue) -> None:
    ue.register()
    ue.release(ue.receive_call())
    calls_are(ue)


@case("UE-SE-B-4")
def answers_and_hangs_up(ue: Ue) -> None:
    ue.register()
    ue.receive_call()
    ue.hang_up()
    calls_are(ue)


@case("UE-SE-B-5")
def cancels(ue: Ue) -> None:
    ue.register()
    call, invite = dial(ue, 100, 180)
    hangup = ue.command("hangup")
    ue.reply(ue.expect("CANCEL"), 200, tag="far")
    ue.reply(invite, 487)
    ue.expect("ACK", requirement="RFC3261 17.1.1.2")
    ue.lab.succeeds(hangup)
    ue.lab.fails(call)


@case("UE-SE-B-6")
def is_cancelled(ue: Ue) -> None:
    ue.register()
    invite = ringing(ue)
    ue.expect(200, ue.cancel(invite), requirement="RFC3261 9.2")
    ue.ack(ue.expect(487, invite, requirement="RFC3261 9.2"))
    calls_are(ue)


@case("UE-SE-B-7")
def unprotected_response(ue: Ue) -> None:
    ue.register()
    call, invite = dial(ue, 100, 180)
    _send_unprotected(ue, ue.far_response(invite))
    ue.expect_nothing("TS24.229 5.1.2A.1")
    require(not call.replies(), "TS24.229 5.1.2A.1", "the call went on")
    dialog = connect(ue, invite)
    ue.lab.succeeds(call)
    ue.release(dialog)


@case("UE-SE-B-8")
def unprotected_request(ue: Ue) -> None:
    ue.register()
    invite = _send_unprotected(ue, ue.invitation())
    ue.expect_nothing("TS24.229 5.1.2A.2")
    require(not invite.responses, "TS24.229 5.1.2A.2", "a response", *invite.responses[:1])
    calls_are(ue)


@case("UE-SE-B-9", BRISK)
def service_unavailable(ue: Ue) -> None:
    ue.register()
    call, invite = dial(ue, 100)
    refused = ue.reply(invite, 503, {"Retry-After": RETRY_AFTER})
    ue.expect("ACK", requirement="RFC3261 17.1.1.2")
    not_before(ue, refused, RETRY_AFTER, "TS24.229 5.1.3.1")
    if call.replies():  # the UE leaves the second attempt to its user
        ue.lab.fails(call, 503)
        wait_past(ue, refused, RETRY_AFTER)
        call = ue.command("call", uri=ue.far_party)
    invite = ue.expect("INVITE", within=RETRY_AFTER)
    progress(ue, invite, 100, 180)
    dialog = connect(ue, invite)
    ue.lab.succeeds(call)
    ue.release(dialog)


@case("UE-SE-B-10")
def forking(ue: Ue) -> None:
    ue.register()
    call, invite = dial(ue, 100)
    ue.answer(invite, 180, "UEa2")
    ue.answer(invite, 180, "UEa3")
    dialog = connect(ue, invite, "UEa2")
    connect(ue, invite, "UEa3")
    bye = ue.expect("BYE", requirement="TS24.229 5.1.3.1")
    require(bye.address("To").tag == "UEa3", "TS24.229 5.1.3.1", "the wrong dialog ends", bye)
    ue.reply(bye, 200)
    ue.lab.succeeds(call)
    calls_are(ue, "active")
    ue.release(dialog)


@case("UE-SD-B-1")
def several_codecs(ue: Ue) -> None:
    ue.register()
    codecs = {0: "PCMU/8000", 8: "PCMA/8000", 18: "G729/8000", 96: "EVRC/8000"}
    invite = ue.invite(body=sdp(ue.lab.remote_address, codecs))
    ue.expect(180, invite)
    answer = ue.pick_up(invite)
    require(len(formats(sections(answer)[1])) == 1, "TS24.229 6.1.3", "not exactly one codec",
            answer)
    ue.hang_up()


@case("UE-SD-B-2")
def unknown_address_type(ue: Ue) -> None:
    ue.register()
    invite = ue.invite(body=sdp(ue.lab.remote_address, network="IN FOO"))
    response = ue.expect(488, invite, requirement="TS24.229 6.1.3")
    require(re.fullmatch(r'301 \S+ "incompatible network address formats?"', response["Warning"],
                         re.IGNORECASE), "TS24.229 6.1.3", "no Warning 301", response)
    ue.ack(response)


@case("UE-OP-B-1")
def sends_options(ue: Ue) -> None:
    ue.register()
    command = ue.command("options", uri=ue.far_party)
    ue.reply(ue.expect("OPTIONS"), 200, {"Content-Type": "application/sdp"},
             sdp(ue.lab.remote_address))
    ue.lab.succeeds(command)


@case("UE-OP-B-2")
def answers_options(ue: Ue) -> None:
    ue.register()
    options = ue.send(ue.standalone("OPTIONS", {"Accept": "application/sdp"}))
    ue.expect(200, options, requirement="RFC3261 11.2")


def _send_unprotected(ue: Ue, message: Message) -> Message:
    """From another P-CSCF as in the profile, then from the UE's own; to each of the UE's ports."""
    [sa] = ue.sets
    stranger = Hop(ue.address, sa.ue.port_s, ue.lab.other_address, SIP_PORT)
    own = downlink(sa)._replace(sa=None)
    for hop in (stranger, stranger._replace(ue_port=SIP_PORT), own,
                own._replace(ue_port=sa.ue.port_c, port=sa.pcscf.port_s),
                own._replace(ue_port=SIP_PORT, port=SIP_PORT)):
        ue.send(message, hop)
    return message
