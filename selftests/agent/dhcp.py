# SPDX-License-Identifier: MIT
"""What the tests of discovery share."""

import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

from lab.dnsmasq import Dnsmasq, name_server, sip_servers
from lab.netns import DEVICE
from lab.tests.common import PATIENT_T1

from .common import AgentTest

SEARCH_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
RANGES = {4: "192.0.2.100,192.0.2.100", 6: "2001:db8::,static"}
DNS = {4: "192.0.2.1", 6: "2001:db8::1"}


def ip(namespace, *commands):
    with namespace.entered():
        subprocess.run([shutil.which("ip", path=SEARCH_PATH), "-batch", "-"], text=True,
                       input="\n".join(commands), check=True)


class DiscoveryTest(AgentTest):
    @contextmanager
    def network(self, **options):
        with self.lab(**options) as lab, ExitStack() as self.stack:
            yield lab

    def spawn(self, namespace, program, *arguments):
        path = shutil.which(program, path=SEARCH_PATH)
        self.assertIsNotNone(path, f"{program} is missing; run scripts/deps test")
        with namespace.entered():
            process = self.stack.enter_context(subprocess.Popen(
                [path, *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL))
        self.stack.callback(process.kill)

    def dnsmasq(self, lab, family, *lines):
        return Dnsmasq(lab, f"dhcp-range={RANGES[family]}", name_server(DNS[family]), *lines)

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
