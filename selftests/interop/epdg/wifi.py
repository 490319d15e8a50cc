# SPDX-License-Identifier: MIT
"""The UEs' host, and the router between its Wi-Fi link and the ePDGs."""

import array
import fcntl
import ipaddress
import os
import re
import socket
import struct
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

from lab import netlink, require
from lab.capture import Capture, Frame
from lab.dnsmasq import PROGRAM as DNSMASQ
from lab.netns import DEVICE, Namespace

from ..core import MAC, batch
from ..process import Process

# By family, the start of each address
LAN, INTERNET = {4: "10.0.0.", 6: "fd00::"}, {4: "203.0.113.", 6: "2001:db8:e::"}
ROUTER, PUBLIC = LAN[4] + "1", INTERNET[4] + "254"
EPDG_NAME = "epdg.epc.mnc001.mcc001.pub.3gppnetwork.org"
IKE_PORT, NAT_T_PORT, DNS_PORT = 500, 4500, 53
FIRST_NAT_PORT, NAT_PORTS = 20000, 2000
NETLINK_NETFILTER, CONNTRACK_DELETE = 12, 0x102
SIOCETHTOOL, ETHTOOL_SSG = 0x8946, 0x19


def output(namespace: Namespace, *command: str, text: str = "") -> str:
    with namespace.entered():
        return subprocess.run(command, input=text, text=True, check=True,
                              stdout=subprocess.PIPE).stdout


def sysctl(namespace: Namespace, name: str, value: int) -> None:
    with namespace.entered():
        Path("/proc/sys/net", name).write_text(str(value))


def forward(namespace: Namespace) -> None:
    sysctl(namespace, "ipv4/ip_forward", 1)
    sysctl(namespace, "ipv6/conf/all/forwarding", 1)


def _send_in_one_piece(namespace: Namespace) -> None:
    """A capture would share a packet's pages with its receiver, which decrypts them in place."""
    off = array.array("I", (ETHTOOL_SSG, 0))
    request = struct.pack("16sP16x", DEVICE.encode(), off.buffer_info()[0])
    with namespace.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, SIOCETHTOOL, request)


class Wifi:
    """The host has a default route, so that what misses the tunnel shows in the capture."""

    def __init__(self, stack: ExitStack, family: int = 4, nat: bool = True) -> None:
        self.family = family
        self.host, self.router = (stack.enter_context(closing(Namespace())) for _ in range(2))
        self.addresses = [LAN[family] + "2"]  # that the host has had
        self.epdgs: list[str] = []
        self._stack = stack
        self._mappings = 0
        self.router.connect(self.host)
        for prefix in LAN.values():
            self.router.add_address(prefix + "1")
            self.host.add_address(prefix + "2")
        self._add_default_routes()
        for namespace in (self.host, self.router):
            _send_in_one_piece(namespace)
        forward(self.router)
        batch(self.router, "ip", *(f"address add {prefix}254 dev lo"
                                   for prefix in INTERNET.values()))
        if nat:
            self.change_mapping()
        self.capture = Capture(self.router)
        stack.callback(self.capture.socket.close)

    def attach(self, namespace: Namespace) -> str:
        """Put an ePDG on the Internet, and return its address."""
        number = len(self.epdgs) + 1
        self.epdgs.append(f"{INTERNET[self.family]}{number}")
        batch(self.router, "ip", f"link add wan{number} address {MAC} type veth peer name wan "
                                 f"address {MAC} netns /proc/{os.getpid()}/fd/{namespace.fd}",
              f"link set wan{number} arp off up", f"route add {self.epdgs[-1]} dev wan{number}")
        batch(namespace, "ip", "link set wan arp off up",
              f"address add {self.epdgs[-1]} dev wan{' nodad' * (self.family == 6)}",
              "route replace 0.0.0.0/0 dev wan", "route add ::/0 dev wan")
        return self.epdgs[-1]

    def serve_names(self, log: Path) -> None:
        """The router resolves the name of the test network's ePDG, and no other."""
        options = ("no-daemon", "conf-file=/dev/null", "no-resolv", "no-hosts", "local=/#/",
                   "log-queries", "log-facility=-", f"host-record={EPDG_NAME},{self.epdgs[0]}")
        self._stack.enter_context(closing(Process(
            self.router, Path("/"), log, DNSMASQ,
            *(f"--{option}" for option in options)))).await_output("cleared cache")

    # Faults

    def change_mapping(self) -> None:
        """The NAT forgets all flows, and takes other ports from now on."""
        first = FIRST_NAT_PORT + NAT_PORTS * self._mappings
        self._mappings += 1
        public = f"ip to {PUBLIC}" if self.family == 4 else f"ip6 to [{INTERNET[6]}254]"
        self._replace_table("translation", "type nat hook postrouting priority 100",
                            f'iifname {DEVICE} meta l4proto udp '
                            f"snat {public}:{first}-{first + NAT_PORTS - 1}")
        with self.router.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER) as sock:
            netlink.request(sock, CONNTRACK_DELETE, bytes(4))

    def change_address(self) -> None:
        length = "/24" if self.family == 4 else "/64"
        batch(self.host, "ip", f"address del {self.addresses[-1]}{length} dev {DEVICE}")
        self.addresses.append(f"{LAN[self.family]}{len(self.addresses) + 2}")
        self.host.add_address(self.addresses[-1])
        self._add_default_routes()

    def lose(self, percent: int) -> None:
        """Of the packets each way, at random."""
        self._replace_table("loss", "type filter hook forward priority 0",
                            f"numgen random mod 100 <= {percent - 1} counter drop" * bool(percent))

    @property
    def lost(self) -> int:
        listing = output(self.router, "nft", "list table inet loss")
        return sum(map(int, re.findall(r"packets (\d+)", listing)))

    # What the host sent

    @property
    def frames(self) -> list[Frame]:
        self.capture.read()
        return self.capture.frames

    def leaks(self) -> list[Frame]:
        return [frame for frame in self.frames if frame.from_ue and not self._belongs(frame)]

    def check_no_leak(self) -> None:
        leaks = self.leaks()
        require(not leaks, "the tunnel", f"{len(leaks)} packets left outside it", leaks[:3])

    def _belongs(self, frame: Frame) -> bool:
        """IKE and ESP to an ePDG, ICMP about those, the search for it, and IPv6's own chatter."""
        source = ipaddress.ip_address(frame.source)
        if source.is_link_local or source.is_unspecified:
            return not frame.ports and ipaddress.ip_address(frame.destination).is_multicast
        if frame.destination == ROUTER:
            return frame.ports[1:] == (DNS_PORT,) and b"\4epdg\3epc" in frame.payload
        return (frame.source in self.addresses and frame.destination in self.epdgs
                and frame.ports[1:] in ((), (IKE_PORT,), (NAT_T_PORT,)))

    def _add_default_routes(self) -> None:
        batch(self.host, "ip", *(f"route replace default via {prefix}1" for prefix in LAN.values()))

    def _replace_table(self, name: str, hook: str, rule: str) -> None:
        output(self.router, "nft", "-f", "-",
               text=f"table inet {name}\ndelete table inet {name}\n"
                    f"table inet {name} {{\nchain only {{\n{hook};\n{rule}\n}}\n}}\n")
