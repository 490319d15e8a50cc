# SPDX-License-Identifier: MIT
"""The media engine behind a trunk: relaying beside rtpengine, and transcoding until it is full."""

import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from lab import require

from .figure import Figure, Options, Target
from .media_rig import AMR_WB, PCMA, Gateway, Rig, Rtpengine

SECONDS, SETTLE_SECONDS = 2, 0.3
PACKETS_A_SECOND = 100  # of a call
MANY_CALLS = 1000
# So that the workers are measured several times while they fill.
CALL_GAP_SECONDS = 0.015
PROBES = 400
MAX_OPTIONS_MS = 20


class Traffic(NamedTuple):
    sent: int
    received: int
    cpu_seconds: float


def relay(rig: Rig, calls: int) -> Traffic:
    """Nothing is under way at either count, so each packet that is missing was lost."""
    def at_rest() -> Traffic:
        rig.tell("pause")
        time.sleep(SETTLE_SECONDS)
        return Traffic(*rig.tell("count"), rig.usage.cpu_seconds)

    with rig:
        for number in range(calls):
            require(rig.call(), "imsd", f"it had room for only {number} relayed calls")
        before = at_rest()
        rig.tell("resume")
        time.sleep(SECONDS)
        after = at_rest()
    return Traffic(after.sent - before.sent, after.received - before.received,
                   after.cpu_seconds - before.cpu_seconds)


def cpu_for_a_packet(options: Options, calls: int) -> Figure:
    def microseconds(rig: Rig) -> float:
        traffic = relay(rig, calls)
        return traffic.cpu_seconds / traffic.received * 1e6

    ours, theirs = zip(*[(microseconds(Gateway(options.bin, PCMA)),
                          microseconds(Rtpengine(options.bin))) for _ in range(options.rounds)])
    return Figure(f"CPU for a relayed packet, in {calls} calls", "rtpengine", "µs", ours, theirs,
                  Target(0.75))


def many_calls(options: Options) -> Iterator[Figure | str]:
    rounds = [relay(Gateway(options.bin, PCMA), MANY_CALLS) for _ in range(options.rounds)]
    yield Figure(f"packets relayed in {MANY_CALLS:,} calls", "sent", "packets",
                 [each.received for each in rounds], [each.sent for each in rounds],
                 Target(1, at_least=True))
    due = MANY_CALLS * PACKETS_A_SECOND * SECONDS
    yield (f"lost in all rounds: {sum(each.sent - each.received for each in rounds)}; "
           f"the generator sent {median(each.sent for each in rounds) / due:.0%} of its rate; "
           f"imsd took {median(each.cpu_seconds for each in rounds) / SECONDS:.0%} of a core")


class Full(NamedTuple):
    calls: int
    cores: float
    late: float  # the share of frames
    dropped: int
    options_ms: float  # the 99th percentile


def fill(options: Options, workers: int) -> Full:
    with Gateway(options.bin, AMR_WB, workers) as rig:
        calls = 0
        while rig.call():
            calls += 1
            time.sleep(CALL_GAP_SECONDS)
        late, began, cpu = rig.counter("media_late_frames"), time.monotonic(), rig.usage.cpu_seconds
        waits = []
        for _ in range(PROBES):
            waits.append(rig.options_ms())
            time.sleep(SECONDS / PROBES)
        seconds = time.monotonic() - began
        late = rig.counter("media_late_frames") - late
        cores = (rig.usage.cpu_seconds - cpu) / seconds
        dropped = rig.counter("media_dropped_frames")
    return Full(calls, cores, late / (calls * PACKETS_A_SECOND * seconds), dropped,
                sorted(waits)[PROBES * 99 // 100])


def transcoding(options: Options) -> Iterator[Figure | str]:
    one, two = zip(*[(fill(options, 1), fill(options, 2)) for _ in range(options.rounds)])
    yield Figure("calls from PCMA to AMR-WB until one is refused, with two workers", "one", "calls",
                 [each.calls for each in two], [each.calls for each in one],
                 Target(1.8, at_least=True))
    for name, rounds in (("one worker", one), ("two workers", two)):
        yield (f"{name}, full: {median(each.cores for each in rounds):.2f} cores; "
               f"at worst {max(each.late for each in rounds):.3%} of frames late, "
               f"and {max(each.dropped for each in rounds)} dropped")
    yield Figure("99th percentile of an OPTIONS, with two workers full", "the bound", "ms",
                 [each.options_ms for each in two], [MAX_OPTIONS_MS] * options.rounds, Target(1))


def measure(options: Options) -> Iterator[Figure | str]:
    for calls in (5, 100):
        yield cpu_for_a_packet(options, calls)
    yield from many_calls(options)
    yield from transcoding(options)
