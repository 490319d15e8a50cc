# SPDX-License-Identifier: MIT
"""The cost of one item among ten times the usual number, against its cost among the usual.

What grows in step with its input gives 1 or less; what is quadratic comes near 10.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator

from lab import Lab, Ue
from load import Usage
from probe import Probe

from .figure import Figure, Options, Target
from .native import Rounds, run_rounds

IN_STEP = Target(2)
USUAL = 25
MEASURES = {"us": ("CPU", "µs"), "bytes": ("heap", "bytes")}


def ring(ue: Ue) -> None:
    ue.expect(180, ue.invite())


def connect(ue: Ue) -> None:
    ue.lab.succeeds(ue.lab.command("monitor"))


def store(ue: Ue) -> None:
    ue.expect(200, ue.send(ue.standalone("MESSAGE", {"Content-Type": "text/plain"}, b"Hello")))


# What only the whole agent has.
KINDS = {"dialogs": ring, "control clients": connect, "messages in the inbox": store}


def sample(options: Options, add: Callable[[Ue], None], count: int) -> dict[str, float]:
    with Lab(options.bin, log_level="warning") as lab:
        probe = Probe(lab.binaries, lab.directory)
        lab.environment |= probe.environment
        ue = lab.add_ue(t1=60000, t2=60000, tcp_switch="no", max_calls=256)
        lab.start()
        ue.register()
        add(ue)
        usage = Usage(lab.daemon.process.pid)
        seconds, size = usage.cpu_seconds, probe.heap[1]
        for _ in range(count):
            add(ue)
        return {"us": (usage.cpu_seconds - seconds) * 1e6 / count,
                "bytes": (probe.heap[1] - size) / count}


def figures(rounds: Rounds) -> Iterator[Figure]:
    for name, usual in rounds.items():
        kind, count, measure = name.split("/")
        many = rounds.get(f"{kind}/{count}0/{measure}")
        if many and any(many):
            what, unit = MEASURES[measure]
            yield Figure(f"{what} for each of {int(count) * 10:,} {kind}", f"of {int(count):,}",
                         unit, many, usual, IN_STEP)


def measure(options: Options) -> Iterator[Figure]:
    # mallinfo2() takes the blocks in that cache to be in use.
    os.environ["GLIBC_TUNABLES"] = "glibc.malloc.tcache_count=0"
    try:
        yield from figures(run_rounds(options, "growth"))
    finally:
        del os.environ["GLIBC_TUNABLES"]
    rounds: Rounds = defaultdict(list)
    for kind, add in KINDS.items():
        for count in (USUAL, 10 * USUAL) * options.rounds:
            for name, value in sample(options, add, count).items():
                rounds[f"{kind}/{count}/{name}"].append(value)
    yield from figures(rounds)
