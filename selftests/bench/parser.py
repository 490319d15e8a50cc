# SPDX-License-Identifier: MIT
"""Parsing SIP, against libosip2 and Sofia-SIP (parser_bench.c)."""

from collections.abc import Iterator
from statistics import median

from .figure import Figure, Options, Target
from .flows import Flow, each_flow
from .native import run_rounds

PEERS = {"osip": "libosip2", "sofia": "Sofia-SIP"}


def mended(flow: Flow) -> Flow:
    """One URI in sip-flow has a stray space, at which a strict parser would stop early."""
    return Flow(flow.name, [(up, data.replace(b"=sigcomp ;", b"=sigcomp;"))
                            for up, data in flow.messages])


def measure(options: Options) -> Iterator[Figure | str]:
    for flow in each_flow(options):
        yield str(flow)
        if isinstance(flow, str):
            continue
        times = run_rounds(options, "parser", flow=mended(flow))
        faster, slower = sorted(PEERS, key=lambda peer: median(times[peer]))
        yield Figure("  parsing, with all that a UE reads", PEERS[faster], "µs", times["ours"],
                     times[faster], Target(1 / 3))
        yield Figure("  the same", PEERS[slower], "µs", times["ours"], times[slower])
        yield Figure("  sip_parse() alone", PEERS[faster], "µs", times["bare"], times[faster])
