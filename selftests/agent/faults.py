# SPDX-License-Identifier: MIT
"""What the tests of faults share, and those of the network, which run on both datapaths."""

import itertools
import os
from contextlib import contextmanager, suppress

from lab import Dialog
from lab.netns import DEVICE
from lab.steady import Steady
from lab.tests.common import DATAPATH
from probe import Probe

from .common import AgentTest
from .dhcp import ip

CLOCK_RATE = 200
# In real time a transaction lasts 13 s; or, where a test waits that out, 3.2 s.
T1 = 40000
SHORT_T1 = 10000
# With that, the tester must be behind imsd and ahead of the rest.
PRIORITY = -10
# In an emulated guest the lab cannot decompress as fast as the UE then retransmits.
SIGCOMP = "no" if DATAPATH == "kernel" else "yes"


class FaultTest(AgentTest):
    @contextmanager
    def prepared(self, lab_options=None, t1=T1, **settings):
        """A UE that is not started yet, and its network."""
        with self.lab(**{"clock_rate": CLOCK_RATE, **(lab_options or {})}) as lab:
            ue = lab.add_ue(t1=t1, t2=4 * t1, tcp_switch="no", **settings)
            if t1 < T1:
                self.addCleanup(os.setpriority, os.PRIO_PROCESS, 0, os.nice(0))
                with suppress(PermissionError):
                    os.setpriority(os.PRIO_PROCESS, 0, PRIORITY)
            self.acknowledged = []
            self._numbers = itertools.count()
            yield ue, Steady(ue)

    @contextmanager
    def serving(self, lab_options=None, **settings):
        with self.prepared(lab_options, **settings) as (ue, network):
            ue.lab.start()
            network.registered()
            yield ue, network

    def attach_probe(self, lab):
        probe = Probe(lab.binaries, lab.directory)
        lab.environment |= probe.environment
        return probe

    def letter(self, ue):
        text = f"message {next(self._numbers)}"
        return ue.standalone("MESSAGE", {"Content-Type": "text/plain"}, text.encode())

    def deliver(self, network, *tries):
        """A message to the UE. Returns the status, or 0."""
        request = self.letter(network.ue)
        response = network.transact(request, *tries)
        status = response.status if response else 0
        if status == 200:
            self.acknowledged.append(request.body.decode())
        return status

    def succeeds(self, network, verb, **arguments):
        reply = network.outcome(network.ue.command(verb, **arguments))
        self.assertTrue(reply["ok"], reply)
        return reply

    def assert_nothing_lost(self, network):
        texts = [message["text"] for message in self.succeeds(network, "inbox")["messages"]]
        self.assertEqual([text for text in texts if text in self.acknowledged], self.acknowledged)

    def assert_in_service(self, network):
        """A message each way, and all earlier ones are still there, once each."""
        self.assertEqual(self.deliver(network), 200)
        self.succeeds(network, "message", uri=network.ue.far_party, text="back")
        self.assert_nothing_lost(network)
        self.assertEqual(network.ue.status()["state"], "registered")


class NetworkFaults:
    def test_a_pcscf_restart_shows_in_an_unanswered_request(self):
        with self.serving(sigcomp=SIGCOMP, t1=SHORT_T1) as (ue, network):
            self.assert_in_service(network)
            network.restart()
            message = ue.command("message", uri=ue.far_party, text="into the void")
            self.assertIn("no answer to MESSAGE", network.outcome(message)["error"])
            network.registered()
            self.assertIn("has fallen silent", ue.lab.daemon.log)
            self.assert_in_service(network)
            self.assertEqual(ue.transcript[-2].compressed, SIGCOMP == "yes")
            self.assertEqual((ue.nacks_sent, ue.nacks_received), ([], []))
            self.assertEqual(len(self.succeeds(network, "sa")["sets"]), 1)

    def test_an_idle_ue_fails_over_at_its_next_refresh(self):
        with self.serving(pcscf="[2001:db8::1], [2001:db8::2]", t1=SHORT_T1) as (ue, network):
            self.assertEqual(self.deliver(network), 200)
            network.transact(ue.notification("shortened", 200))
            network.dead.add(ue.lab.address)
            network.restart()
            network.registered()
            self.assertEqual(ue.sa.pcscf.address, ue.lab.other_address)
            self.assert_in_service(network)

    def test_30_percent_of_packets_are_lost_each_way(self):
        with self.prepared({"clock_rate": 1}, t1=2 * SHORT_T1 // CLOCK_RATE, sigcomp=SIGCOMP,
                           auto_answer="yes") as (ue, network):
            network.lose(up="x..xx.....", down=".xx....x..")
            ue.lab.start()
            network.registered(within=60)
            self.succeeds(network, "call", uri=ue.far_party)
            self.succeeds(network, "hangup")
            answer = network.transact(ue.invitation())
            network.until(lambda: ue.status()["calls"][0]["state"] == "active", "the ACK")
            bye = ue.request("BYE", Dialog.of(answer))
            self.assertEqual((answer.status, network.transact(bye).status), (200, 200))
            first = ue.sa
            network.transact(ue.notification("shortened", 1))
            network.until(lambda: ue.sa is not first, "a re-authentication")
            self.assert_in_service(network)
            self.assertGreater(network.lost, 10)
            self.assertEqual(self.counter(ue, "registration_failures"), 0)
            network.lose(".", ".")

    def test_the_link_goes_down_and_up(self):
        """IPv6 takes the address away with the link, and IPv4 only the route."""
        for family in (4, 6):
            with self.subTest(family=family), self.serving({"family": family}) as (ue, network):
                self.assertEqual(self.deliver(network), 200)
                network.transact(ue.notification("shortened", 200))
                ip(ue.lab.ue_namespace, f"link set {DEVICE} down")
                network.until(lambda: ue.status()["state"] == "waiting", "the loss")
                ue.forget()
                ip(ue.lab.ue_namespace, f"link set {DEVICE} up")
                if family == 6:
                    ue.lab.ue_namespace.add_address(ue.address)
                network.registered()
                self.assert_in_service(network)
