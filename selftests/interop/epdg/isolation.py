# SPDX-License-Identifier: MIT
"""A tunnel keeps to itself: from another UE's, from the host's own network, and when it dies."""

import re
import socket
from contextlib import closing
from functools import partial
from pathlib import Path

from lab import downlink, require
from lab.netns import Namespace, family_of
from lab.polling import PATIENCE, until

from ..bench import HIGH, LOW
from ..core import batch
from .case import GUEST, NATIVE, Run, add
from .charon import Charon
from .faults import HEALING, impatient
from .network import RTP_PORT, Network
from .wifi import output, sysctl

# The two ends of the host's own VPN
DESK, OFFICE = "172.16.0.2", "172.16.0.1"
ROUTES = "route show table main", "-6 route show table main"
OTHERS = "-brief link", "-brief address", "rule", "-6 rule", "route show table all"
XFRM = "xfrm state", "xfrm policy"


def listing(namespace: Namespace, *commands: str) -> list[str]:
    """A line for each thing that ip shows, without the counters of an SA."""
    return [re.sub(r"(anti-replay|lastused) [^\\]*\\?\s*", "", line).strip() for command in commands
            for line in output(namespace, "ip", "-oneline", *command.split()).splitlines()]


def everything(namespace: Namespace) -> list[str]:
    return listing(namespace, *OTHERS, *XFRM)


def check_same(before: list[str], after: list[str], what: str) -> None:
    require(sorted(before) == sorted(after), "the host", f"{what} changed",
            "\n".join(sorted(set(before) ^ set(after))))


def same_addresses(family: int, rp_filter: int, run: Run) -> None:
    """Each operator hears only its own UE, and each UE only its own tone."""
    wifi = run.wifi()
    for interfaces in ("all", "default"):
        sysctl(wifi.host, f"ipv4/conf/{interfaces}/rp_filter", rp_filter)
    first, second = networks = [Network(run, wifi, family=family) for _ in range(2)]
    first.share_daemon(second)
    first.register()
    second.steady.registered()
    voices = first.call(LOW), second.call(HIGH)
    for network, voice in zip(networks, voices):
        network.check_tunnel(addresses=[first.ue.address], pcscfs=[first.address])
        network.await_echo(voice)
        network.ping()
    require(len(first.echo.sources) == len(second.echo.sources) == 1
            and first.echo.sources != second.echo.sources, "the tunnel", "RTP took the other's",
            [network.echo.sources for network in networks])
    second.do("hangup")
    second.do("deregister")
    first.await_echo(voices[0])
    first.ping()
    first.stop()


def beside_charon(run: Run) -> None:
    """The host's own strongSwan holds ports 500 and 4500, and has a tunnel to the same gateway."""
    def check_vpn() -> None:
        desk.sendto(b"hello", (OFFICE, RTP_PORT))
        office.sendto(*office.recvfrom(100))
        require(desk.recv(100) == b"hello", "the host", "its VPN garbles")

    network = Network(run)
    host, gateway = network.wifi.host, network.epdg
    (run.directory / "host").mkdir()
    own = run.enter_context(closing(Charon(host, run.directory / "host", run.out / "host.log",
                                           run.datapath, {})))
    sockets = []
    for charon, namespace, here, there in ((own, host, DESK, OFFICE),
                                           (gateway.charon, gateway.namespace, OFFICE, DESK)):
        batch(namespace, "ip", f"address add {here} dev wan" if charon is gateway.charon
              else f"address add {here} dev lab0")
        charon.do("load-shared", type="ike", data="secret")
        charon.do("load-conn", vpn={
            "version": 2, "remote_addrs": [gateway.address if charon is own else "%any"],
            "proposals": [gateway.policy.ike], "mobike": "no",
            "local": {"auth": "psk", "id": here}, "remote": {"auth": "psk", "id": there},
            "children": {"vpn": {"local_ts": [here], "remote_ts": [there]}}})
        sockets.append(run.enter_context(namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)))
        sockets[-1].bind((here, RTP_PORT))
        sockets[-1].settimeout(PATIENCE)
    desk, office = sockets
    own.do("initiate", child="vpn")
    check_vpn()
    resolver = Path("/etc/resolv.conf")
    names = resolver.exists() and resolver.read_text()
    before, routes, ipsec = everything(host), listing(host, *ROUTES), listing(host, *XFRM)

    network.register()
    network.call()
    check_vpn()
    check_same(routes, listing(host, *ROUTES), "the routes")
    check_same(ipsec, [line for line in listing(host, *XFRM) if "if_id" not in line], "its IPsec")
    require(names == (resolver.exists() and resolver.read_text()), "the host", "its DNS changed")
    _check_host_goes_by_wifi(network)
    network.stop()
    check_vpn()
    check_same(before, everything(host), "the network")


def _check_host_goes_by_wifi(network: Network) -> None:
    """Another program's packet to the P-CSCF stays out of the tunnel. So a leak would be seen."""
    wifi = network.wifi
    wifi.check_no_leak()
    with wifi.host.socket(family_of(network.address), socket.SOCK_DGRAM) as sock:
        sock.sendto(b"from the host", (network.address, RTP_PORT))
    [frame] = until(wifi.leaks, "the host's own packet")
    require(frame.payload.endswith(b"from the host") and frame.source in wifi.addresses, "the host",
            "its packet was changed", frame)
    wifi.capture.frames.remove(frame)


def dies_in_call(run: Run) -> None:
    """The UE has RTP and SIP to send all the while."""
    network = impatient(run)
    network.register()
    network.call()
    network.epdg.crash()
    request = network.ue.command("options", uri=network.ue.far_party)
    network.until(lambda: network.tunnel["state"] == "waiting", "the UE to give up", HEALING)
    require(not network.steady.outcome(request)["ok"], "imsd", "OPTIONS was answered")
    network.epdg.start()
    network.await_reachable(HEALING)


def killed_in_call(family: int, run: Run) -> None:
    """On TCP where there is any: the kernel goes on sending for a process that has died."""
    def kill() -> None:
        network.call()
        network.daemon.process.kill()
        network.daemon.process.wait()
        for _ in range(3):
            network.ue.send(network.ue.standalone("OPTIONS"), downlink(network.ue.sets[-1]))

    network = Network(run, family=family, transport="tcp" if run.datapath == "kernel" else "udp")
    host = network.wifi.host
    clean = everything(host)
    network.register()
    one_tunnel = everything(host)
    kill()
    network.register()
    require(len(everything(host)) == len(one_tunnel), "the host", "the first tunnel has left some",
            "\n".join(everything(host)))
    kill()
    # The next start has no such UE any more.
    network.ue.configure("epdg", "epdg_datapath", "epdg_key_log", pcscf="127.0.0.1",
                         auto_register="no")
    network.start()
    network.settle()
    check_same(clean, everything(host), "the network")


for _family, _rp_filter in ((4, 0), (4, 1), (6, 0)):
    add(f"same-addresses-ipv{_family}{'-rp-filter' * _rp_filter}",
        partial(same_addresses, _family, _rp_filter), GUEST, NATIVE)
add("beside-charon", beside_charon, GUEST, NATIVE)
add("dies-in-call", dies_in_call, GUEST, NATIVE)
for _family in (4, 6):
    add(f"killed-in-call-ipv{_family}", partial(killed_in_call, _family), GUEST, NATIVE)
