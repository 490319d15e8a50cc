# SPDX-License-Identifier: MIT
"""The wire, with the lab's own ESP in the UE's place: it must notice each thing that is wrong.

In the guest this also holds the lab's ESP against the stock kernel's.
"""

import os
import socket
import time
import unittest
from contextlib import closing
from dataclasses import replace

from lab import ALGORITHMS, Failure, Hop, Lab, SaSet, downlink, esp
from lab.wire import RawWire

from .common import BINARIES, DATAPATH, needs_root


def receive(wire):
    deadline = time.time() + 10
    while not (packets := wire.poll(0.1)) and time.time() < deadline:
        wire.check()
    return packets


@needs_root
class Wire(unittest.TestCase):
    def build(self, family=6):
        self.lab = self.enterContext(Lab(BINARIES, DATAPATH, family=family))
        self.address = self.lab.add_ue().address
        self.far = self.enterContext(closing(RawWire(self.lab.ue_namespace, self.address)))

    def connect(self, algorithm="hmac-sha-1-96/aes-cbc"):
        sa = SaSet(1, self.lab.new_side(self.address), self.lab.new_side(self.lab.address),
                   *algorithm.split("/"), os.urandom(16), os.urandom(16))
        mirror = replace(sa, ue=sa.pcscf, pcscf=sa.ue)
        self.lab.wire.add(sa)
        self.far.add(mirror)
        return sa, mirror

    def inject(self, sa, spi, sequence=1):
        segment = esp.udp(*sa.uplink[0][:4], b"hello")
        self.far._send_raw(socket.IPPROTO_ESP, self.address, self.lab.address,
                           esp.seal(sa, spi, sequence, segment))

    def test_every_algorithm_both_ways(self):
        for family in (6, 4):
            self.build(family)
            for algorithm in ALGORITHMS:
                sa, mirror = self.connect(algorithm)
                for payload in (b"short", os.urandom(4001)):
                    self.lab.wire.send(payload, downlink(sa))
                    self.assertEqual([p.payload for p in receive(self.far)], [payload], algorithm)
                    self.far.send(payload, downlink(mirror))
                    self.assertEqual([p[:2] for p in receive(self.lab.wire)],
                                     [(payload, Hop(*sa.uplink[0][:4], "udp", sa))], algorithm)

    def test_clear_text_on_a_protected_port(self):
        self.build()
        _, mirror = self.connect()
        for change in ({}, {"port": 5060}, {"ue_port": 5060}):
            self.far.send(b"hello", downlink(mirror)._replace(sa=None, **change))
            with self.assertRaisesRegex(Failure, "clear text"):
                receive(self.lab.wire)
            self.lab.wire.poll(0)

    def test_wrong_key(self):
        self.build()
        sa, _ = self.connect()
        self.inject(replace(sa, ik=bytes(16)), sa.pcscf.spi_s)
        self.assertRaisesRegex(Failure, "wrong ICV|XfrmInStateProtoError", receive, self.lab.wire)

    def test_spi_of_the_other_port(self):
        self.build()
        sa, _ = self.connect()
        self.inject(sa, sa.pcscf.spi_c)
        self.assertRaisesRegex(Failure, "not those of SPI|Mismatch", receive, self.lab.wire)

    def test_unknown_spi(self):
        self.build()
        self.inject(self.connect()[0], 999)
        self.assertRaisesRegex(Failure, "unknown SPI|XfrmInNoStates", receive, self.lab.wire)

    def test_replay(self):
        self.build()
        sa, _ = self.connect()
        self.inject(sa, sa.pcscf.spi_s)
        self.assertEqual(len(receive(self.lab.wire)), 1)
        self.inject(sa, sa.pcscf.spi_s)
        self.assertRaisesRegex(Failure, "again|XfrmInStateSeqError", receive, self.lab.wire)
