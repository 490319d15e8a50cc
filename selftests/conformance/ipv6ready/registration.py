# SPDX-License-Identifier: MIT
"""4.1 Registration."""

from functools import partial

from lab import Message, Ue, downlink, require

from ..case import case
from ..steps import (RETRY_AFTER, SHORT, calls_are, connect, dial, refresh, shorten, state_is,
                     terminate)
from ..timing import BRISK, FAST, T1, TIMEOUT, not_before, on_time, retransmitted, wait_past

# Above the 600000 that the UE asks for, or a 423 would change nothing.
MIN_EXPIRES = 800000
# The longest that the UE may stay away after one or two failures
BACK_OFF = 300


@case("UE-RG-B-1")
def initial_registration(ue: Ue) -> None:
    ue.challenge(ue.expect("REGISTER"))
    ue.accept(ue.expect("REGISTER"))
    ue.accept_subscription(ue.expect("SUBSCRIBE", requirement="TS24.229 5.1.1.3"))
    ue.expect(200, ue.notify())
    state_is(ue, "registered")


@case("UE-RG-B-2", BRISK)
def reregistration(ue: Ue) -> None:
    ue.accept(refresh(ue))
    state_is(ue, "registered")


@case("UE-RG-B-3", BRISK)
def reauthentication(ue: Ue) -> None:
    ue.register()
    ue.authenticate(shorten(ue))
    ue.expect(200, ue.notify("refreshed"))


@case("UE-RG-B-4")
def deregistration(ue: Ue) -> None:
    ue.register()
    ue.deregister()
    ue.notify("unregistered", state="terminated;reason=noresource")
    ue.expect_nothing("TS24.229 5.1.1.6")
    ue.sa = None
    ue.notify("unregistered", state="terminated;reason=noresource")
    ue.expect_nothing("TS24.229 5.1.1.6", but=lambda message: message.status >= 300)
    state_is(ue, "idle")


@case("UE-RG-B-5", FAST)
def rejected(ue: Ue) -> None:
    ue.register()
    wait_past(ue, terminate(ue, "rejected"), TIMEOUT)
    ue.notify("rejected", state="terminated;reason=rejected")
    ue.expect_nothing("TS24.229 5.1.1.7")
    state_is(ue, "idle", "waiting")


@case("UE-RG-B-6", FAST)
def deactivated(ue: Ue) -> None:
    ue.register()
    terminate(ue, "deactivated")
    ue.authenticate(ue.expect("REGISTER", within=TIMEOUT, requirement="TS24.229 5.1.1.7"))
    _subscribe_anew(ue, "RFC3265 3.2.4")


@case("UE-RG-B-7")
def interval_too_brief(ue: Ue) -> None:
    ue.reply(ue.expect("REGISTER"), 423, {"Min-Expires": MIN_EXPIRES})
    ue.register(MIN_EXPIRES)


@case("UE-RG-B-8", BRISK)
def resubscription(ue: Ue) -> None:
    ue.accept_subscription(_subscription_refresh(ue))
    ue.expect(200, ue.notify())


@case("UE-RG-B-9", BRISK)
def resubscription_481(ue: Ue) -> None:
    ue.reply(_subscription_refresh(ue), 481)
    _subscribe_anew(ue, "RFC3261 12.2.1.2")


@case("UE-RG-B-10", BRISK)
def new_service_route(ue: Ue) -> None:
    request = refresh(ue)
    ue.service_route = f"<sip:orig@s.a3.{ue.subscriber.domain};lr>"
    ue.accept(request)
    ue.lab.settle()
    ue.release(ue.place_call())


@case("UE-RG-B-11", BRISK)
def reregistration_423(ue: Ue) -> None:
    ue.reply(refresh(ue), 423, {"Min-Expires": MIN_EXPIRES})
    ue.accept(ue.expect("REGISTER", requirement="TS24.229 5.1.1.4"), MIN_EXPIRES)
    state_is(ue, "registered")


def reregistration_fails(status: int, ue: Ue) -> None:
    ue.reply(refresh(ue), status)
    ue.authenticate(ue.expect("REGISTER", within=BACK_OFF, requirement="TS24.229 5.1.1.4"))
    _subscribe_anew(ue, "TS24.229 5.1.1.3")


for _number, _status in ((12, 408), (13, 500), (14, 504)):
    case(f"UE-RG-B-{_number}", BRISK)(partial(reregistration_fails, _status))


@case("UE-RG-B-15", FAST)
def reregistration_timer_f(ue: Ue) -> None:
    ue.register()
    dialog = ue.place_call()
    request = shorten(ue, 30)
    wait_past(ue, request, TIMEOUT)
    retransmitted(ue, request, "RFC3261 17.1.2.2")
    bye = ue.bye(dialog)
    ue.expect_nothing("RFC3261 10.2.7", ue.lab.after(request, TIMEOUT + 5 * T1))
    calls_are(ue)
    # Beyond the procedure: the UE returns to service by itself.
    ue.authenticate(ue.expect("REGISTER", within=BACK_OFF))
    ue.subscribe()
    require(not bye.responses, "TS24.229 5.1.1.4", "the dialog was not discarded",
            *bye.responses[:1])


