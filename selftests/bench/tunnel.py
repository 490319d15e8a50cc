# SPDX-License-Identifier: MIT
"""What a tunnel to an ePDG costs in imsd, and in strongSwan's charon as a client of the same.

charon has no AKA, so it proves itself by EAP-MD5. imsd has no tunnel without a registration, so its
figures include one.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

from interop.epdg.aaa import MD5_PASSWORD, MD5_PREFIX
from interop.epdg.case import NATIVE, Run
from interop.epdg.charon import Charon
from interop.epdg.crowd import POLICY, UES, Operator
from interop.epdg.gateway import APN, EVERYWHERE
from lab.polling import PATIENCE, until
from load.usage import Usage

from .figure import Figure, Options

T = TypeVar("T")


class Sample(NamedTuple):
    cpu_ms: float
    kib: float


def sample(usage: Usage) -> Sample:
    """From the start of the process."""
    return Sample(usage.cpu_seconds / UES * 1e3, usage.anonymous_kib / UES)


def ours(run: Run) -> Sample:
    operator = Operator(run)
    authority = run.directory / "ca.pem"
    authority.write_text(operator.epdg.credentials.authority)
    return sample(operator.register(epdg_ca=str(authority)).usage)


def theirs(run: Run) -> Sample:
    operator = Operator(run)
    epdg = operator.epdg
    charon = run.enter_context(closing(Charon(
        operator.wifi.host, run.directory, run.out / "client.log", "user",
        {"filelog": {"stderr": {"default": 0}}, "install_virtual_ip_on": "lo"})))
    charon.do("load-cert", type="x509", flag="ca", data=epdg.credentials.authority)
    charon.do("load-shared", type="eap", data=MD5_PASSWORD)
    for name in (f"{MD5_PREFIX}{number}" for number in range(UES)):
        charon.do("load-conn", **{name: {
            "version": 2, "remote_addrs": [epdg.address], "proposals": [POLICY.ike], "mobike": "no",
            "vips": ["::"], "local": {"auth": "eap-md5", "id": name},
            "remote": {"auth": "pubkey", "id": APN},
            "children": {name: {"remote_ts": EVERYWHERE, "esp_proposals": [POLICY.esp],
                                "start_action": "start"}}}})
    until(lambda: len(epdg.children) == UES, "charon's tunnels")
    return sample(Usage(charon.process.pid))


def delays(run: Run) -> tuple[float, float]:
    """The longest wait for the control socket while the UEs come up, and the exit, in seconds."""
    operator = Operator(run)
    crowd = operator.start()
    crowd.ask("stats")
    waits = []

    def registered() -> bool:
        began = time.monotonic()
        count: int = crowd.ask("stats")["agent"]["registrations"]
        waits.append(time.monotonic() - began)
        return count >= UES

    deadline = time.monotonic() + PATIENCE
    while not registered() and time.monotonic() < deadline:
        time.sleep(0.002)
    crowd.await_registered()
    return max(waits), operator.stop(crowd)


def measure(options: Options) -> Iterator[Figure | str]:
    def take(side: Callable[[Run], T]) -> T:
        with tempfile.TemporaryDirectory() as out, Run(NATIVE, options.bin, Path(out)) as run:
            result = side(run)
        return result

    imsd, charon = zip(*((take(ours), take(theirs)) for _ in range(options.rounds)))
    against = "charon, the tunnel alone"
    yield Figure(f"{UES} UEs, CPU for a tunnel and its registration", against, "ms",
                 [s.cpu_ms for s in imsd], [s.cpu_ms for s in charon])
    yield Figure(f"{UES} UEs, memory for each", against, "KiB", [s.kib for s in imsd],
                 [s.kib for s in charon])
    waits, exits = zip(*(take(delays) for _ in range(options.rounds)))
    yield (f"the longest wait for a verb while they come up: {median(waits) * 1e3:.0f} ms "
           f"(at worst {max(waits) * 1e3:.0f}); from SIGTERM to the exit: {median(exits):.1f} s")
