# SPDX-License-Identifier: MIT
"""Many UEs in one imsd, each with a tunnel to one ePDG, and load-network behind that."""

import time

from lab import require
from lab.aka import Subscriber
from lab.polling import until
from load import Crowd, Network
from load.crowd import imsi

from .case import NATIVE, Run, add
from .gateway import Epdg, Policy

UES = 200
POOL = "2001:db8::1:0/112"
# All come from the NAT's one address, and at once.
POLICY = Policy(key="rsa", charon={"dos_protection": "no"})


class Operator:
    def __init__(self, run: Run, count: int = UES) -> None:
        self.count = count
        self.wifi = run.wifi()
        self.network = run.enter_context(Network(run.binaries))
        self.epdg = Epdg(run, self.wifi, self.network.ue_namespace, run.directory / "epdg",
                         run.out / "epdg", run.datapath, [POOL], self.network.address, POLICY)
        self.network.ue_namespace = self.wifi.host
        self._run = run
        for number in range(count):
            # The keys of Crowd. load-network counts in the card's first SQN slot, we in its second.
            self.epdg.aaa.subscribers[imsi(number)] = Subscriber(
                "", "", "", imsi(number).encode() + b"\0", bytes(16), sqn=1)

    def start(self, **settings: str) -> Crowd:
        run = self._run
        crowd = Crowd(self.network, self.count, {"datapath": run.datapath}, epdg=self.epdg.address,
                      epdg_datapath=run.datapath, **settings)
        run.callback(lambda: (run.out / "imsd.log").write_text(crowd.daemon.log))
        return crowd

    def register(self, **settings: str) -> Crowd:
        crowd = self.start(**settings)
        crowd.await_registered()
        require(len(self.epdg.children) == self.count, "charon", "it lacks some of the tunnels")
        return crowd

    def stop(self, crowd: Crowd) -> float:
        """Returns the seconds from SIGTERM to the end of imsd."""
        process, began = crowd.daemon.process, time.monotonic()
        process.terminate()
        until(lambda: process.poll() is not None, "imsd to end")
        seconds = time.monotonic() - began
        require(process.returncode == 0, "imsd", f"exited with status {process.returncode}")
        until(lambda: not self.epdg.sas, "the end of every IKE SA")
        return seconds


def many(run: Run) -> None:
    operator = Operator(run)
    crowd = operator.register(auto_answer="yes", epdg_key_log=str(run.key_log))
    operator.network.call(UES, 20)
    print(f"# {UES} tunnels: imsd ended {operator.stop(crowd):.1f} s after SIGTERM", flush=True)


add("crowd", many, NATIVE, ike_only=True)
