# SPDX-License-Identifier: MIT
"""What the tests with the scripted ePDG share."""

import time
from contextlib import contextmanager

from lab import Lab
from lab.epdg import Exchange, add_epdg
from lab.epdg.certificates import write_pem
from lab.tests.common import BINARIES, PATIENT_T1

from .common import AgentTest

IMEI = "490154203237518"
LONGEST_T1 = 60000


def is_request(exchange):
    """For `policy.hold`."""
    return lambda message: message.exchange == exchange and not message.is_response


class EpdgTest(AgentTest):
    @contextmanager
    def fitted(self, rate=1, family=6, ca=False, **settings):
        """A UE and its ePDG, before imsd starts. With `ca` the UE knows the ePDG's authority."""
        with Lab(BINARIES, "user", clock_rate=rate, family=family) as lab:
            ue = lab.add_ue(t1=min(PATIENT_T1 * rate, LONGEST_T1), t2=LONGEST_T1, tcp_switch="no")
            epdg = add_epdg(ue)
            if ca:
                ue.configure(epdg_ca=write_pem(lab.directory / "ca.pem",
                                               epdg.policy.certificate.issuer))
            ue.configure(**settings)
            yield ue, epdg

    @contextmanager
    def connecting(self, **options):
        """imsd runs, but the ePDG has read nothing yet: its policy can still be set."""
        with self.fitted(**options) as (ue, epdg):
            ue.lab.start()
            yield ue, epdg

    @contextmanager
    def connected(self, **options):
        with self.connecting(**options) as (ue, epdg):
            ue.register()
            yield ue, epdg

    @contextmanager
    def case(self, name, **options):
        with self.subTest(name), self.connecting(**options) as both:
            yield both

    def await_status(self, ue, condition, within=0):
        deadline = time.time() + ue.lab.patience + within / ue.lab.clock_rate
        while not condition(status := ue.status()):
            self.assertLess(time.time(), deadline, status)
            ue.lab.poll(0.01)
        return status

    def await_tunnel(self, ue, within=0, **members):
        return self.await_status(ue, lambda status: members.items() <= status["tunnel"].items(),
                                 within)["tunnel"]

    def assert_refused(self, ue, epdg, reason, within=0):
        """The attempt ends for that reason, and nothing has gone through a tunnel."""
        status = self.await_status(
            ue, lambda status: status["tunnel"]["state"] in ("waiting", "up"), within)
        ue.lab.poll()
        self.assertEqual(status["tunnel"]["state"], "waiting")
        self.assertRegex(status["tunnel"]["reason"], reason)
        self.assertEqual(status["reason"], status["tunnel"]["reason"])
        self.assertEqual((epdg.packets, ue.transcript), ([], []))
        return status["tunnel"]

    def assert_undisturbed(self, ue, epdg):
        """The first tunnel still carries SIP both ways, and no message had to be repeated."""
        self.ping(ue)
        self.sent(ue)
        self.assertEqual(len([setup for setup in epdg.setups if setup.tunnel]), 1)
        self.assertEqual(ue.status()["state"], "registered")

    def register_anew(self, ue, within=0):
        ue.forget()
        ue.authenticate(ue.take(lambda m: m.method == "REGISTER" and m.expires and not m.sa,
                                "first REGISTER", within))
        ue.subscribe()

    def liveness_checks(self, epdg):
        return [request for request in epdg.received(Exchange.INFORMATIONAL)
                if not request.payloads]
