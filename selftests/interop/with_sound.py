# SPDX-License-Identifier: MIT
"""Each codec between our UEs, and a bad network. The UEs have their default transport."""

from functools import partial

from lab import require
from lab.polling import until

from .bench import Bench
from .calls import Call, check_codec
from .case import Shown, add

CODECS = ("PCMU", "PCMA", *(f"{codec}/{packing}" for codec in ("AMR", "AMR-WB")
                            for packing in ("bandwidth-efficient", "octet-aligned")))
DIGITS = "19*#D"
# Each packet takes 60 ms, give or take 40, so that many overtake others.
BAD_NETWORK = "loss 5% delay 60ms 40ms"
PACKETS = 500


def label(codec: str) -> str:
    return codec.lower().replace("/", "-")


def shown_of(codec: str) -> Shown:
    """tshark has dissected the payload as this codec's, in its highest mode."""
    static = {"PCMU": "0", "PCMA": "8"}
    if codec in static:
        return {"rtp.p_type": (static[codec],)}
    return {"amr.wb.toc.ft": ("8",)} if "WB" in codec else {"amr.nb.toc.ft": ("7",)}


def tones(codec: str, bench: Bench) -> None:
    call = Call(bench, bench.phone(bench.core.left, codecs=codec), bench.phone(bench.core.right))
    call.talk()
    for phone in call.phones:
        check_codec(phone, codec)
    call.hang_up(call.phones[0])


def digits(bench: Bench) -> None:
    call = Call(bench, *bench.pair("udp"))
    for sender, receiver in (call.phones, call.phones[::-1]):
        sender.do("dtmf", digits=DIGITS)
        got = "".join(receiver.told("dtmf")["digit"] for _ in DIGITS)
        require(got == DIGITS, "RFC4733 2.5", f"{DIGITS} arrived as {got}")
    until(lambda: all("remote_lost" in phone.media for phone in call.phones), "RTCP reports")
    call.hang_up(call.phones[0])


def loss_and_jitter(bench: Bench) -> None:
    call = Call(bench, *bench.pair("udp"))
    with bench.core.impaired(BAD_NETWORK):
        until(lambda: all(phone.media["received"] >= PACKETS for phone in call.phones),
              f"{PACKETS} packets each way")
        call.talk()
        reports = [phone.media for phone in call.phones]
    call.hang_up(call.phones[0])
    for media in reports:
        # Chance alone leaves these bounds less than once in a million calls.
        require(0.005 < media["lost"] / media["received"] < 0.12 and media["jitter_ms"] >= 10,
                "RFC3550 6.4.1", f"the status does not show '{BAD_NETWORK}': {media}")


for _codec in CODECS:
    add(f"sound-{label(_codec)}", partial(tones, _codec), shown_of(_codec),
        packing=_codec.partition("/")[2])
add("sound-dtmf-and-rtcp", digits,
    {"rtpevent.event_id": ("1", "9", "10", "11", "15"), "rtcp.pt": ("200", "202")})
add("sound-loss-and-jitter", loss_and_jitter, {"frame.protocols": ("rtp", "rtcp")})
