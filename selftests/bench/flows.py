# SPDX-License-Identifier: MIT
"""The SIP that is compressed and parsed. Of these, the compressor was tuned on handset() alone."""

import json
import os
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from interop.core import UES
from lab import Lab
from sigcomp.flows import volte_flow

from .figure import Options, Unavailable

CAPTURES = ("kamailio-udp-calls", "baresip-calls", "sipp-calls")


@dataclass(frozen=True)
class Flow:
    name: str
    # In order; true for a message from the UE.
    messages: list[tuple[bool, bytes]]

    def __str__(self) -> str:
        mean = sum(len(data) for _, data in self.messages) // len(self.messages)
        return f"{self.name}: {len(self.messages)} messages, {mean} bytes on average"


def handset() -> Flow:
    return Flow("handset (tuned on)", [(True, data) for data in volte_flow(seed=3)])


def published() -> Flow:
    directory = Path(os.environ.get("IMS_VECTORS", "../shared/vectors"), "sip-flow")
    paths = sorted(directory.glob("*.sip"))
    if not paths:
        raise Unavailable(f"no messages in {directory}")
    return Flow("sip-flow", [(path.stem.endswith("-up"), path.read_bytes()) for path in paths])


@cache
def recorded(binaries: Path) -> Flow:
    """imsd registers with the lab, calls, is called and deregisters."""
    if os.geteuid():
        raise Unavailable("the lab needs root")
    with Lab(binaries, "user") as lab:
        ue = lab.add_ue(sigcomp="yes", tcp_switch="no")
        lab.start()
        ue.register()
        ue.place_call()
        ue.hang_up()
        ue.release(ue.receive_call())
        ue.deregister()
        return Flow("lab", [(message.from_ue, message.raw) for message in ue.transcript])


def listed(value: Any) -> list[Any]:
    """A raw layer is a list that starts with its hex; tshark nests those of one that repeats."""
    return [value] if isinstance(value[0], str) else list(value)


def captured(binaries: Path, case: str) -> Flow:
    """What the first UE in a capture sent and received, less retransmissions."""
    capture = binaries / "interop" / f"{case}.pcap"
    if not capture.exists() or not shutil.which("tshark"):
        raise Unavailable(f'{case}, which "make interop" captures')
    dissected = subprocess.run(
        ["tshark", "-n", "-r", capture, "-Y", f"sip && !icmp && ip.addr == {UES}", "-T", "json",
         "-x", "--no-duplicate-keys"], capture_output=True, check=True,
        env={**os.environ, "WIRESHARK_CONFIG_DIR": str(capture.with_name("wireshark"))})
    by_ue = defaultdict(list)
    for packet in json.loads(dissected.stdout):
        layers = packet["_source"]["layers"]
        up = ip_address(layers["ip"]["ip.src"]) in UES
        for raw in listed(layers["sip_raw"]):
            by_ue[layers["ip"]["ip.src" if up else "ip.dst"]].append((up, bytes.fromhex(raw[0])))
    if not by_ue:
        raise Unavailable(f"no SIP in {capture}")
    return Flow(case, list(dict.fromkeys(next(iter(by_ue.values())))))


def each_flow(options: Options) -> Iterator[Flow | str]:
    """Gives a line of text in place of a flow that is not to be had."""
    sources: list[Callable[[], Flow]] = [
        published, partial(recorded, options.bin), handset,
        *(partial(captured, options.bin, case) for case in CAPTURES)]
    for source in sources:
        try:
            yield source()
        except Unavailable as reason:
            yield f"SKIPPED: {reason}"
