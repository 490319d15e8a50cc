# SPDX-License-Identifier: MIT
"""A real dnsmasq on the lab's network: DHCP and DNS for the UE."""

import re
import subprocess
import time

from .daemon import prepare_child
from .failure import require
from .netns import DEVICE
from .network import Lab

PROGRAM = "/usr/sbin/dnsmasq"


def sip_servers(family: int, *servers: str) -> str:
    """The line that makes dnsmasq announce these names, or these addresses."""
    if family == 4:
        return f"dhcp-option=120,{','.join(servers)}"
    if ":" in servers[0]:
        return f"dhcp-option=option6:22,{','.join(f'[{server}]' for server in servers)}"
    return f"dhcp-option=option6:21,{','.join(servers)}"


def name_server(address: str) -> str:
    """Likewise."""
    return f"dhcp-option=option6:23,[{address}]" if ":" in address else f"dhcp-option=6,{address}"


class Dnsmasq:
    """It knows nothing but `lines` of its configuration, asks no other, and ends with the lab."""

    def __init__(self, lab: Lab, *lines: str) -> None:
        self._log = lab.directory / "dnsmasq.log"
        options = ("no-daemon", "conf-file=/dev/null", "no-resolv", "no-hosts", "no-ping",
                   "local=/#/", "leasefile-ro", "log-queries", "log-dhcp", "log-facility=-",
                   f"interface={DEVICE}", *lines)
        with self._log.open("wb") as log, lab.namespace.entered():
            self._process = subprocess.Popen(
                [PROGRAM, *(f"--{option}" for option in options)], stdin=subprocess.DEVNULL,
                stdout=log, stderr=log, preexec_fn=prepare_child)
        lab.at_exit(self.close)
        deadline = time.time() + lab.patience
        while not self.find("cleared cache"):
            require(time.time() < deadline and self._process.poll() is None, "dnsmasq",
                    "did not start", self._log.read_text())
            lab.poll(0.01)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def find(self, pattern: str) -> list[str]:
        """In its log."""
        return re.findall(pattern, self._log.read_text())

    @property
    def queries(self) -> list[tuple[str, str]]:
        return re.findall(r"query\[(\w+)\] (\S+)", self._log.read_text())

    @property
    def exchanges(self) -> int:
        """The transactions that it has answered; a retransmission is not one more."""
        return len(set(self.find(r"(\d+) (?:DHCPINFORM|DHCPINFORMATION-REQUEST)\(")))
