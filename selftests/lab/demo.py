# SPDX-License-Identifier: MIT
"""Two UEs register with AKA, ESP and SigComp; they talk in a call; both deregister."""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from . import sound
from .daemon import Reply
from .failure import Failure, require
from .network import Lab
from .proxy import Proxy
from .sip import Message
from .ue import Ue

COLUMN = 27
TONES = {"alice": 440, "bob": 660}
PACKETS = 75
# An emulated CPU may be too slow for two AMR encoders.
CODEC = "PCMA"


def connect(proxy: Proxy, caller: Ue, callee: Ue, callers_sound: Reply,
            callees_sound: Reply) -> None:
    dial = caller.command("call", uri=callee.subscriber.impu, **callers_sound)
    invite = caller.expect("INVITE")
    caller.reply(invite, 100)
    invite = proxy.forward(invite)
    proxy.forward(callee.expect(180, invite))
    answer = callee.command("answer", **callees_sound)
    proxy.forward(callee.expect(200, invite))
    proxy.forward(caller.expect("ACK"))
    caller.lab.succeeds(dial)
    caller.lab.succeeds(answer)


def disconnect(proxy: Proxy, caller: Ue, callee: Ue) -> None:
    hangup = caller.command("hangup")
    proxy.forward(callee.expect(200, proxy.forward(caller.expect("BYE"))))
    caller.lab.succeeds(hangup)


def await_sound(ue: Ue) -> Reply:
    """Wait until the UE has had enough further packets, and return the status of its stream."""
    enough = ue.status()["calls"][0]["media"]["received"] + PACKETS
    deadline = time.time() + 3 * ue.lab.patience
    while True:
        media: Reply = ue.status()["calls"][0]["media"]
        if media["received"] >= enough:
            return media
        require(time.time() < deadline, "demo", f"too little RTP has reached {ue.name}: {media}")
        ue.lab.wait_until(time.time() + 0.5)


def verify_sound(listener: Ue, speaker: Ue, media: Reply) -> None:
    heard, played = sound.strongest_tone(Path(media["record"])), TONES[speaker.name]
    require(heard and abs(heard - played) < played / 50, "demo",
            f"{speaker.name} played {played} Hz, but {media['record']} holds {heard or 'no'} Hz")
    print(f"{listener.name} heard {heard} Hz ({media['codec']}, {media['lost']} packets lost, "
          f"jitter {media['jitter_ms']} ms): {media['record']}")


def call(caller: Ue, callee: Ue, out: Path) -> list[Reply]:
    """Returns the status of the two streams."""
    proxy, sounds = Proxy(caller, callee), []
    for ue in (caller, callee):
        tone = sound.write_tone(ue.lab.directory / f"{ue.name}.wav", TONES[ue.name], 120, 8000)
        recording = out.resolve() / f"{ue.name}-hears.wav"
        recording.unlink(missing_ok=True)
        sounds.append({"play": str(tone), "record": str(recording)})
    connect(proxy, caller, callee, *sounds)
    streams = [await_sound(ue) for ue in (caller, callee)]
    disconnect(proxy, caller, callee)
    return streams


def packet_sizes(lab: Lab, ue: Ue, from_ue: bool) -> Iterator[int]:
    """The bytes of IP in each of a UE's datagrams in one direction, fragments added up."""
    sizes: list[int] = []
    for frame in lab.wire.capture.frames:
        if frame.from_ue == from_ue and ue.address in (frame.source, frame.destination):
            if frame.offset:
                sizes[-1] += len(frame.data)
            elif frame.spi or frame.ports:
                sizes.append(len(frame.data))
    return iter(sizes)


def rung(message: Message, left: bool) -> str:
    label = f" {message.summary.partition(' (')[0]} "
    rightwards = message.from_ue == left
    arrow = label.center(COLUMN - 1, "-")
    arrow = f"{arrow}>" if rightwards else f"<{arrow}"
    return f"|{arrow}|{'':{COLUMN}}|" if left else f"|{'':{COLUMN}}|{arrow}|"


def print_ladder(lab: Lab, left: Ue, right: Ue) -> None:
    wire: dict[Message, int] = {}
    for ue in (left, right):
        for from_ue in (True, False):
            messages = [message for message in ue.transcript if message.from_ue == from_ue]
            wire.update(zip(messages, packet_sizes(lab, ue, from_ue)))
    print(f"\n{left.name:{COLUMN - 2}}P-CSCF{right.name:>{COLUMN - 1}}   SIP  SigComp  packet")
    for message in sorted(wire, key=lambda message: message.time):
        print(f"{rung(message, message.hop.ue_address == left.address)} {len(message.raw):5}"
              f"  {message.size if message.compressed else '-':>7}  {wire[message]:6}"
              f"{'  ESP' if message.sa else ''}")
    print("\nSizes are in bytes; a packet includes IPv6, ESP and UDP. "
          f"ESP is {left.algorithm}.")
    for from_ue, who in ((True, "imsd"), (False, "The lab")):
        sent = [message for message in wire if message.from_ue == from_ue and message.compressed]
        plain, small = sum(len(m.raw) for m in sent), sum(m.size for m in sent)
        print(f"{who} compressed {plain} bytes of SIP to {small} ({100 * small // plain} %).")


def verify(ue: Ue) -> None:
    require(not ue.nacks_sent and not ue.nacks_received, "demo", "a message did not decompress")
    require(ue.status()["state"] == "idle", "demo", f"{ue.name} is not deregistered")
    for message in ue.transcript:
        if message.method != "REGISTER":
            require(message.sa and message.compressed, "demo", "no ESP or no SigComp", message)


def run(lab: Lab, out: Path) -> None:
    alice, bob = (lab.add_ue(name, sigcomp="yes", auto_register="no", tcp_switch="no",
                             codecs=CODEC)
                  for name in ("alice", "bob"))
    lab.start()
    for ue in (alice, bob):
        print(f"{ue.name} registers as {ue.subscriber.impu}", flush=True)
        command = ue.command("register")
        ue.register()
        lab.succeeds(command)
    print(f"alice calls bob, who answers; she plays {TONES['alice']} Hz, and he {TONES['bob']} Hz",
          flush=True)
    streams = call(alice, bob, out)
    print("alice hangs up; both deregister", flush=True)
    for ue in (alice, bob):
        ue.deregister()
        verify(ue)
    lab.settle()
    counters = lab.succeeds(lab.command("stats"))["counters"]
    require(any(counters.values()), "demo", "the datapath counted nothing")
    pcap, profile = out / "demo.pcap", out / "wireshark"
    lab.save(pcap, profile)

    print_ladder(lab, alice, bob)
    print(f"\nCounters of {'ims.ko' if lab.datapath == 'kernel' else 'the user datapath'}"
          " (the others are zero):")
    for name, count in counters.items():
        if count:
            print(f"  {name:32}{count:8}")
    print()
    verify_sound(alice, bob, streams[0])
    verify_sound(bob, alice, streams[1])
    print(f"\nTo see the SIP inside ESP and SigComp (the keys are in {profile.name}/esp_sa):\n"
          f"  WIRESHARK_CONFIG_DIR={profile} wireshark {pcap}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m lab.demo", description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, metavar="DIR", help="where imsd is")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR",
                        help="where the recordings, the capture and its keys go")
    parser.add_argument("--datapath", choices=("kernel", "user"), default="kernel")
    options = parser.parse_args()
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        with Lab(options.bin, options.datapath) as lab:
            run(lab, options.out)
    except (Failure, OSError) as error:
        print("The demo FAILED:", error, *getattr(error, "__notes__", ()), sep="\n",
              file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
