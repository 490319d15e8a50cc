# SPDX-License-Identifier: MIT
"""ims.ko against stock XFRM, within one boot of the guest. datapath_bench.c does the timing."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .figure import Figure, Options, Target, Unavailable
from .flows import published, recorded

# The guest has no udev, which on a real machine loads the drivers that suit the CPU.
IN_GUEST = """
modprobe -qa tun aesni_intel ghash_clmulni_intel sha1_ssse3
echo $IMS_ACCEL
exec "$@"
"""
AGAINST = {"esp": "XFRM", "sigcomp": "XFRM and the UDVM in userspace", "sets": "one set"}
NS_PER_S = 1e9


def own_flow(options: Options, directory: Path) -> Path:
    """What the P-CSCF sends in the published flow, or else the lab, as our compressor would."""
    try:
        flow = published()
    except Unavailable:
        flow = recorded(options.bin)
    paths = {directory / f"{n}.sip": data for n, (up, data) in enumerate(flow.messages) if not up}
    for path, data in paths.items():
        path.write_bytes(data)
    stream = directory / flow.name
    stream.write_bytes(subprocess.check_output([options.bin / "imsctl", "sigcomp", "compress",
                                                *paths]))
    return stream


def least_gain(kind: str, what: str) -> float:
    if kind == "sigcomp":
        return 1.3
    if not what.startswith("ESP out") or "3DES" in what:
        return 1
    return 1.15 if " 200 bytes" in what else 1.05


def timed(kind: str, what: str, ours: Sequence[float], theirs: Sequence[float]) -> Figure:
    """Makes a figure of nanoseconds for each packet."""
    if kind == "sets":
        return Figure(what, AGAINST[kind], "ns", ours, theirs, Target(1.15))
    return Figure(what, AGAINST[kind], "a second", [NS_PER_S / ns for ns in ours],
                  [NS_PER_S / ns for ns in theirs],
                  Target(least_gain(kind, what), at_least=True))


def boot(options: Options, flows: Sequence[Path], count: bool) -> Iterator[Figure]:
    command = ["scripts/vm", "--no-module", "--cpus", "1", *(["--count"] if count else []),
               "sh", "-c", IN_GUEST, "sh", str(options.bin / "bench/datapath"),
               str(options.rounds), "esp", *map(str, flows), "sets"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as guest:
        assert guest.stdout
        label = "KVM" if guest.stdout.readline().strip() == "kvm" else "emulated"
        for line in guest.stdout:
            if not line.endswith("\n"):
                break
            kind, what, numbers = line.split("\t")
            times = [float(number) for number in numbers.split()]
            if count:
                yield Figure(f"{what}, counted", AGAINST[kind], "instructions",
                             times[0::2], times[1::2])
            else:
                yield timed(kind, f"{what}, {label}", times[0::2], times[1::2])
    if guest.returncode:
        raise SystemExit(f"the benchmark failed in the guest, with status {guest.returncode}")


def measure(options: Options) -> Iterator[Figure | str]:
    if os.uname().machine != "x86_64":
        raise Unavailable("the guest needs an amd64 machine")
    with tempfile.TemporaryDirectory() as directory:
        flows = []
        try:
            flows.append(own_flow(options, Path(directory)))
        except Unavailable as reason:
            yield f"SKIPPED: from the wire to plain SIP, since {reason}"
        flows += [stream.resolve() for stream in options.streams]
        yield from boot(options, flows, count=False)
        yield "The same in guest instructions for each packet, which the host's load cannot change:"
        yield from boot(replace(options, rounds=1), flows, count=True)
