# SPDX-License-Identifier: MIT
"""A real dnsmasq on the lab's network, and what the tests of discovery share."""

import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

from lab.netns import DEVICE
from lab.tests.common import PATIENT_T1

from .common import AgentTest

SEARCH_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
RANGES = {4: "192.0.2.100,192.0.2.100", 6: "2001:db8::,static"}
DNS = {4: "dhcp-option=6,192.0.2.1", 6: "dhcp-option=option6:23,[2001:db8::1]"}


def ip(namespace, *commands):
    with namespace.entered():
        subprocess.run([shutil.which("ip", path=SEARCH_PATH), "-batch", "-"], text=True,
                       input="\n".join(commands), check=True)


def sip_servers(family, *servers):
    """The line that makes dnsmasq announce these names, or these addresses."""
    if family == 4:
        return f"dhcp-option=120,{','.join(servers)}"
    if ":" in servers[0]:
        return f"dhcp-option=option6:22,{','.join(f'[{server}]' for server in servers)}"
    return f"dhcp-option=option6:21,{','.join(servers)}"


class Dnsmasq:
    def __init__(self, lab, path):
        self.lab = lab
        self.path = path

    def find(self, pattern):
        return re.findall(pattern, self.path.read_text())

    @property
    def queries(self):
        return self.find(r"query\[(\w+)\] (\S+)")

    @property
    def exchanges(self):
        """The transactions that it has answered; a retransmission is not one more."""
        return len(set(self.find(r"(\d+) (?:DHCPINFORM|DHCPINFORMATION-REQUEST)\(")))


class DiscoveryTest(AgentTest):
    @contextmanager
    def network(self, **options):
        with self.lab(**options) as lab, ExitStack() as self.stack:
            # The kernel's link-local addresses are equal, as the MACs are, and start tentative.
            for namespace, address in ((lab.namespace, "fe80::1"), (lab.ue_namespace, "fe80::2")):
                ip(namespace, f"link set {DEVICE} addrgenmode none",
                   f"address flush dev {DEVICE} scope link",
                   f"address add {address}/64 dev {DEVICE} nodad")
            yield lab

    def spawn(self, namespace, program, *arguments):
        path = shutil.which(program, path=SEARCH_PATH)
        self.assertIsNotNone(path, f"{program} is missing; run scripts/deps test")
        with namespace.entered():
            process = self.stack.enter_context(subprocess.Popen(
                [path, *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL))
        self.stack.callback(process.kill)

    def dnsmasq(self, lab, family, *lines):
        """It knows nothing but `lines`, and asks no other server."""
        server = Dnsmasq(lab, lab.directory / "dnsmasq.log")
        server.path.touch()
        configuration = lab.directory / "dnsmasq.conf"
        configuration.write_text("\n".join((
            "no-resolv", "no-hosts", "no-ping", "local=/#/", "leasefile-ro", "user=root",
            "log-queries", "log-dhcp", f"log-facility={server.path}", f"interface={DEVICE}",
            f"dhcp-range={RANGES[family]}", DNS[family], *lines, "")))
        self.spawn(lab.namespace, "dnsmasq", "--keep-in-foreground", "--pid-file", "-C",
                   configuration)
        self.until(lab, lambda: server.find("cleared cache"))
        return server

    def until(self, lab, condition):
        deadline = time.time() + lab.patience
        while not (result := condition()):
            self.assertLess(time.time(), deadline)
            lab.poll(0.02)
        return result

    def add_ue(self, lab, name="alice", without=("pcscf",), **settings):
        ue = lab.add_ue(name, **{"t1": PATIENT_T1, "tcp_switch": "no", **settings})
        for key in without:
            del lab.sections[f"ue {name}"][key]
        return ue

    def hold_client_port(self, lab, family):
        """As the system's DHCP client does, and without sharing it."""
        domain, port = (socket.AF_INET6, 546) if family == 6 else (socket.AF_INET, 68)
        sock = self.stack.enter_context(lab.ue_namespace.socket(domain, socket.SOCK_DGRAM))
        sock.bind(("", port))
        sock.settimeout(lab.patience)
        return sock

    def refuse(self, ue, status=503, fields=None):
        """Turn a REGISTER down, and return the address and port that it came to."""
        register = ue.expect("REGISTER")
        ue.reply(register, status, fields)
        return register.hop.address, register.hop.port

    def registers_at(self, ue):
        register = ue.expect("REGISTER")
        ue.authenticate(register)
        ue.subscribe()
        return register.hop.address, register.hop.port

    def check_the_whole_way(self, family):
        """DHCP, NAPTR, SRV and an address, while another program holds the client's port."""
        with self.network(family=family) as lab:
            lab.wire.listen(lab.address, 5070)
            server = self.dnsmasq(
                lab, family, sip_servers(family, "p.ims.example"),
                "naptr-record=p.ims.example,10,10,s,SIPS+D2T,,_sips._tcp.ims.example",
                "naptr-record=p.ims.example,30,10,s,SIP+D2U,,_sip._udp.worse.example",
                "naptr-record=p.ims.example,20,10,S,SIP+D2U,,_sip._udp.ims.example",
                "srv-host=_sip._udp.ims.example,node.ims.example,5070",
                f"host-record=node.ims.example,{lab.address}")
            client = self.hold_client_port(lab, family)
            ue = self.add_ue(lab)
            lab.start()
            self.assertEqual(self.registers_at(ue), (lab.address, 5070))
            self.assertEqual(list(dict.fromkeys(server.queries)), [
                ("NAPTR", "p.ims.example"), ("SRV", "_sip._udp.ims.example"),
                ("AAAA" if family == 6 else "A", "node.ims.example")])
            self.assertIn(b"\x01p\x03ims\x07example\x00", client.recv(2048))

    def check_a_changed_address(self, family):
        with self.network(family=family) as lab:
            ue = self.add_ue(lab, without=("address",))
            lab.start()
            ue.register()
            old, ue.address = ue.address, ue.address[:-1] + "7"
            prefix = "64 nodad" if family == 6 else "24"
            ip(lab.ue_namespace, f"address flush dev {DEVICE} scope global",
               f"address add {ue.address}/{prefix} dev {DEVICE}")
            register = ue.expect("REGISTER")
            self.assertIsNone(register.sa)
            self.assertIn(ue.address, register["Contact"])
            ue.authenticate(register)
            ue.subscribe()
            self.ping(ue)
            self.assertIn(f"the local address {old} is gone", lab.daemon.log)
