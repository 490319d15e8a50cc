# SPDX-License-Identifier: MIT
"""Calls between one of our UEs and user agents that others wrote."""

from contextlib import closing
from functools import partial

from lab import require
from lab.polling import until
from lab.voice import Voice

from . import baresip
from .baresip import Baresip
from .bench import HIGH, LOW, Bench
from .calls import await_silence, await_tone, check_codec
from .case import add
from .core import DOMAIN, OUTSIDE, S_CSCF
from .phone import Phone
from .process import PEERS, Process
from .with_sound import label, shown_of

# baresip 1.0 has no bandwidth-efficient packing.
SHARED_CODECS = ("PCMU", "PCMA", "AMR/octet-aligned", "AMR-WB/octet-aligned")
SIPP_CALLS = 10


def baresip_answers(codec: str, bench: Bench) -> None:
    phone, voice = bench.phone(bench.core.left, codecs=codec), bench.voice(LOW)
    with closing(Baresip(bench, HIGH, 16000 if "WB" in codec else 8000)) as far:
        phone.do("call", uri=baresip.URI, **voice.sound)
        await_tone(voice, HIGH)
        far.await_recording()
        check_codec(phone, codec)
        phone.do("hangup")
        far.told("CALL_CLOSED")
        far.check_heard(LOW)


def press_and_hold(softphone: Baresip, ue: Phone, voice: Voice) -> None:
    """Each from either side."""
    ue.do("dtmf", digits="7")
    digit = softphone.told("CALL_DTMF_START").get("param")
    require(digit == "7", "RFC4733 2.5", f"baresip took 7 for {digit}")
    softphone.do("sndcode", "3")
    ue.told("dtmf", digit="3")

    ue.do("hold")
    await_silence(voice, HIGH)
    ue.do("resume")
    await_tone(voice, HIGH)
    ue.events.forget()
    softphone.do("hold")
    ue.told("call", held=True)
    softphone.do("resume")
    ue.told("call", held=False)
    await_tone(voice, HIGH)


def baresip_calls(bench: Bench) -> None:
    """Then a digit each way, hold from each side, and baresip hangs up."""
    phone, voice = bench.phone(bench.core.right), bench.voice(LOW)
    with closing(Baresip(bench, HIGH)) as far:
        far.do("dial", phone.account.uri)
        phone.told("call", state="ringing")
        far.told("CALL_RINGING")
        phone.do("answer", **voice.sound)
        await_tone(voice, HIGH)
        far.await_recording()
        press_and_hold(far, phone, voice)
        far.do("hangup")
        phone.told("call", state="ended")
        far.check_heard(LOW)


def sipp_calls(bench: Bench) -> None:
    phone = bench.phone(bench.core.right)
    with closing(Process(
            bench.core.namespace, bench.directory, bench.out / f"{bench.case}.log",
            "sipp", S_CSCF, "-sf", PEERS / "caller.xml", "-s", phone.account.number,
            "-key", "domain", DOMAIN, "-i", OUTSIDE, "-p", 5080, "-m", SIPP_CALLS, "-l", 1,
            "-nostdin")) as sipp:
        for _ in range(SIPP_CALLS):
            phone.told("call", state="ringing", remote=f"sip:sipp@{OUTSIDE}")
            phone.do("answer")
            phone.told("call", state="ended")
        until(lambda: sipp.status is not None, "SIPp to end")
        require(sipp.status == 0, "SIPp", "counts a call as failed", sipp.output[-2000:])


for _codec in SHARED_CODECS:
    add(f"baresip-answers-{label(_codec)}", partial(baresip_answers, _codec), shown_of(_codec),
        packing="octet-aligned")
add("baresip-calls", baresip_calls, {"rtpevent.event_id": ("7",)}, packing="octet-aligned")
add("sipp-calls", sipp_calls, {"sip.Status-Code": ("180", "200"), "frame.protocols": ("sdp",)})
