# SPDX-License-Identifier: MIT
"""baresip, Kamailio and SIPp on a trunk, and one of our UEs beyond the IMS."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from lab import require
from lab.polling import until
from lab.voice import Voice

from . import baresip
from .baresip import Baresip
from .bench import HIGH, LOW, Bench
from .calls import await_tone
from .case import add
from .centre import Centre
from .core import OUTSIDE, TRUNK
from .gateway import LISTEN, Gateway, gateway_of
from .phone import Phone
from .process import PEERS, Process
from .with_peers import press_and_hold

GUIDE = Path(__file__).parents[2] / "Documentation/trunk.md"
PBX, PBX_PASSWORD = f"{OUTSIDE}:5090", "known-to-the-pbx"
SIPP_PORT, SIPP_CALLS, SIPP_AT_ONCE = 5080, 200, 4
TEXT, REPLY = "Hello from the softphone", "Grüße zurück"
# baresip's module and its rate, and the bridge to a far phone that has PCMA alone
SOUNDS = {"relayed": ("g711", 8000, "relayed"), "g722": ("g722", 16000, "transcoded"),
          "opus": ("opus", 16000, "transcoded")}


@contextmanager
def softphone(bench: Bench, far: Phone, module: str = "g711",
              rate: int = 8000) -> Iterator[tuple[Gateway, Baresip]]:
    """It has the account line of the guide, with only the address replaced, and one UE."""
    [(line, user, address, password)] = re.findall(
        r"(<sip:(\w+)@([\d.:]+)[^>\n]*>\S*auth_pass=([^;\s]+)\S*)", GUIDE.read_text())
    gateway = gateway_of(bench)
    gateway.open_trunk(username=user, password=password, ue=gateway.lines[0].account.imsi)
    with closing(Baresip(bench, HIGH, rate, line.replace(address, LISTEN), (module,),
                         f"sip:{far.account.number}@{LISTEN}")) as phone:
        until(lambda: bool(gateway.trunk["contacts"]), "baresip to register")
        yield gateway, phone


def dial(phone: Baresip, line: Phone, far: Phone, voice: Voice) -> None:
    phone.do("dial", far.account.number)
    far.told("call", state="ringing", remote=line.account.uri)
    phone.told("CALL_RINGING")
    far.do("answer", **voice.sound)
    phone.told("CALL_ESTABLISHED")


def be_called(phone: Baresip, line: Phone, far: Phone, voice: Voice) -> None:
    call = far.start("call", uri=line.account.number, **voice.sound)
    caller = phone.told("CALL_INCOMING")["peeruri"]
    require(caller.startswith(f"sip:{far.account.number}@"), "trunk", f"the caller is {caller}")
    far.told("call", state="ringing")
    phone.do("accept")
    far.succeeds(call)


def talk(phone: Baresip, line: Phone, voice: Voice, bridge: str) -> None:
    await_tone(voice, HIGH)
    phone.await_recording()
    require(line.media.get("bridge") == bridge, "trunk", f"the call is not {bridge}: {line.media}")


def baresip_calls(module: str, rate: int, bridge: str, bench: Bench) -> None:
    far, voice = bench.pair("udp")[1], bench.voice(LOW)
    with softphone(bench, far, module, rate) as (gateway, phone):
        dial(phone, gateway.lines[0], far, voice)
        talk(phone, gateway.lines[0], voice, bridge)
        press_and_hold(phone, far, voice)
        phone.do("hangup")
        far.told("call", state="ended")
        phone.check_heard(LOW)


def baresip_is_called(module: str, rate: int, bridge: str, bench: Bench) -> None:
    far, voice = bench.pair("udp")[1], bench.voice(LOW)
    with softphone(bench, far, module, rate) as (gateway, phone):
        be_called(phone, gateway.lines[0], far, voice)
        talk(phone, gateway.lines[0], voice, bridge)
        press_and_hold(phone, far, voice)
        far.do("hangup")
        phone.told("CALL_CLOSED")
        phone.check_heard(LOW)


def baresip_texts(bench: Bench) -> None:
    far = bench.pair("udp")[1]
    with softphone(bench, far) as (gateway, phone), closing(Centre(bench.core)) as centre:
        line = gateway.lines[0]
        phone.do("message", TEXT)
        centre.deliver(far.account, 101, centre.take(line.account))
        far.told("message", text=TEXT, **{"from": line.account.number})
        command = far.start("sms", uri=line.account.number, text=REPLY)
        centre.deliver(line.account, 102, centre.take(far.account))
        far.succeeds(command)
        phone.await_text(REPLY)
        until(lambda: not line.do("inbox")["messages"], "the SMS to leave the inbox")


def kamailio_as_pbx(transport: str, bench: Bench) -> None:
    """It challenges all that the trunk sends, and finds the trunk by its registration."""
    far, gateway = bench.pair("udp")[1], gateway_of(bench)
    line, config = gateway.lines[1], bench.directory / "pbx.cfg"
    config.write_text((PEERS / config.name).read_text().replace("OUTSIDE", OUTSIDE)
                      .replace("TRUNK_HOST", TRUNK).replace("PBX_PASSWORD", PBX_PASSWORD))
    with closing(Process(bench.core.namespace, bench.directory, bench.out / f"{bench.case}.pbx.log",
                         "kamailio", "-DD", "-E", "-m", 32, "-f", config, "-w", bench.directory,
                         "-Y", bench.directory)) as pbx:
        pbx.await_output("serving")
        gateway.open_trunk(peer=PBX, register="yes", username="gateway", password=PBX_PASSWORD,
                           domain="pbx.example", transport=transport, ue=line.account.imsi)
        until(lambda: bool(gateway.trunk["state"] == "registered"), "the trunk to register")
        for begin in dial, be_called:
            voice = bench.voice(LOW)
            account = f'<{baresip.URI}>;regint=0;outbound="sip:{PBX}"'
            with closing(Baresip(bench, HIGH, account=account, codecs=("g711",))) as phone:
                begin(phone, line, far, voice)
                talk(phone, line, voice, "relayed")
                far.do("hangup")
                phone.told("CALL_CLOSED")
                phone.check_heard(LOW)
        gateway.close_trunk()


def sipp_through_a_pool(bench: Bench) -> None:
    """With the scenario that SIPp comes with."""
    far = bench.phone(bench.core.right, auto_answer="yes", max_calls="16", tcp_switch="no")
    gateway = gateway_of(bench)
    gateway.open_trunk(peer=f"{OUTSIDE}:{SIPP_PORT}")
    with closing(Process(
            bench.core.namespace, bench.directory, bench.out / f"{bench.case}.log",
            "sipp", LISTEN, "-sn", "uac", "-s", far.account.number, "-i", OUTSIDE, "-p", SIPP_PORT,
            "-m", SIPP_CALLS, "-l", SIPP_AT_ONCE, "-r", 20, "-d", 100, "-nostdin")) as sipp:
        callers = [far.told("call", state="ended")["remote"] for _ in range(SIPP_CALLS)]
        until(lambda: sipp.status is not None, "SIPp to end")
        require(sipp.status == 0, "SIPp", "counts a call as failed", sipp.output[-2000:])
    shares = [callers.count(line.account.uri) for line in gateway.lines]
    require(sum(shares) == SIPP_CALLS == far.counter("calls_received")
            and min(shares) > SIPP_CALLS / 3, "trunk", f"the UEs placed {shares} calls")
    until(lambda: not gateway.trunk["calls"], "the trunk's calls to end")


for _name, _sound in SOUNDS.items():
    for _way, _script in ("calls", baresip_calls), ("answers", baresip_is_called):
        add(f"trunk-baresip-{_way}-{_name}", partial(_script, *_sound), {
            "sip.CSeq.method": ("REGISTER", "INVITE", "BYE"), "rtpevent.event_id": ("3", "7"),
            "sdp.media_attr": ("sendonly", "recvonly"), "ip.src": (TRUNK,)})
add("trunk-baresip-sms", baresip_texts, {"gsm_sms.sms_text": (TEXT, REPLY), "ip.src": (TRUNK,)})
for _transport in "udp", "tcp":
    add(f"trunk-kamailio-{_transport}", partial(kamailio_as_pbx, _transport),
        {"sip.auth.username": ('"gateway"',), "sip.Via.transport": (_transport.upper(),)})
add("trunk-sipp", sipp_through_a_pool, {"sip.Status-Code": ("200",), "ip.src": (TRUNK,)})
