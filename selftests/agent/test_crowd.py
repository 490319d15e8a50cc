# SPDX-License-Identifier: MIT
"""Many UEs in one imsd."""

import time
from pathlib import Path

from lab.polling import PATIENCE
from lab.tests.common import BINARIES, DATAPATH, PATIENT_T1
from load import Crowd, Network

from .common import AgentTest, run


def start_crowd(test, count, **settings):
    network = test.enterContext(Network(BINARIES))
    return Crowd(network, count, {"datapath": DATAPATH}, t1=PATIENT_T1, **settings)


def register_call_and_leave(test, count):
    crowd = start_crowd(test, count, auto_answer="yes", max_calls=2)
    waited = run("imsctl", "-s", crowd.daemon.control, "status", "--wait")
    test.assertEqual(waited.returncode, 0, waited.stderr)
    crowd.await_registered()
    test.assertEqual(len(crowd.ask("sa")["sets"]), count)
    test.assertEqual(len(list(crowd.network.directory.glob("*.state"))), count)
    test.assertLess(crowd.usage.descriptors, (3 if DATAPATH == "kernel" else 2) * count + 20)
    crowd.network.call(count, 1000)
    crowd.call(count, 1000)
    crowd.daemon.process.terminate()
    test.assertEqual(crowd.daemon.process.wait(PATIENCE), 0)
    test.assertEqual(crowd.daemon.log.count(": deregistered\n"), count)


class Many(AgentTest):
    def test_all_register_call_and_leave(self):
        register_call_and_leave(self, 300)

    def test_protected_ports_stay_clear_of_those_for_other_programs(self):
        crowd = start_crowd(self, 100)
        crowd.await_registered()
        ports = {sa[port] for sa in crowd.ask("sa")["sets"] for port in ("port_uc", "port_us")}
        self.assertEqual(len(ports), 200)
        self.assertEqual([port for port in ports if port < 6000 or 32768 <= port <= 60999], [])

    def test_a_ue_that_gave_back_its_unprotected_port_registers_again(self):
        crowd = start_crowd(self, 2)
        crowd.await_registered()
        for ue in crowd.ask("status")["ues"]:
            crowd.ask("deregister", ue=ue["name"])
            crowd.ask("register", ue=ue["name"])

    def test_an_idle_ue_has_not_loaded_the_libraries_for_sound_and_cards(self):
        crowd = start_crowd(self, 1)
        crowd.await_registered()
        self.assertNotRegex(Path(f"/proc/{crowd.usage.pid}/maps").read_text(),
                            "libsndfile|libasound|libpcsclite|amr.b")

    def test_a_limit_on_descriptors_that_is_too_low_is_named(self):
        crowd = start_crowd(self, 1000, auto_register="no")
        crowd.ask("stats")
        self.assertNotIn("descriptors", crowd.daemon.log)
        # A second imsd gets as far as its control socket.
        with crowd.network.ue_namespace.entered():
            result = run("imsd", "-c", crowd.daemon.configuration,
                         prefix=("prlimit", "--nofile=1024"))
        self.assertRegex(result.stderr, r"1000 UEs need about \d+ descriptors, .* limit is 1024")


class Pace(AgentTest):
    def start_three(self, lab, t1=PATIENT_T1, **settings):
        ues = [lab.add_ue(name, t1=t1, t2=t1, tcp_switch="no", **settings)
               for name in ("a", "b", "c")]
        lab.start()
        return ues

    def time_to_start(self, lab, index):
        """From before the first may begin, so that no stall makes it shorter."""
        ues = self.start_three(lab, auto_register="no")
        lab.settle()
        began = time.time()
        for ue in ues:
            ue.command("register")
            lab.settle()
        return (ues[index].expect("REGISTER").time - began) * lab.clock_rate

    def test_the_next_ue_begins_when_one_has_finished(self):
        with self.lab(register_window=2) as lab:
            a, b, c = self.start_three(lab)
            first, second = a.expect("REGISTER"), b.expect("REGISTER")
            c.expect_nothing("register_window")
            self.assertEqual(c.status()["state"], "registering")
            b.reply(second, 403)
            c.register()
            a.authenticate(first)

    def test_a_silent_p_cscf_holds_a_turn_for_t1(self):
        with self.lab(register_window=1, clock_rate=20) as lab:
            self.assertGreater(self.time_to_start(lab, 1), 0.99 * PATIENT_T1 / 1000)

    def test_the_rate_spaces_the_starts(self):
        with self.lab(register_rate=1, clock_rate=2) as lab:
            self.assertGreater(self.time_to_start(lab, 2), 1.95)

    def test_a_ue_that_leaves_goes_ahead_of_those_that_wait_to_register(self):
        with self.lab(register_window=1) as lab:
            a, b, c = self.start_three(lab)
            a.register()
            holding = b.expect("REGISTER")
            a.command("deregister")
            self.await_state(a, "deregistering")
            b.reply(holding, 403)
            leaving = a.expect("REGISTER")
            self.assertEqual(leaving.expires, 0)
            c.expect_nothing("register_window")
            a.accept(leaving)
            c.register()

    def test_stopping_does_not_queue_for_ever_at_a_silent_network(self):
        with self.lab(register_window=1, clock_rate=40) as lab:
            for ue in self.start_three(lab, 60000):
                ue.register()
            lab.daemon.process.terminate()
            self.assertEqual(lab.daemon.process.wait(PATIENCE), 0)
            self.assertIn("so 3 UEs stay registered there", lab.daemon.log)
