# SPDX-License-Identifier: MIT
"""Calls and re-authentications, after which imsd and the kernel must hold what they held before.

Each UE keeps its one registration throughout, so no deregistration can hide a leak.
"""

import argparse
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from lab import require
from lab.daemon import Settings
from lab.headers import host
from probe import Probe

from . import module
from .crowd import Crowd, Network, imsi, key
from .pbx import KEYS, Pbx

Holdings = dict[str, int]

T1_MS = 2000
# As fast as they can be placed.
CALLS_PER_SECOND = 10000
WARM_UP_SHARE = 20
# One UE in so many is on the trunk, which has one further call for so many.
TRUNK_UE_SHARE, TRUNK_CALL_SHARE = 10, 20
RESIDENT = "anonymous memory, KiB"
# The allocator rounds a block by what it has at hand, and the kernel's caches are everybody's.
SLACK = {"heap bytes": 16 << 10, "unreclaimable slab of the guest, KiB": 2048}


class Soak:
    def __init__(self, network: Network, datapath: str, ues: int, t1: int) -> None:
        settings: Settings = {"sigcomp": "yes", "t1": t1, "max_calls": 256}
        self.t1 = t1
        self.network = network
        self.datapath = datapath
        self.probe = Probe(network.binaries, network.directory)
        network.environment |= self.probe.environment
        # glibc would keep a block for each media worker that has ever run at the same time.
        network.environment["GLIBC_TUNABLES"] = "glibc.pthread.stack_cache_size=0"
        self.pool = range(ues - max(ues // TRUNK_UE_SHARE, 1), ues)
        self.pbx = network.enter_context(closing(Pbx(network)))
        network.sections["trunk soak"] = {**KEYS, "ue": ", ".join(map(imsi, self.pool))}
        # The pool has no auto_answer, which would keep its calls from the trunk.
        for n in self.pool:
            account: Settings = {"imsi": imsi(n), "k": key(n), "opc": bytes(16).hex(),
                                 "pcscf": host(network.address), "tcp_switch": "no"}
            network.sections[f"ue {imsi(n)}"] = {**account, **settings}
        self.crowd = Crowd(network, self.pool.start, {"datapath": datapath}, auto_answer="yes",
                           **settings)
        self.crowd.count = ues
        self.crowd.await_registered()

    def work(self, calls: int, authentications: int) -> None:
        """In rounds: each UE authenticates, then half of the calls come and half go.

        Then the trunk has its calls, likewise.
        """
        rounds = -(-authentications // self.crowd.count)
        each_way = max(-(-calls // rounds // 2), self.crowd.count)
        before = self.crowd.ask("stats")["agent"]
        for _ in range(rounds):
            self.crowd.reauthenticate()
            self.network.tell("callees", 0, self.pool.start)
            self.network.call(each_way, CALLS_PER_SECOND)
            self.crowd.call(each_way, CALLS_PER_SECOND)
            self.network.tell("callees", self.pool.start, self.pool.stop)
            self.pbx.work(max(each_way // TRUNK_CALL_SHARE, 2))
        done = {name: value - before[name]
                for name, value in self.crowd.ask("stats")["agent"].items()}
        require(done["calls_placed"] + done["calls_received"] >= calls
                and done["authentications"] >= authentications
                and not done["registration_failures"], "soak", f"the counters rose by {done}")

    def holdings(self) -> Holdings:
        """Once the last transaction has ended."""
        sets = len(self.crowd.ask("sa")["sets"])
        heap = 0, 0
        while heap != (heap := self.probe.heap):
            time.sleep(70 * self.t1 / 1000 / self.network.clock_rate)
        usage = self.crowd.usage
        found = {"heap blocks": heap[0], "heap bytes": heap[1], RESIDENT: usage.anonymous_kib,
                 "descriptors": usage.descriptors, "threads": usage.threads, "SA sets": sets}
        if self.datapath == "kernel":
            found |= module.objects(self.network.ue_namespace)
        if "IMS_ACCEL" in os.environ:
            [slab] = re.findall(r"SUnreclaim: *(\d+)", Path("/proc/meminfo").read_text())
            found["unreclaimable slab of the guest, KiB"] = int(slab)
        return found


def soak(binaries: Path, datapath: str, ues: int, calls: int, authentications: int,
         clock_rate: int, t1: int = T1_MS,
         tell: Callable[[str], None] = lambda line: None) -> dict[str, tuple[int, int]]:
    """Each holding before and after. What is made on first use is made before.

    The trunk's T1 is always 500 ms. To be quick, lower the UEs' `t1` to that before raising the
    clock's rate, or the trunk's transactions time out on a slow machine.
    """
    with closing(Network(binaries, clock_rate=clock_rate)) as network:
        run = Soak(network, datapath, ues, t1)
        run.work(calls // WARM_UP_SHARE, max(authentications // WARM_UP_SHARE, 1))
        before = run.holdings()
        warm_up = run.pbx.completed
        run.work(calls, authentications)
        tell(f"{run.pbx.completed - warm_up:,} calls with RTP through a trunk, beside")
        return {name: (before[name], after) for name, after in run.holdings().items()}


def grown(results: dict[str, tuple[int, int]]) -> list[str]:
    """Resident memory is only shown: it is the allocator's high-water mark, not what is in use."""
    return [name for name, (before, after) in results.items()
            if name != RESIDENT and after > before + SLACK.get(name, 0)]


def main() -> int:
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--bin", type=Path, default=Path("build"))
    parser.add_argument("--datapath", choices=("kernel", "user"), required=True)
    parser.add_argument("--ues", type=int, default=100)
    parser.add_argument("--calls", type=int, required=True)
    parser.add_argument("--authentications", type=int, required=True)
    parser.add_argument("--clock-rate", type=int, default=10)
    given = parser.parse_args()
    if min(given.ues - 1, given.calls, given.authentications, given.clock_rate) < 1:
        parser.error("each number must be 1 or more, and there must be two UEs")
    began = time.monotonic()
    results = soak(given.bin, given.datapath, given.ues, given.calls, given.authentications,
                   given.clock_rate, tell=print)
    print(f"{given.calls:,} calls and {given.authentications:,} re-authentications of {given.ues} "
          f"UEs on the {given.datapath} datapath, none failed, in {time.monotonic() - began:.0f} s")
    print(f"{'':40}{'before':>12}{'after':>12}")
    for name, (before, after) in results.items():
        print(f"{name:40}{before:12,}{after:12,}{'  GROWN' * (name in grown(results))}")
    return int(bool(grown(results)))


if __name__ == "__main__":
    sys.exit(main())
