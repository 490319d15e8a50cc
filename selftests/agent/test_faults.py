# SPDX-License-Identifier: MIT
"""Faults of the network and of those who read from imsd. Documentation/reliability.md has all."""

import json
import os
import re
import socket

from lab.tests.common import BINARIES, DATAPATH
from load.soak import grown, soak

from .faults import SHORT_T1, FaultTest, NetworkFaults


class Networks(NetworkFaults, FaultTest):
    def test_a_silent_far_party_costs_neither_the_registration_nor_a_call(self):
        with self.serving(t1=SHORT_T1) as (ue, network):
            self.succeeds(network, "call", uri=ue.far_party)
            options = ue.command("options", uri=ue.far_party)
            ue.expect("OPTIONS")
            ue.lab.fails(options)
            refresh = ue.expect("REGISTER", within=30)
            self.assertIs(refresh.sa, ue.sa)
            ue.accept(refresh)
            self.succeeds(network, "hangup")

    def test_an_ack_that_comes_after_the_time_for_ringing(self):
        with self.serving(auto_answer="yes") as (ue, _):
            answer = ue.expect(200, ue.invite())
            ue.lab.wait_until(ue.lab.after(answer, 320))
            ue.ack(answer)
            ue.lab.settle()
            self.assertEqual([call["state"] for call in ue.status()["calls"]], ["active"])


class Readers(FaultTest):
    def test_a_control_client_that_stops_reading_is_dropped(self):
        with self.serving({"clock_rate": 1}) as (ue, network):
            stalled, reading = ue.lab.command("monitor"), ue.lab.command("monitor")
            ue.lab.succeeds(stalled)
            ue.lab.succeeds(reading)
            count = 0
            # JSON takes six bytes for each of these.
            while "has stopped reading" not in ue.lab.daemon.log:
                self.assertLess(count := count + 1, 30)
                request = ue.standalone("MESSAGE", {"Content-Type": "text/plain"}, b"\1" * 40000)
                self.assertEqual(network.transact(request).status, 200)
                network.until(lambda: len(reading.replies()) > count, "the event")
            self.assertGreater(count * 6 * 40000, 4 << 20)
            network.until(lambda: stalled.replies() and stalled.ended, "the end")
            self.assertEqual(len(self.succeeds(network, "inbox")["messages"]), count)
            self.assert_in_service(network)

    def test_a_control_client_that_sends_and_never_reads(self):
        with self.serving() as (ue, network), socket.socket(socket.AF_UNIX) as sock:
            sock.connect(str(ue.lab.daemon.control))
            sock.sendall(b'{"verb":"stats"}\n' * 1000)
            self.assert_in_service(network)
            with sock.makefile() as replies:
                self.assertTrue(all(json.loads(next(replies))["ok"] for _ in range(1000)))

    def test_a_log_reader_that_stalls(self):
        with self.prepared({"clock_rate": 1, "log_level": "debug"}) as (ue, network):
            log = ue.lab.directory / "imsd.log"
            os.mkfifo(log)
            with open(os.open(log, os.O_RDONLY | os.O_NONBLOCK)) as reader:
                ue.lab.start()
                log.unlink()
                log.touch()
                network.registered()
                for _ in range(30):
                    request = ue.standalone("OPTIONS", {"X": ["x" * 1000] * 50})
                    self.assertEqual(network.transact(request).status, 200)
                self.assert_in_service(network)
                os.set_blocking(reader.fileno(), True)
                kept = 0
                while not re.fullmatch(r"warning: \d+ lines were dropped.*\n",
                                       line := reader.readline()):
                    self.assertRegex(line, r"^(debug|info|warning): .*\n")
                    kept += len(line)
                self.assertGreater(kept, 1 << 20)
                ue.lab.stop()
                self.assertIn("alice: deregistered\n", reader.read())


class Soak(FaultTest):
    def test_a_small_one(self):
        results = soak(BINARIES, DATAPATH, ues=10, calls=400, authentications=40, clock_rate=10,
                       t1=500)
        self.assertEqual(grown(results), [], results)
