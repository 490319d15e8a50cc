# SPDX-License-Identifier: MIT
"""Wireshark's UDVM, which shares nothing with ours, gives back what we compressed."""

import random
import re
import shutil
import subprocess
import unittest

from .command import compress
from .flows import message, volte_flow


def tshark_output(packets, transport):
    dump = "".join(f"0 {packet.hex(' ')}\n" for packet in packets)
    capture = subprocess.run(["text2pcap", "-q", transport, "5555,5555", "-", "-"],
                             input=dump.encode(), capture_output=True, check=True).stdout
    text = subprocess.run(["tshark", "-n", "-r", "-", "-o", "sigcomp.decomp.msg:TRUE", "-x"],
                          input=capture, capture_output=True, check=True).stdout.decode()
    blocks = re.findall(r"^Decompressed SigComp message \(\d+ bytes?\):\n((?:[0-9a-f]{4}  .*\n)+)",
                        text, re.MULTILINE)
    return [bytes.fromhex("".join(row[6:54] for row in block.splitlines())) for block in blocks]


def with_body(body):
    head = ["MESSAGE sip:b@example.org SIP/2.0", "Content-Type: application/octet-stream"]
    return message(head).replace(b"Length: 0", b"Length: %d" % len(body)) + body


@unittest.skipUnless(shutil.which("tshark") and shutil.which("text2pcap"), "needs tshark")
class Tshark(unittest.TestCase):
    def check(self, messages, *options):
        transport = "-T" if "--stream" in options else "-u"
        self.assertEqual(tshark_output(compress(messages, *options), transport), messages)

    def test_flow(self):
        self.check(volte_flow(1, calls=30))

    def test_flow_over_tcp(self):
        self.check(volte_flow(2), "--stream")

    def test_flow_outside_an_sa(self):
        self.check(volte_flow(3), "--stateless")

    def test_flow_to_a_larger_peer(self):
        self.check(volte_flow(4), "--sms", "8192")

    def test_every_byte_and_long_runs(self):
        self.check([*volte_flow(5, calls=0), with_body(bytes(range(256)) * 3),
                    with_body(b"x" * 20000)])

    def test_incompressible_message_between_others(self):
        first, second = volte_flow(6)[:2]
        self.check([first, with_body(random.Random(6).randbytes(900)), second])
