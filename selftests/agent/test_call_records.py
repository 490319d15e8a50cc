# SPDX-License-Identifier: MIT
"""The file of call records."""

import json
import signal
import stat
import time
from contextlib import closing

from lab.dialog import Dialog, sdp
from lab.relay import bound, media_address

from . import test_state
from .common import AgentTest
from .faults import T1
from .test_voice import FAR_PORT, PCMA, QUIET, Party

NAME = 'a"}\\ é <b>$(x)'


class CallRecords(AgentTest):
    small_disk = test_state.FullDisk.small_disk

    def prepare(self, rate=1):
        lab = self.enterContext(self.lab(clock_rate=rate))
        self.ue = lab.add_ue(t1=T1, t2=4 * T1, tcp_switch="no")
        self.path = lab.directory / "calls.jsonl"
        return lab

    def begin(self):
        self.ue.lab.sections["daemon"]["call_records"] = self.path
        self.ue.lab.start()
        self.ue.register()

    def until(self, condition):
        deadline = time.time() + self.ue.lab.patience
        while not condition():
            self.assertLess(time.time(), deadline, self.ue.lab.daemon.log)
            self.ue.lab.poll(0.005)

    def state(self):
        return self.ue.lab.succeeds(self.ue.lab.command("stats")).get("call_records")

    def records(self, path=None):
        self.until(lambda: not self.state()["backlog"])
        return [json.loads(line) for line in (path or self.path).read_text("ascii").splitlines()]

    def refused_call(self, status):
        command = self.ue.command("call", uri="+15550102")
        self.ue.reply(self.ue.expect("INVITE"), status)
        self.ue.expect("ACK")
        self.ue.lab.fails(command, status)

    def reload(self, path):
        lab = self.ue.lab
        lab.sections["daemon"]["call_records"] = path
        lab.daemon.write_configuration(lab.sections)
        return lab.outcome(lab.command("reload"))

    def test_each_call_has_its_line(self):
        lab, ue = self.prepare(), self.ue
        self.begin()
        before = time.time() * 1000
        self.refused_call(486)
        quoted = NAME.replace("\\", "\\\\").replace('"', '\\"')
        invite = ue.invitation({"P-Asserted-Identity": f'"{quoted}" <tel:+15550103>'},
                               sdp(lab.address, PCMA))
        ue.expect(180, ue.send(invite))
        answer = ue.pick_up(invite)
        with closing(Party(bound(lab, FAR_PORT), media_address(answer))) as party:
            for number in range(10):
                party.sequence += number == 4
                party.send(8, QUIET)
            self.until(lambda: ue.status()["calls"][0]["media"]["received"] == 10)
        ue.release(Dialog.of(answer))
        ue.place_call()
        ue.hang_up()
        refused, taken, placed = self.records()
        self.assertEqual(stat.S_IMODE(self.path.stat().st_mode), 0o600)
        moments = [before - 1, refused.pop("start_ms"), refused.pop("end_ms"), taken["start_ms"],
                   taken["answer_ms"], taken["end_ms"], time.time() * 1000]
        self.assertEqual(moments, sorted(moments))
        self.assertEqual(refused, {
            "ue": "alice", "call": refused["call"], "direction": "out",
            "local": ue.status()["identity"], "remote": "tel:+15550102", "status": 486,
            "reason": "486 Busy Here"})
        self.assertEqual((taken["direction"], taken["remote"], taken["remote_name"]),
                         ("in", "tel:+15550103", NAME))
        self.assertEqual([taken["media"][key] for key in ("codec", "received", "lost")],
                         ["PCMA", 10, 1])
        self.assertLessEqual({"codec", "sent", "jitter_ms"}, set(placed["media"]))
        self.assertIn("call records: 0 waiting, 3 written, 0 dropped",
                      self.imsctl(lab, "status").stdout)

    def test_rotation_a_torn_line_and_a_reload(self):
        lab = self.prepare()
        self.begin()
        self.refused_call(404)
        self.records()
        rotated = self.path.rename(lab.directory / "calls.1")
        self.refused_call(480)
        for bad, cause in ((lab.directory / "no/such", "No such file"),
                           ("/dev/null", "not a regular file")):
            self.assertRegex(self.reload(bad)["error"], "nothing has changed: .*" + cause)
        self.assertEqual([[record["status"] for record in self.records(path)]
                          for path in (rotated, self.path)], [[404], [480]])
        self.assertEqual(stat.S_IMODE(self.path.stat().st_mode), 0o600)
        rotated.write_text('{"torn')
        rotated.chmod(0o644)
        self.reload(rotated)
        self.refused_call(486)
        self.until(lambda: self.state()["written"] == 3)
        self.assertEqual(json.loads(rotated.read_text().splitlines()[1])["status"], 486)
        self.assertIn("every user can read it", lab.daemon.log)

    def test_a_full_disk_delays_them_and_leaves_no_half_line(self):
        lab = self.prepare(50)
        disk = self.small_disk(lab)
        self.path = disk / "calls.jsonl"
        nearly_a_page = json.dumps({"status": "x" * 4000}) + "\n"
        self.path.write_text(nearly_a_page)
        with self.assertRaisesRegex(OSError, "No space"):
            (disk / "filler").write_bytes(bytes(1 << 20))
        self.begin()
        self.refused_call(404)
        self.refused_call(480)
        self.until(lambda: "last_failure" in self.state()
                   and self.path.read_text() == nearly_a_page)
        self.assertEqual(self.state()["backlog"], 2)
        (disk / "filler").unlink()
        self.assertEqual([record["status"] for record in self.records()[1:]], [404, 480])
        self.assertEqual(lab.daemon.log.count("No space left on device; call records wait"), 1)

    def test_calls_that_a_stop_ends(self):
        lab = self.prepare()
        self.begin()
        self.ue.place_call()
        lab.stop()
        self.ue.forget()
        self.begin()
        self.ue.place_call()
        lab.daemon.process.terminate()
        self.ue.expect("BYE")
        lab.daemon.process.send_signal(signal.SIGINT)
        self.assertEqual(lab.daemon.process.wait(lab.patience), 0)
        records = [json.loads(line) for line in self.path.read_text().splitlines()]
        self.assertEqual(["answer_ms" in record for record in records], [True, True])
        self.assertEqual(records[1]["reason"], "the UE was stopped")
