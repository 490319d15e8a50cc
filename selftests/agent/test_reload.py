# SPDX-License-Identifier: MIT
"""imsctl reload and SIGHUP."""

import json
import signal
import socket

from lab.tests.common import BINARIES, DATAPATH, PATIENT_T1
from load import Crowd, Network
from load.crowd import imsi

from .common import AgentTest

SETTINGS = {"t1": PATIENT_T1, "tcp_switch": "no"}


class Reload(AgentTest):
    def setUp(self):
        self.network = self.enterContext(self.lab())
        self.alice, self.bob = (self.network.add_ue(name, **SETTINGS) for name in ("alice", "bob"))
        self.network.start()
        self.alice.register()
        self.bob.register()

    def reload(self):
        self.network.daemon.write_configuration(self.network.sections)
        return self.network.command("reload")

    def assert_counts(self, command, added=0, changed=0, removed=0):
        self.assertEqual(self.network.succeeds(command),
                         {"ok": True, "added": added, "changed": changed, "removed": removed})

    def accept_deregistration(self, ue):
        request = ue.expect("REGISTER")
        self.assertEqual(request.expires, 0)
        ue.accept(request)

    def assert_untouched(self, *ues):
        for ue in ues:
            ue.expect_nothing("reload")
            self.assertIs(self.ping(ue)[0].sa, ue.sets[0])

    def test_an_addition_a_change_and_a_removal_leave_a_call_of_another_alone(self):
        lab = self.network
        carol = lab.add_ue("carol", **SETTINGS)
        self.assert_counts(self.reload(), added=1)
        carol.register()
        dialog = self.alice.receive_call()
        self.bob.configure(expires=7200)
        del lab.sections["ue carol"]
        command = self.reload()
        self.accept_deregistration(self.bob)
        self.accept_deregistration(carol)
        self.assert_counts(command, changed=1, removed=1)
        self.assertEqual(self.bob.authenticate(self.bob.expect("REGISTER")).expires, 7200)
        self.bob.subscribe()
        status = lab.succeeds(lab.command("status"))
        self.assertEqual([ue["name"] for ue in status["ues"]], ["alice", "bob"])
        self.assertEqual(status["ues"][0]["calls"][0]["state"], "active")
        self.alice.release(dialog)
        self.assert_untouched(self.alice)

    def test_a_new_key_is_a_change_and_the_sqn_is_kept(self):
        self.bob.subscriber.k = bytes(16)
        self.bob.configure(k=bytes(16).hex())
        command = self.reload()
        self.accept_deregistration(self.bob)
        self.assert_counts(command, changed=1)
        self.bob.challenge(self.bob.expect("REGISTER"), "sqn")
        self.assertIn("auts", self.bob.expect("REGISTER").credentials)

    def test_the_same_settings_spelt_otherwise_change_nothing(self):
        self.bob.configure(k="0x" + self.bob.subscriber.k.hex().upper(), auto_answer="off")
        self.assert_counts(self.reload())
        self.assert_untouched(self.alice, self.bob)

    def test_a_bad_file_changes_nothing(self):
        del self.network.sections["ue alice"]
        good = dict(self.network.sections)
        faults = [("ue bob", {"k": "0011"}, r"imsd.conf:\d+: k "),
                  ("daemon", {"clock_rate": 2}, "a new clock_rate needs a restart")]
        if DATAPATH == "user":
            faults.append(("ue bob", {"transport": "tcp"}, "UDP only"))
        for section, settings, cause in faults:
            with self.subTest(cause):
                self.network.sections = {**good, section: {**good[section], **settings}}
                error = self.network.fails(self.reload())["error"]
                self.assertRegex(error, f"^nothing has changed: .*{cause}")
        self.assert_untouched(self.alice, self.bob)

    def test_sighup_reloads_and_a_new_name_waits_for_the_old_one_to_leave(self):
        lab = self.network
        lab.sections["ue robert"] = lab.sections.pop("ue bob")
        lab.daemon.write_configuration(lab.sections)
        lab.daemon.process.send_signal(signal.SIGHUP)
        leaving = self.bob.expect("REGISTER")
        self.bob.expect_nothing("reload")
        self.assertIn("a reload", lab.fails(self.bob.command("register"))["error"])
        later = lab.command("reload")
        lab.settle()
        self.bob.accept(leaving)
        self.assert_counts(later, added=1, removed=1)
        self.bob.name = "robert"
        self.bob.register()
        self.assertEqual(self.bob.status()["state"], "registered")

    def test_a_monitor_follows_its_ue_through_a_change(self):
        monitor = self.bob.command("monitor")
        self.network.succeeds(monitor)
        self.bob.configure(sms="no")
        command = self.reload()
        self.accept_deregistration(self.bob)
        self.assert_counts(command, changed=1)
        self.bob.register()
        self.assertTrue(self.network.wait(lambda: len(monitor.replies()) == 5, 0,
                                          monitor.socket.fileno()))
        self.assertEqual([event["state"] for event in monitor.replies()[1:]],
                         ["deregistering", "idle", "registering", "registered"])

    def test_sigterm_during_a_reload_ends_cleanly(self):
        self.bob.configure(sms="no")
        self.reload()
        leaving = self.bob.expect("REGISTER")
        self.network.daemon.process.terminate()
        self.accept_deregistration(self.alice)
        self.bob.accept(leaving)
        self.assertEqual(self.network.daemon.process.wait(self.network.patience), 0)

    def test_the_log_level_changes_at_once(self):
        self.network.sections["daemon"] |= {"log_level": "debug"}
        self.assert_counts(self.reload())
        self.ping(self.alice)
        self.assertIn("debug: alice:   OPTIONS", self.network.daemon.log)


class Rows(AgentTest):
    def test_rows_that_stay_outlive_the_file_that_they_came_from(self):
        crowd = Crowd(self.enterContext(Network(BINARIES)), 20, {"datapath": DATAPATH},
                      access_network_info="3GPP-NR")
        crowd.await_registered()
        accounts = crowd.network.directory / "accounts.csv"
        accounts.write_text("".join(accounts.read_text().splitlines(True)[:11]))
        self.assertEqual(crowd.ask("reload")["removed"], 10)
        self.assertEqual(crowd.ask("stats")["counters"]["sets"], 10)
        crowd.ask("options", ue=imsi(9), uri="sip:far@ims.example")

    def test_a_listing_under_way_has_every_ue_that_stays(self):
        crowd = Crowd(self.enterContext(Network(BINARIES)), 3000, auto_register="no")
        crowd.ask("stats")
        reader = self.enterContext(socket.socket(socket.AF_UNIX))
        reader.connect(str(crowd.daemon.control))
        reader.sendall(b'{"verb":"status"}\n')
        reader.recv(1, socket.MSG_PEEK)
        accounts = crowd.network.directory / "accounts.csv"
        header, *rows = accounts.read_text().splitlines(True)
        accounts.write_text("".join([header, *rows[100:]]))
        self.assertEqual(crowd.ask("reload")["removed"], 100)
        with reader.makefile() as lines:
            names = [ue["name"] for ue in json.loads(lines.readline())["ues"]]
        self.assertEqual(names, [imsi(n) for n in range(3000)])
