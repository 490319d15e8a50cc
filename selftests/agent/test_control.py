# SPDX-License-Identifier: MIT
"""imsctl and the control protocol."""

import json
import socket
import stat
import subprocess

from .common import AgentTest, FileTest, run


class WithoutDaemon(FileTest):
    def test_misuse(self):
        for arguments in ([], ["dance"], ["call"], ["status", "x"], ["hangup", "--status", "200"],
                          ["status", "--call", "1"], ["--nonsense", "status"], ["sa", "--wait"],
                          ["status", "--all", "--summary"]):
            with self.subTest(arguments):
                result = run("imsctl", *arguments)
                self.assertEqual((result.returncode, result.stdout), (2, ""))
                self.assertIn("--help", result.stderr)

    def test_no_daemon(self):
        result = run("imsctl", "-s", self.path, "--json", "status")
        self.assert_one_error(result, str(self.path), "start imsd")
        self.assertIs(json.loads(result.stdout)["ok"], False)


class Verbs(AgentTest):
    def assert_prints(self, ue, arguments, *parts):
        result = self.imsctl(ue.lab, *arguments.split())
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        for part in parts:
            self.assertIn(part, result.stdout)

    def test_a_session_through_imsctl(self):
        with self.started(auto_register="no") as ue:
            self.assert_prints(ue, "status", "alice: idle")
            self.assert_prints(ue, "register", "registered")
            self.assert_prints(ue, "-u alice register", "registered")
            self.assert_prints(ue, "sa", "hmac-sha-1-96/aes-cbc", f"{ue.sa.pcscf.spi_s:#010x}")
            self.assert_prints(ue, f"options {ue.far_party}", "200 OK")
            self.assert_prints(ue, f"call {ue.far_party}", "is active")
            self.assert_prints(ue, "status", "alice: registered", f"to {ue.far_party}: active")
            self.assert_prints(ue, "hangup", "has ended")
            ue.expect(180, ue.invite())
            self.assert_prints(ue, "answer --json", '{"ok":true,"call":')
            self.assert_prints(ue, "stats", "esp_in_packets", "calls_received")
            self.assert_prints(ue, "deregister", "deregistered")
            self.assert_prints(ue, "sa", "no SA sets")

    def test_a_verb_that_cannot_begin_says_why(self):
        with self.started(auto_register="no") as ue:
            for arguments, cause in ((["call", ue.far_party], "is not registered"),
                                     (["call", "sip:b@x\r\nRoute: <sip:y>"], "is not a URI"),
                                     (["answer"], "no ringing call"),
                                     (["-u", "carol", "status"], 'no UE "carol"')):
                result = self.imsctl(ue.lab, *arguments)
                self.assertEqual(result.returncode, 1)
                self.assertIn(cause, result.stderr)

    def test_monitor_tells_each_step(self):
        with self.started(auto_register="no") as ue:
            monitor = ue.command("monitor")
            ue.lab.succeeds(monitor)
            ue.command("register")
            ue.register()
            ue.release(ue.place_call())
            ue.deregister()
            ue.lab.wait(lambda: monitor.replies()[-1].get("state") == "idle", 0,
                        monitor.socket.fileno())
            self.assertEqual([event["state"] for event in monitor.replies()[1:]],
                             ["registering", "registered", "calling", "ringing", "active", "ended",
                              "deregistering", "idle"])

    def test_a_reason_from_the_network_stays_text(self):
        with self.registered() as ue:
            command = ue.command("options", uri=ue.far_party)
            response = ue.response(ue.expect("OPTIONS"), 480)
            response.start = 'SIP/2.0 480 \x1b[2J"\x9b'
            ue.send(response)
            self.assertEqual(ue.lab.fails(command, 480)["error"], '480 ?[2J"??')
            self.assertNotIn("\x1b", ue.lab.daemon.log)


class Protocol(AgentTest):
    def exchange(self, lab, data):
        lab.settle()
        with socket.socket(socket.AF_UNIX) as sock:
            sock.settimeout(lab.patience)
            sock.connect(str(lab.daemon.control))
            sock.sendall(data)
            sock.shutdown(socket.SHUT_WR)
            with sock.makefile() as stream:
                return [json.loads(line) for line in stream]

    def test_requests_are_answered_in_order_and_bad_ones_do_no_harm(self):
        with self.started(auto_register="no") as ue:
            replies = self.exchange(ue.lab, b'{\n[]\n\n{"verb":"fly"}\n{"verb":"call"}\n'
                                    b'{"verb":"status","eu":"x"}\n{"verb":"status"}')
            self.assertEqual([reply["ok"] for reply in replies], [False] * 5 + [True])
            self.assertIn("eu", replies[4]["error"])

    def test_a_socket_that_outlasts_its_process_is_taken_over(self):
        with self.lab() as lab, socket.socket(socket.AF_UNIX) as old:
            old.bind(str(lab.directory / "control"))
            # The peer that a client is told of is whoever called listen().
            subprocess.run(["true"], preexec_fn=old.listen, check=True)
            inode = (lab.directory / "control").stat().st_ino
            (lab.directory / "kept").hardlink_to(lab.directory / "control")
            self.start(lab).register()
            self.assertNotEqual(lab.daemon.control.stat().st_ino, inode)

    def test_output_that_cannot_be_written_is_an_error(self):
        with self.started(auto_register="no") as ue:
            ue.lab.settle()
            result = run("imsctl", "-s", ue.lab.daemon.control, "stats", "--prometheus",
                         prefix=("sh", "-c", '"$@" >/dev/full', "sh"))
            self.assertEqual(result.returncode, 1)
            self.assertIn("cannot write the output: No space", result.stderr)

    def test_a_request_that_is_too_long(self):
        with self.started(auto_register="no") as ue:
            [reply] = self.exchange(ue.lab, b" " * 65537)
            self.assertIn("longer than 65536", reply["error"])

    def assert_second_daemon_is_refused(self, ue, configuration, why):
        """And before it has cleaned up what the first is writing."""
        unfinished = ue.lab.directory / f"{ue.subscriber.impi}.inbox/1-1.msg.new"
        unfinished.parent.mkdir()
        unfinished.touch()
        with ue.lab.ue_namespace.entered():
            second = run("imsd", "-c", configuration)
        self.assertEqual(second.returncode, 1)
        self.assertIn(why, second.stderr)
        self.assertTrue(unfinished.exists())
        ue.lab.settle()

    def test_the_socket_is_closed_to_other_users_and_other_daemons(self):
        with self.started(auto_register="no") as ue:
            ue.lab.settle()
            self.assertEqual(stat.S_IMODE(ue.lab.daemon.control.stat().st_mode), 0o600)
            self.assert_second_daemon_is_refused(ue, ue.lab.daemon.configuration,
                                                 "stop the other imsd")

    def test_the_state_is_closed_to_a_daemon_with_another_socket(self):
        with self.started(auto_register="no") as ue:
            ue.lab.settle()
            first, other = ue.lab.daemon, ue.lab.directory / "other.conf"
            other.touch(0o600)
            other.write_text(first.configuration.read_text().replace(str(first.control),
                                                                     f"{first.control}2"))
            self.assert_second_daemon_is_refused(
                ue, other, f"another imsd keeps its state in {ue.lab.directory}")
