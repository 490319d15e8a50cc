# SPDX-License-Identifier: MIT
"""The network: Kamailio and the HSS in a namespace that routes between two access networks.

    left                        core                                right
    imsd ... lab0 ---- left     .1 P-CSCF   .2 S-CSCF    right ---- lab0 ... imsd
    192.0.2.0/25                .3 HSS      .4 SMS centre           192.0.2.128/25
                                .5 baresip and SIPp, in 198.51.100.0/24
"""

import ipaddress
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from lab.capture import Capture
from lab.netns import DEVICE, Namespace
from lab.polling import until

from .hss import Hss
from .process import PEERS, Process

DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
P_CSCF, S_CSCF, HSS, SMS_CENTRE, OUTSIDE = HOSTS = [f"198.51.100.{n}" for n in range(1, 6)]
UES = ipaddress.ip_network("192.0.2.0/24")
TRUNK = "203.0.113.1"  # in the left namespace
MAC = "02:00:00:00:00:01"  # at both ends of a link, which then needs no ARP
PLACEHOLDERS = {"P_CSCF": P_CSCF, "S_CSCF": S_CSCF, "HSS_HOST": HSS, "SMS_CENTRE": SMS_CENTRE,
                "OUTSIDE": OUTSIDE, "HOME_DOMAIN": DOMAIN}


def batch(namespace: Namespace, program: str, *commands: str) -> None:
    """Run commands of ip or tc."""
    with namespace.entered():
        subprocess.run([program, "-batch", "-"], input="\n".join(commands), text=True, check=True)


class Access:
    """A namespace for UEs, behind a link to the core."""

    def __init__(self, core: Namespace, name: str, network: str) -> None:
        self.name, self.network = name, network
        self.namespace = Namespace()
        self._addresses = ipaddress.ip_network(network).hosts()
        router = next(self._addresses)
        batch(core, "ip", f"link add {name} address {MAC} type veth peer name {DEVICE} "
                          f"address {MAC} netns /proc/{os.getpid()}/fd/{self.namespace.fd}",
              f"address add {router}/32 dev {name}", f"link set {name} arp off up",
              # baresip's RTP socket has no address, and must send from the one in its SDP.
              f"route add {network} dev {name} src {OUTSIDE}")
        batch(self.namespace, "ip", f"link set {DEVICE} arp off up",
              f"route add default via {router} dev {DEVICE} onlink")
        self.capture = Capture(self.namespace)

    def close(self) -> None:
        self.capture.socket.close()
        self.namespace.close()

    def new_address(self) -> str:
        address = str(next(self._addresses))
        batch(self.namespace, "ip", f"address add {address}/32 dev {DEVICE}")
        return address


class Core:
    """`stack` takes all down again. The logs go to `out`."""

    def __init__(self, stack: ExitStack, directory: Path, out: Path) -> None:
        self.namespace = stack.enter_context(closing(Namespace()))
        batch(self.namespace, "ip", *(f"address add {host}/32 dev lo" for host in HOSTS))
        with self.namespace.entered():
            Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        self.left, self.right = (
            stack.enter_context(closing(Access(self.namespace, name, str(network))))
            for name, network in zip(("left", "right"), UES.subnets()))
        # Kamailio would load these while a UE waits for its first 401.
        subprocess.run(["modprobe", "-a", "xfrm_user", "esp4", "authenc", "echainiv"], check=True)
        self.hss = Hss(self.namespace, HSS, DOMAIN)
        for name in ("cscf.cfg", "pcscf.cfg", "scscf.cfg", "diameter.xml"):
            (directory / name).write_text(re.sub(
                "|".join(PLACEHOLDERS), lambda match: PLACEHOLDERS[match[0]],
                (PEERS / name).read_text()))
        self._servers = [stack.enter_context(closing(Process(
            self.namespace, directory, out / f"{name}.log", "kamailio", "-DD", "-E", "-m", 32,
            "-f", directory / f"{name}.cfg", "-w", directory, "-Y", directory)))
            for name in ("pcscf", "scscf")]
        for server in self._servers:
            server.await_output("serving")
        until(lambda: self.hss.connected, "the S-CSCF to connect to the HSS")

    def check_running(self) -> None:
        for server in self._servers:
            server.check_running()

    @contextmanager
    def impaired(self, netem: str) -> Iterator[None]:
        """For all that goes to a UE."""
        links = self.left.name, self.right.name
        batch(self.namespace, "tc", *(f"qdisc add dev {link} root netem {netem}" for link in links))
        try:
            yield
        finally:
            batch(self.namespace, "tc", *(f"qdisc del dev {link} root" for link in links))
