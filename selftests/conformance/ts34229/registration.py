# SPDX-License-Identifier: MIT
"""8 Registration, 9 Authentication, 10 Subscription and 11 Notification."""

from lab import Message, Ue, require
from lab.aka import SQN_STEP
from lab.device import Uicc, add_reader, isim, usim
from lab.registrar import LONG

from ..steps import reregistration, state_is
from ..timing import BRISK, FAST, T1, T2, not_before, on_time
from .bench import ACCESS_NETWORK, IMSI, case, fit, new_card, registered, switch_on

MIN_EXPIRES = 800000
RETRY_AFTER = 60
# For the half hour of 8.2. SIP's timers grow by as much as this exceeds FAST.
HURRIED = 3 * FAST


@case("8.1")
def initial_registration_md5(ue: Ue) -> None:
    ue.algorithm = "hmac-md5-96/des-ede3-cbc"
    card = Uicc(usim(ue.subscriber, IMSI), isim(ue.subscriber))
    fit(ue, card)
    ue.lab.start()
    _initial_registration(ue)
    require(card.authentications == ["ISIM"], "TS33.203 8.1",
            f"the challenge went to {card.authentications}, not to the ISIM")


@case("8.1")
def initial_registration_sha1(ue: Ue) -> None:
    """The second round has a USIM alone, in a PC/SC reader."""
    ue.algorithm = "hmac-sha-1-96/aes-cbc"
    ue.configure(access_network_info=ACCESS_NETWORK)
    add_reader(ue, new_card(ue, "USIM"))
    ue.lab.start()
    _initial_registration(ue)


def _initial_registration(ue: Ue) -> None:
    ue.challenge(ue.expect("REGISTER"))
    ue.accept(ue.expect("REGISTER", requirement="TS34.229-1 8.1.5"))
    ue.accept_subscription(ue.expect("SUBSCRIBE", requirement="TS34.229-1 8.1.5"))
    ue.expect(200, ue.notify())
    state_is(ue, "registered")


@case("8.2", HURRIED)
def reregistrations(ue: Ue) -> None:
    scale = 1000 * HURRIED // FAST
    switch_on(ue, t1=T1 * scale, t2=T2 * scale)
    granted = ue.authenticate(ue.expect("REGISTER"), 120).responses[-1]
    ue.subscribe()
    for due, expires in ((60, 1200), (600, 1800), (1200, LONG)):
        request = reregistration(ue, due, "TS34.229-1 8.2.5")
        on_time(ue, granted, request, due, "TS34.229-1 8.2.5")
        granted = ue.accept(request, expires)


@case("8.3")
def deregistration(ue: Ue) -> None:
    registered(ue)
    ue.deregister()
    state_is(ue, "idle")


@case("8.4")
def interval_too_brief(ue: Ue) -> None:
    switch_on(ue)
    first = ue.expect("REGISTER")
    ue.reply(first, 423, {"Min-Expires": MIN_EXPIRES})
    second = ue.expect("REGISTER", requirement="TS34.229-1 8.4.5")
    require(second.cseq > first.cseq, "TS34.229-1 8.4.4", "CSeq has not grown", second)
    ue.authenticate(second, MIN_EXPIRES)
    ue.subscribe()


@case("8.5", early=True)
def early_security(ue: Ue) -> None:
    ue.security = "early"
    registered(ue, security="early")
    state_is(ue, "registered")


@case("8.6")
def early_network(ue: Ue) -> None:
    ue.security = "early"
    switch_on(ue, security="aka, early")
    ue.reply(ue.expect("REGISTER"), 420, {"Unsupported": "sec-agree"})
    ue.accept(ue.expect("REGISTER", requirement="TS34.229-1 8.6.5"))
    ue.subscribe()
    state_is(ue, "registered")


@case("8.7", early=True)
def early_with_a_sim(ue: Ue) -> None:
    ue.security = "early"
    registered(ue, "SIM", security="aka, early")
    state_is(ue, "registered")


@case("9.1")
def invalid_mac(ue: Ue) -> None:
    switch_on(ue)
    request = ue.expect("REGISTER")
    for _ in range(2):
        ue.challenge(request, "mac")
        request = _refusal(ue, "TS34.229-1 9.1.5")
    ue.reply(request, 403)


@case("9.2")
def sqn_out_of_range(ue: Ue) -> None:
    card = Uicc(usim(ue.subscriber, IMSI), isim(ue.subscriber))
    card.sqn[0] = 1000 * SQN_STEP
    fit(ue, card)
    ue.lab.start()
    ue.challenge(ue.expect("REGISTER"), "sqn")
    ue.authenticate(_refusal(ue, "TS34.229-1 9.2.5"))
    ue.subscribe()


def _refusal(ue: Ue, clause: str) -> Message:
    """The REGISTER that says that the challenge was invalid; the judge knows what it must hold."""
    request = ue.expect("REGISTER", requirement=clause)
    sets = ue.lab.succeeds(ue.command("sa"))["sets"]
    require(not sets, clause, f"the UE has made security associations: {sets}")
    return request


@case("10.1", FAST)
def subscription_503(ue: Ue) -> None:
    switch_on(ue)
    ue.authenticate(ue.expect("REGISTER"))
    first = ue.expect("SUBSCRIBE")
    refused = ue.reply(first, 503, {"Retry-After": RETRY_AFTER})
    not_before(ue, refused, RETRY_AFTER, "TS34.229-1 10.1.5")
    second = ue.subscribe()
    require(second["Call-ID"] != first["Call-ID"], "TS34.229-1 10.1.4", "no new Call-ID", second)


@case("11.1", FAST)
def network_deregistration(ue: Ue) -> None:
    registered(ue)
    response = ue.expect(200, ue.notify("rejected", state="terminated;expires=0"))
    ue.expect_nothing("TS34.229-1 11.1.5", ue.lab.after(response, 60))
    state_is(ue, "idle", "waiting")


@case("11.2", BRISK)
def network_reauthentication(ue: Ue) -> None:
    registered(ue)
    notify = ue.send(ue.notification("shortened", 60, partial=True))
    ue.expect(200, notify)
    request = reregistration(ue, 60, "TS34.229-1 11.2.5")
    on_time(ue, notify, request, 30, "TS34.229-1 11.2.4")
    ue.authenticate(request)
    ue.expect(200, ue.notify("refreshed"))
