# SPDX-License-Identifier: MIT
"""Many UEs in one imsd, with AKA and ESP: natively on the user datapath, and through ims.ko.

Run as a program, in the guest, it prints its samples in JSON.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from load import Crowd, Network

from .figure import Figure, Options, Target

MANY = 10000
KIB_ALLOWED = 32
# A registered UE on the user datapath holds two descriptors. The rest is for those on their way.
DESCRIPTORS_EACH, SPARE_DESCRIPTORS = 2, 2000
GUEST_DESCRIPTORS = 1 << 17


class Sample(NamedTuple):
    cpu_us: float
    kib: float
    per_second: float


def register(binaries: Path, datapath: str, count: int) -> Sample:
    """From the start of the process, so with the reading of its accounts."""
    with closing(Network(binaries)) as network:
        began = time.monotonic()
        crowd = Crowd(network, count, {"datapath": datapath}, sigcomp="yes")
        crowd.await_registered()
        return Sample(crowd.usage.cpu_seconds / count * 1e6, crowd.usage.private_kib / count,
                      count / (time.monotonic() - began))


def take_samples(binaries: Path, datapath: str, many: int, rounds: int) -> list[list[Sample]]:
    return [[register(binaries, datapath, count) for count in (many // 10, many)]
            for _ in range(rounds)]


def figures(where: str, many: int, rounds: list[list[Sample]]) -> Iterator[Figure]:
    what, against = f"{many:,} UEs, none failed, {where}", f"{many // 10:,} UEs"
    few, lots = zip(*rounds)
    yield Figure(f"{what}, CPU for a registration", against, "µs", [s.cpu_us for s in lots],
                 [s.cpu_us for s in few], Target(1.2))
    yield Figure(f"{what}, registrations", against, "a second", [s.per_second for s in lots],
                 [s.per_second for s in few])
    yield Figure(f"{what}, memory for each", "allowed", "KiB", [s.kib for s in lots],
                 [KIB_ALLOWED] * len(lots), Target(1))


def measure(options: Options) -> Iterator[Figure | str]:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    many = min(MANY, (limit - SPARE_DESCRIPTORS) // DESCRIPTORS_EACH)
    if many < MANY:
        yield f"this machine's limit of {limit:,} descriptors leaves room for {many:,} UEs natively"
    yield from figures("user datapath", many,
                       take_samples(options.bin, "user", many, options.rounds))
    # A run takes minutes, so the guest's clocks count instructions: the host's load has no part.
    output = subprocess.check_output([
        "scripts/vm", "--count", "--cpus", "1", "--memory", "4G", "env", "PYTHONPATH=selftests",
        sys.executable, "-m", "bench.crowd", str(options.bin), str(max(options.rounds // 2, 1))])
    yield from figures("ims.ko, emulated at 1 ns an instruction", MANY,
                       [[Sample(*sample) for sample in pair] for pair in json.loads(output)])


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (GUEST_DESCRIPTORS, GUEST_DESCRIPTORS))
    # The first UE loads the kernel's ciphers.
    register(Path(sys.argv[1]), "kernel", 1)
    print(json.dumps(take_samples(Path(sys.argv[1]), "kernel", MANY, int(sys.argv[2]))))