@case("UE-RG-B-16")
def no_security_server(ue: Ue) -> None:
    first = ue.expect("REGISTER")
    ue.challenge(first, fields={"Security-Server": None})
    second = ue.expect("REGISTER", requirement="TS24.229 5.1.1.5.1")
    require(second["Call-ID"] != first["Call-ID"], "TS24.229 5.1.1.5.1", "no new Call-ID", second)
    ue.authenticate(second)
    ue.subscribe()


@case("UE-RG-B-17", BRISK)
def rollover(ue: Ue) -> None:
    ue.register()
    [old] = ue.sets
    call, invite = dial(ue, 100, 180)
    ue.authenticate(shorten(ue))
    ue.lab.settle()
    connect(ue, invite)  # the 200 takes the INVITE's set
    ue.lab.succeeds(call)
    ue.hang_up()
    ue.lab.settle()
    ue.send(ue.invitation(), downlink(old))
    ue.expect_nothing("TS24.229 5.1.1.5.1")
    calls_are(ue)


@case("UE-RG-B-18", BRISK)
def forbidden(ue: Ue) -> None:
    ue.reply(refresh(ue), 500)
    ue.challenge(_initial(ue, protected=True, requirement="TS33.203 7.4"))
    ue.reply(ue.expect("REGISTER"), 403)
    request = _initial(ue, protected=True, requirement="TS24.229 5.1.1.5.1")
    ue.lab.wire.send_unreachable(request.hop)
    probe = ue.send(ue.standalone("OPTIONS"), downlink(ue.sets[1]))
    ue.authenticate(_initial(ue, protected=False, requirement="TS33.203 7.4.1a"))
    _subscribe_anew(ue, "TS24.229 5.1.1.3")
    require(not probe.responses, "TS24.229 5.1.1.5.1", "the temporary set outlives the 403",
            *probe.responses[:1])


@case("UE-RG-B-19", FAST)
def invalid_challenges(ue: Ue) -> None:
    ue.register()
    ue.challenge(shorten(ue), "mac")
    ue.challenge(ue.expect("REGISTER", requirement="TS24.229 5.1.1.5.3"), "sqn")
    last = ue.challenge(ue.expect("REGISTER", requirement="TS24.229 5.1.1.5.3"), "mac")
    not_before(ue, last, TIMEOUT, "TS24.229 5.1.1.5.3")
    state_is(ue, "idle", "waiting")


@case("UE-RG-B-20")
def deregistration_in_a_call(ue: Ue) -> None:
    ue.register()
    ue.place_call()
    command = ue.command("deregister")
    bye = ue.expect("BYE", requirement="TS24.229 5.1.1.6")
    ue.expect(200, ue.notify(), requirement="TS24.229 5.1.1.6")
    ue.expect_nothing("TS24.229 5.1.1.6")
    ue.reply(bye, 200)
    ue.accept(_leaving(ue))
    ue.lab.succeeds(command)
    ue.expect_nothing("TS24.229 5.1.1.6")


@case("UE-RG-B-21")
def deregistration_401(ue: Ue) -> None:
    ue.register()
    command = ue.command("deregister")
    ue.authenticate(_leaving(ue))
    ue.lab.succeeds(command)
    state_is(ue, "idle")


@case("UE-RG-B-22", BRISK)
def subscription_503(ue: Ue) -> None:
    ue.authenticate(ue.expect("REGISTER"))
    refused = ue.reply(ue.expect("SUBSCRIBE"), 503, {"Retry-After": RETRY_AFTER})
    not_before(ue, refused, RETRY_AFTER, "TS24.229 5.1.2.2")
    # Beyond the procedure: it does try again.
    ue.accept_subscription(ue.expect("SUBSCRIBE", within=BACK_OFF))
    ue.expect(200, ue.notify())


def _subscription_refresh(ue: Ue) -> Message:
    ue.authenticate(ue.expect("REGISTER"))
    granted = ue.subscribe(SHORT).responses[-1]
    request = ue.expect("SUBSCRIBE", within=SHORT, requirement="TS24.229 5.1.1.3")
    require(request.address("To").tag and request.expires, "TS24.229 5.1.1.3", "not a refresh",
            request)
    # The NOTIFY names the period again, and the UE may count from either (RFC 3265 3.2.4).
    notify = next(message for message in ue.transcript if message.summary == "NOTIFY")
    start = min(granted, notify, key=lambda m: abs(ue.lab.elapsed(m, request) - SHORT / 2))
    on_time(ue, start, request, SHORT / 2, "TS24.229 5.1.1.3")
    return request


def _subscribe_anew(ue: Ue, requirement: str) -> None:
    old = ue.subscription
    request = ue.expect("SUBSCRIBE", requirement=requirement)
    require(old and request["Call-ID"] != old.call_id, requirement, "not a new dialog", request)
    ue.accept_subscription(request)
    ue.expect(200, ue.notify())


def _initial(ue: Ue, protected: bool, requirement: str) -> Message:
    request = ue.expect("REGISTER", within=TIMEOUT + BACK_OFF, requirement=requirement)
    require(bool(request.sa) == protected, requirement,
            "not on the old set" if protected else "still protected", request)
    return request


def _leaving(ue: Ue) -> Message:
    request = ue.expect("REGISTER", requirement="TS24.229 5.1.1.6")
    require(request.expires == 0, "TS24.229 5.1.1.6", "the expiry is not zero", request)
    return request
