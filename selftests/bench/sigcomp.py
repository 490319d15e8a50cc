# SPDX-License-Identifier: MIT
"""SigComp's speed against zlib (sigcomp_bench.c), its size, and its worst case in softirq."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from .figure import Figure, Options, Target
from .flows import Flow, each_flow
from .native import Refused, Rounds, run_rounds

FLOOR = "inflate and SHA-1"
# A file does not say what its receiver offered: DMS and SMS, from SIP's minimum upwards.
MEMORIES = [(8192, 2048), (8192, 4096), (8192, 8192), (16384, 8192), (65536, 65536)]


def decompression(rounds: Rounds, target: Target | None) -> Iterator[Figure]:
    yield Figure("  decompressing, state saved", FLOOR, "µs", rounds["decompress"],
                 rounds["inflate"], target)
    yield Figure("  the same, without the literal loop", FLOOR, "µs", rounds["loopless"],
                 rounds["inflate"])


def size(rounds: Rounds, target: Target | None) -> Figure:
    wire, plain = ([rounds[f"{form}_up"][0] + rounds[f"{form}_down"][0]]
                   for form in ("wire", "plain"))
    return Figure("  on the wire", "plain", "bytes", wire, plain, target)


def measure_flow(options: Options, flow: Flow) -> Iterator[Figure]:
    rounds = run_rounds(options, "sigcomp", "plain", flow=flow)
    yield from decompression(rounds, Target(2))
    yield Figure("  compressing", "deflate and SHA-1", "µs", rounds["compress"], rounds["deflate"])
    yield size(rounds, Target(0.27))
    if rounds["plain_down"][0]:
        yield Figure("  of which from the UE", "plain", "bytes", rounds["wire_up"],
                     rounds["plain_up"])


def read_stream(path: Path) -> Flow:
    messages = []
    for number, line in enumerate(path.read_text(errors="replace").splitlines(), 1):
        try:
            if line.strip():
                messages.append((False, bytes.fromhex(line)))
        except ValueError:
            raise Refused(f"line {number} is not hex") from None
    if not messages:
        raise Refused("it has no messages")
    return Flow(str(path), messages)


def measure_stream(options: Options, path: Path) -> Iterator[Figure | str]:
    flow = read_stream(path)
    for dms, sms in MEMORIES:
        try:
            rounds = run_rounds(options, "sigcomp", "wire", str(dms), str(sms), flow=flow)
            break
        except Refused:
            if (dms, sms) == MEMORIES[-1]:
                raise
    yield f"{flow}; DMS {dms}, SMS {sms}"
    yield from decompression(rounds, None)
    yield size(rounds, None)


def worst_case(options: Options) -> str:
    rounds = run_rounds(options, "sigcomp_worst")
    name = max(rounds, key=lambda name: median(rounds[name]))
    times = rounds[name]
    return (f"the slowest of {len(rounds)} hostile messages within the softirq budget ({name}): "
            f"{median(times):.0f} µs ({min(times):.0f} to {max(times):.0f})")


def measure(options: Options) -> Iterator[Figure | str]:
    for path in options.streams:
        try:
            yield from measure_stream(options, path)
        except (OSError, Refused) as error:
            raise SystemExit(f"bench: {path}: {error}") from None
    for flow in each_flow(options):
        yield str(flow)
        if isinstance(flow, Flow):
            yield from measure_flow(options, flow)
    yield worst_case(options)
