# SPDX-License-Identifier: MIT
"""Faults of the Wi-Fi and of the ePDG. Each must heal while the user does nothing."""

from functools import partial

from lab import require

from .case import GUEST, NATIVE, Run, add
from .judge import NOTIFY
from .network import Network
from .wifi import Wifi

UPDATE_SA_ADDRESSES = "16400"
LIVENESS = 10
# Protocol seconds for the longest back-off that these faults lead to
HEALING = 300
LOSS_PERCENT, LOST_PACKETS = 20, 60


def impatient(run: Run, wifi: Wifi | None = None, **settings: str | int) -> Network:
    """A UE that soon notices a fault. The guest could not follow a faster clock."""
    network = Network(run, wifi, clock_rate=4 if run.datapath == "kernel" else 10)
    network.ue.configure(epdg_liveness=LIVENESS, **settings)
    return network


def mapping(mobike: str, run: Run) -> None:
    network = impatient(run, epdg_mobike=mobike)
    network.register()
    port = network.epdg.sa["remote-port"]
    network.wifi.change_mapping()
    network.await_reachable(HEALING)
    network.call()
    require(network.epdg.sa["remote-port"] != port, "the NAT", "its mapping has not changed")
    require(mobike == "no" or network.epdg.aaa.challenges == 1, "RFC4555 3.8",
            "the tunnel was made anew")


def address(mobike: str, family: int, nat: bool, run: Run) -> None:
    """With MOBIKE the tunnel stays, and so does a call."""
    network = impatient(run, run.wifi(family, nat), epdg_mobike=mobike)
    network.register()
    voice = network.call() if mobike == "yes" else None
    network.wifi.change_address()
    network.await_reachable(HEALING)
    network.await_echo(voice or network.call())
    require(mobike == "no" or network.epdg.aaa.challenges == 1, "RFC4555 3.5",
            "the tunnel was made anew")


def restart(run: Run) -> None:
    network = impatient(run)
    network.register()
    network.epdg.crash()
    network.epdg.start()
    network.await_reachable(HEALING)
    network.call()


def deletion(kind: str, run: Run) -> None:
    network = impatient(run)
    network.register()
    [before] = network.epdg.children
    network.epdg.charon.do("terminate", **{kind: before["name"]}, timeout=-1)
    network.until(lambda: any(child["uniqueid"] != before["uniqueid"]
                              for child in network.epdg.children), "a new child SA", HEALING)
    network.await_reachable(HEALING)
    network.call()


def silence(run: Run) -> None:
    """Until the UE has given up the tunnel, and failed to make another."""
    network = impatient(run)
    network.register()
    network.wifi.lose(100)
    network.until(lambda: network.tunnel["state"] == "waiting", "the UE to give up", HEALING)
    status = network.ue.status()
    require(status["state"] != "registered" and status["reason"], "imsd", f"it says {status}")
    network.wifi.lose(0)
    network.await_reachable(HEALING)
    network.call()


def loss(run: Run) -> None:
    """From before the first packet, and through rekeys of both SAs."""
    network = impatient(run, epdg_ike_rekey=70, epdg_esp_rekey=60, t1=500)
    network.wifi.lose(LOSS_PERCENT)
    network.start()
    network.await_reachable(HEALING)
    network.until(lambda: network.tunnel.get("ike_rekeys") and network.tunnel.get("esp_rekeys"),
                  "both rekeys", HEALING)
    while network.wifi.lost < LOST_PACKETS:
        network.await_reachable(HEALING)
    network.wifi.lose(0)


for _mobike, _suffix in (("no", ""), ("yes", "-mobike")):
    _shown = {NOTIFY: (UPDATE_SA_ADDRESSES,)} if _suffix else {}
    add(f"mapping{_suffix}", partial(mapping, _mobike), GUEST, NATIVE)
    add(f"address-nat{_suffix}", partial(address, _mobike, 4, True), GUEST, NATIVE, shown=_shown)
    add(f"address-ipv6{_suffix}", partial(address, _mobike, 6, False), GUEST, NATIVE, shown=_shown)
add("restart", restart, GUEST, NATIVE)
for _kind in ("ike", "child"):
    add(f"deletion-{_kind}", partial(deletion, _kind), NATIVE)
add("silence", silence, GUEST, NATIVE)
add("loss", loss, GUEST, NATIVE)
