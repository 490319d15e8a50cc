# SPDX-License-Identifier: MIT
"""Faults, through ims.ko."""

import os
import time
import unittest

from lab.polling import until
from lab.tests.common import BINARIES, PATIENT_T1, needs_kernel
from load import Crowd, Network, module
from load.soak import grown, soak

from ..faults import FaultTest, NetworkFaults

YEAR = 365 * 24 * 3600


def step_clock(seconds):
    time.clock_settime(time.CLOCK_REALTIME, time.time() + seconds)


@needs_kernel
class Faults(NetworkFaults, FaultTest):
    def test_tcp_resets_in_the_middle_of_transactions(self):
        with self.registered(transport="tcp", sigcomp="yes") as ue:
            ue.transport = "tcp"
            command = ue.command("message", uri=ue.far_party, text="once")
            request = ue.expect("MESSAGE")
            ue.lab.wire.reset(request.hop)
            again = ue.expect_repeat(request, request.time)
            ue.send(ue.response(request, 200), again.hop)
            ue.lab.succeeds(command)
            invite = ue.invite()
            ue.expect(180, invite)
            ue.lab.wire.reset(invite.hop)
            ue.lab.settle()
            ue.pick_up(invite)
            ue.hang_up()
            self.assertEqual(self.counter(ue, "registrations"), 1)

    def test_a_kill_leaves_nothing_in_the_kernel(self):
        with self.serving(sigcomp="yes") as (ue, network):
            self.assertEqual(self.deliver(network), 200)
            self.assertTrue(all(module.objects(ue.lab.ue_namespace).values()))
            ue.lab.daemon.process.kill()
            ue.lab.daemon.process.wait()
            until(lambda: not any(module.objects(ue.lab.ue_namespace).values()), "ims.ko")
            ue.forget()
            ue.lab.start()
            network.registered()
            self.assert_in_service(network)

    @unittest.skipUnless("IMS_ACCEL" in os.environ, "only the guest's clock may be set")
    def test_the_clock_steps_by_a_year_each_way(self):
        network = self.enterContext(Network(BINARIES))
        crowd = Crowd(network, 1, {"datapath": "kernel"}, t1=PATIENT_T1, auto_answer="yes")
        crowd.await_registered()
        for seconds in (YEAR, -YEAR):
            step_clock(seconds)
            try:
                network.call(1, 1000)
                [ue] = crowd.ask("status")["ues"]
                self.assertAlmostEqual(ue["expires_in"], 600000, delta=600)
                crowd.reauthenticate()
                network.call(1, 1000)
            finally:
                step_clock(-seconds)
        self.assertEqual(crowd.ask("stats")["agent"]["registrations"], 3)

    def test_a_small_soak(self):
        results = soak(BINARIES, "kernel", ues=5, calls=100, authentications=20, clock_rate=10,
                       t1=500)
        self.assertEqual(grown(results), [], results)
