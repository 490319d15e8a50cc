# SPDX-License-Identifier: MIT
"""The whole agent, natively: a call beside SIPp, and an idle UE beside baresip."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from interop.process import Process
from lab.polling import until
from load import Crowd, Network, Usage
from load.crowd import imsi

from .figure import Figure, Options, Target, Unavailable

RATES = (500, 5000)
SECONDS, WARM_UP_SECONDS = 1, 0.2
UES = 64
SIPP_PORT = 5070
# Between the last packet of a registration and its first timer, K, there are 17 s.
SETTLE_SECONDS, IDLE_SECONDS = 1, 10


def start(network: Network, *command: object) -> Process:
    if not shutil.which(str(command[0])):
        raise Unavailable(f"{command[0]} is not installed")
    return network.enter_context(closing(Process(
        network.ue_namespace, network.directory, network.directory / "peer.log", *command)))


def start_sipp(network: Network, *arguments: object) -> Process:
    sipp = start(network, "sipp", "-i", network.ue_address, "-p", SIPP_PORT, "-nostdin", *arguments)
    until(lambda: f":{SIPP_PORT:04X} " in Path(f"/proc/{sipp.pid}/net/udp").read_text(), "SIPp")
    return sipp


def start_plain_ues(network: Network) -> Crowd:
    """As SIPp does, they offer one codec and log no call."""
    crowd = Crowd(network, UES, {"log_level": "warning"}, security="early", auto_answer="yes",
                  max_calls=100, codecs="PCMU", preconditions="no")
    crowd.await_registered()
    return crowd


def microseconds_a_call(usage: Usage, rate: int, make_calls: Callable[[int], object]) -> float:
    make_calls(int(WARM_UP_SECONDS * rate))
    before = usage.cpu_seconds
    make_calls(SECONDS * rate)
    return (usage.cpu_seconds - before) / (SECONDS * rate) * 1e6


def we_answer(rate: int, network: Network) -> float:
    return microseconds_a_call(start_plain_ues(network).usage, rate,
                               lambda count: network.call(count, rate))


def sipp_answers(rate: int, network: Network) -> float:
    return microseconds_a_call(Usage(start_sipp(network, "-sn", "uas").pid), rate,
                               lambda count: network.call(count, rate, SIPP_PORT))


def we_call(rate: int, network: Network) -> float:
    crowd = start_plain_ues(network)
    return microseconds_a_call(crowd.usage, rate, lambda count: crowd.load(count, rate))


def sipp_calls(rate: int, network: Network) -> float:
    """It calls for as long as it runs, so the network tells how many calls the time was for."""
    usage = Usage(start_sipp(network, "-sn", "uac", "-r", rate, "-l", UES, network.address).pid)
    marks = []
    for seconds in (WARM_UP_SECONDS, WARM_UP_SECONDS + SECONDS):
        network.await_count(int(seconds * rate), "answered")
        marks.append((usage.cpu_seconds, network.tell("count")["answered"]))
    (cpu_before, before), (cpu_after, after) = marks
    return (cpu_after - cpu_before) / (after - before) * 1e6


def we_idle(network: Network) -> Usage:
    crowd = Crowd(network, 1, sigcomp="yes")
    crowd.await_registered()
    return crowd.usage


def baresip_idles(network: Network) -> Usage:
    """With our codecs, and no module that it can do without."""
    (network.directory / "config").write_text(
        f"module_path /usr/lib/baresip/modules\nnet_interface {network.ue_address}\n"
        "module g711.so\nmodule amr.so\nmodule_app account.so\n")
    (network.directory / "accounts").write_text(f"<sip:{imsi(0)}@{network.address}>;regint=3600\n")
    baresip = start(network, "stdbuf", "-oL", "baresip", "-4", "-f", network.directory)
    baresip.await_output("200 OK")
    return Usage(baresip.pid)


def in_turns(options: Options, *sides: Callable[[Network], float]) -> list[list[float]]:
    def alone(side: Callable[[Network], float]) -> float:
        with closing(Network(options.bin, family=4)) as network:
            return side(network)

    rounds = [[alone(side) for side in sides] for _ in range(options.rounds)]
    return [list(samples) for samples in zip(*rounds)]


def memory_of(idler: Callable[[Network], Usage], kind: str) -> Callable[[Network], float]:
    return lambda network: float(getattr(idler(network), kind))


def wake_ups_of(idler: Callable[[Network], Usage], options: Options) -> int:
    with closing(Network(options.bin, family=4)) as network:
        usage = idler(network)
        time.sleep(SETTLE_SECONDS)
        before = usage.wake_ups
        time.sleep(IDLE_SECONDS)
        return usage.wake_ups - before


def measure(options: Options) -> Iterator[Figure | str]:
    for what, sides in (("answered", (we_answer, sipp_answers)), ("placed", (we_call, sipp_calls))):
        for rate in RATES:
            ours, theirs = in_turns(options, *(partial(side, rate) for side in sides))
            yield Figure(f"CPU for a call {what}, at {rate:,} a second", "SIPp", "µs", ours, theirs,
                         Target(1 if what == "answered" else 1.2))
    for what, kind in (("private memory", "private_kib"), ("anonymous memory", "anonymous_kib")):
        ours, theirs = in_turns(options, memory_of(we_idle, kind), memory_of(baresip_idles, kind))
        yield Figure(f"{what} of one idle UE", "baresip", "KiB", ours, theirs, Target(1))
    yield (f"wake-ups in {IDLE_SECONDS} idle seconds: {wake_ups_of(we_idle, options)}; "
           f"baresip: {wake_ups_of(baresip_idles, options)}")
