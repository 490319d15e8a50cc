# SPDX-License-Identifier: MIT
"""DHCP and DNS for the UE, from the real dnsmasq; and the UE's requests, from the capture."""

import socket
import subprocess
import time
from typing import NamedTuple

from .daemon import prepare_child
from .failure import require
from .netns import DEVICE, LINK_LOCAL
from .network import Lab
from .wire import SIP_PORT

DNSMASQ = "/usr/sbin/dnsmasq"
DNS_PORT, DHCP_PORT, DHCPV6_PORT = 53, 67, 547
# For NAPTR: service, order, and the start of the SRV name. The UE has no TLS.
TRANSPORTS = (("SIPS+D2T", 10, "_sips._tcp"), ("SIP+D2U", 20, "_sip._udp"),
              ("SIP+D2T", 30, "_sip._tcp"))


class Datagram(NamedTuple):
    time: float
    source: str
    source_port: int
    destination: str
    port: int
    data: bytes

    def __str__(self) -> str:
        return (f"from the UE ({self.source} port {self.source_port} > {self.destination} port "
                f"{self.port}):\n{self.data.hex(' ')}")


def requests(lab: Lab, *ports: int) -> list[Datagram]:
    """What the lab has seen the UE send to these ports."""
    return [Datagram(frame.time, frame.source, frame.ports[0], frame.destination, frame.ports[1],
                     frame.payload[8:])
            for frame in lab.wire.capture.frames
            if frame.from_ue and frame.protocol == socket.IPPROTO_UDP and frame.ports
            and frame.ports[1] in ports]


class Services:
    """DHCP gives the P-CSCF `by_name`, as `domain`, or else by its address.

    DNS leads from `domain` through NAPTR and SRV to `host`, and so to the P-CSCF.
    """

    domain, host = "access.example", "pcscf.access.example"

    def __init__(self, lab: Lab, by_name: bool) -> None:
        self._lab = lab
        self._log = lab.directory / "dnsmasq.log"
        self.server = lab.other_address
        lab.namespace.remove_address(LINK_LOCAL)
        lab.namespace.add_address("fe80::1")
        with self._log.open("ab") as log, lab.namespace.entered():
            self._process = subprocess.Popen(
                [DNSMASQ, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
                 "--leasefile-ro", "--log-facility=-", f"--interface={DEVICE}", "--local=/#/",
                 *self._dhcp(by_name), *self._dns()],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, preexec_fn=prepare_child)
        lab.at_exit(self.close)
        deadline = time.time() + lab.patience
        while "started" not in (text := self._log.read_text()):
            require(time.time() < deadline and self._process.poll() is None, "dnsmasq",
                    "did not start", text)
            time.sleep(0.01)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _dhcp(self, by_name: bool) -> list[str]:
        address = self._lab.address
        if ":" not in address:
            return [f"--dhcp-range={address},static", f"--dhcp-option=6,{self.server}",
                    f"--dhcp-option=120,{self.domain if by_name else address}"]
        sip = f"21,{self.domain}" if by_name else f"22,[{address}]"
        return [f"--dhcp-range={address.rpartition(':')[0]}:,static",
                *(f"--dhcp-option=option6:{option}"
                  for option in (sip, f"23,[{self.server}]", f"24,{self.domain}"))]

    def _dns(self) -> list[str]:
        options = [f"--host-record={self.host},{self._lab.address}"]
        for service, order, prefix in TRANSPORTS:
            options += [f"--naptr-record={self.domain},{order},50,s,{service},,"
                        f"{prefix}.{self.domain}",
                        f"--srv-host={prefix}.{self.domain},{self.host},"
                        f"{SIP_PORT + service.startswith('SIPS')}"]
        return options
