# SPDX-License-Identifier: MIT
"""What an operator and a supervisor see: the trace, the metrics, readiness and the watchdog."""

import base64
import os
import select
import socket
import stat
import subprocess

from prometheus_client.parser import text_string_to_metric_families

from .common import AgentTest


class Trace(AgentTest):
    def trace(self, lab, *arguments):
        """Returns once imsd has begun to trace, which is when the capture is made."""
        self.pcap = lab.directory / "trace.pcap"
        lab.settle()
        process = self.enterContext(subprocess.Popen(
            [lab.binaries / "imsctl", "-s", lab.daemon.control, "trace", "--pcap", self.pcap,
             *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True))
        self.addCleanup(process.kill)
        for _ in range(int(lab.patience / 0.02)):
            if self.pcap.exists():
                break
            lab.poll(0.02)
        return process

    def check_registration(self, family):
        with self.started({"family": family}, auto_register="no", sigcomp="yes") as ue:
            process = self.trace(ue.lab)
            ue.command("register")
            ue.register()
            ladder = [process.stdout.readline() for _ in ue.transcript]
            self.assertRegex(ladder[0], r"^\d\d:\d\d:\d\d\.\d{3} alice \|-+ REGISTER -+>\| "
                             r"\S+:5060  \d+ bytes, udp$")
            self.assertRegex(ladder[3], r"\|<-+ 200 OK \(REGISTER\) -+\| .*, ESP, SigComp$")
            self.assertEqual(len({line.rindex("|") for line in ladder}), 1)
            self.assertEqual(stat.S_IMODE(self.pcap.stat().st_mode), 0o600)
            fields = ("_ws.col.Source", "exported_pdu.src_port", "exported_pdu.dst_port",
                      "sip.CSeq", "sip.Status-Code")
            rows = subprocess.check_output(
                ["tshark", "-r", self.pcap, "-Y", "sip && !_ws.malformed", "-T", "fields",
                 *(f"-e{field}" for field in fields)], stderr=subprocess.DEVNULL, text=True)
            self.assertEqual(rows.splitlines(), list(map(self.row, ue.transcript)))

    def row(self, message):
        hop = message.hop
        ends = ((hop.ue_address, hop.ue_port, hop.port) if message.from_ue
                else (hop.address, hop.port, hop.ue_port))
        return "\t".join(map(str, (*ends, message["CSeq"], message.status or "")))

    def test_the_ladder_and_wireshark_show_what_was_inside_esp_and_sigcomp(self):
        for family in (6, 4):
            with self.subTest(family=family):
                self.check_registration(family)

    def test_keys_that_a_faulty_p_cscf_leaves_in_are_shown_nowhere(self):
        with self.started({"log_level": "debug"}, auto_register="no") as ue:
            trace = ue.command("trace")
            ue.lab.succeeds(trace)
            ue.command("register")
            challenge = ue.challenging(ue.expect("REGISTER"))
            ck, ik = ue.sets[0].ck.hex(), ue.sets[0].ik.hex()
            ue.send(challenge.update({
                "WWW-Authenticate": f'{challenge["WWW-Authenticate"]}, ck="{ck}",IK = {ik}'}))
            ue.lab.wait(lambda: len(trace.replies()) > 2, 0, trace.socket.fileno())
            hidden = challenge.raw.decode().replace(ck, "x" * 32).replace(ik, "x" * 32)
            self.assertEqual(base64.b64decode(trace.replies()[2]["base64"]).decode(), hidden)
            self.assertIn(f'ck="{"x" * 32}"', ue.lab.daemon.log)
            self.assertNotRegex(ue.lab.daemon.log, f"{ck}|{ik}")

    def test_a_trace_does_not_end_a_verb_before_its_response(self):
        with self.registered() as ue:
            ue.lab.succeeds(ue.command("trace"))
            command = ue.command("options", uri=ue.far_party)
            ue.reply(ue.expect("OPTIONS"), 404)
            ue.lab.fails(command, 404)

    def test_a_capture_that_cannot_be_written_is_an_error(self):
        with self.started(auto_register="no") as ue:
            result = self.imsctl(ue.lab, "trace", "--pcap", "/dev/full")
            self.assertEqual(result.returncode, 1)
            self.assertIn("cannot write /dev/full: No space", result.stderr)


class Metrics(AgentTest):
    def test_prometheus_reads_every_counter(self):
        with self.registered() as ue:
            ue.receive_call()
            families = list(text_string_to_metric_families(
                self.imsctl(ue.lab, "stats", "--prometheus").stdout))
            stats = ue.lab.succeeds(ue.lab.command("stats"))
            values = {(sample.name, *sample.labels.values()): (family.type, sample.value)
                      for family in families for sample in family.samples}
            self.assertEqual(values["ims_ues", "registered"], ("gauge", 1))
            self.assertEqual(values["ims_calls", ], ("gauge", 1))
            self.assertEqual(values["ims_datapath_sets", ], ("gauge", 1))
            self.assertEqual(values["ims_agent_authentications_total", ], ("counter", 1))
            self.assertEqual(len(families), 3 + len(stats["counters"]) + len(stats["agent"]))


class Supervisor(AgentTest):
    def test_readiness_the_watchdog_and_stopping(self):
        with self.lab() as lab, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            path = lab.directory / "notify"
            systemd.bind(str(path))
            systemd.settimeout(lab.patience)
            lab.environment = {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "1000000"}
            self.start(lab, auto_register="no")
            self.assertEqual(systemd.recv(64), b"READY=1")
            self.assertTrue(os.path.exists(lab.daemon.control))
            self.assertEqual([systemd.recv(64) for _ in range(2)], [b"WATCHDOG=1"] * 2)
            lab.stop()
            rest = []
            while select.select([systemd], [], [], 0)[0]:
                rest.append(systemd.recv(64))
            self.assertIn(b"STOPPING=1", rest)
