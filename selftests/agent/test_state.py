# SPDX-License-Identifier: MIT
"""What is in state_dir: its stored samples, and kills, damage and a full disk."""

import itertools
import shutil
import subprocess
from pathlib import Path

from lab import Failure, sms
from lab.device import add_modem
from lab.gateway import Gateway

from .common import SAMPLES, DeviceTest
from .faults import FaultTest
from .test_card import PIN, card_for

INSTANCE = "5b1c7e0a-93d2-4f61-8a47-0c2e6d9b3f15"
HIGHEST_SQN, OTHER_SQN = 0x1900, 0xfa1


def state_file(ue):
    return ue.lab.directory / f"{ue.subscriber.impi}.state"


def sqn_of_the_sim(ue, register):
    """What AUTS says to a stale challenge. Returns that, and the REGISTER with it."""
    ue.subscriber.sqn = 0
    ue.challenge(register)
    resync = ue.expect("REGISTER")
    given = resync.credentials
    return ue.subscriber.vectors[given["nonce"]].resync(given["auts"]), resync


def is_fresh(ue, sqn):
    """It leaves the UE idle."""
    ue.command("register")
    ue.subscriber.sqn = sqn - 32
    ue.challenge(ue.expect("REGISTER"))
    answer = ue.expect("REGISTER")
    ue.reply(answer, 403)
    ue.lab.succeeds(ue.command("deregister"))
    return "auts" not in answer.credentials


class Samples(DeviceTest):
    def with_sample(self, **settings):
        ue = self.add_ue(sigcomp="always", **settings)
        shutil.copytree(SAMPLES / "1", ue.lab.directory, dirs_exist_ok=True)
        return ue

    def test_each_version_has_a_sample_and_the_last_is_what_is_written(self):
        ue = self.add_ue()
        ue.lab.start()
        ue.register()
        ue.expect(200, ue.send(ue.standalone("MESSAGE")))
        [message] = state_file(ue).with_suffix(".inbox").iterdir()
        versions = sorted(int(path.name) for path in SAMPLES.glob("[0-9]*"))
        self.assertEqual(versions, list(range(1, len(versions) + 1)))
        for path in (state_file(ue), message):
            self.assertIn(f"version {versions[-1]}", path.read_text().splitlines()[:2])

    def test_the_sqns_and_the_identifier_of_version_1(self):
        ue = self.with_sample(auto_register="no")
        ue.lab.start()
        self.assertEqual([is_fresh(ue, sqn) for sqn in (HIGHEST_SQN, OTHER_SQN, OTHER_SQN + 32)],
                         [False, False, True])
        self.assertIn(INSTANCE, ue.transcript[0]["Contact"])
        self.assertNotIn("damaged", ue.lab.daemon.log)

    def test_the_identifier_and_the_refused_pin_of_a_card_of_version_1(self):
        ue = self.with_sample(pin="9876")
        modem = add_modem(ue, card_for(ue, pin=PIN))
        ue.lab.start()
        self.assert_register_fails(ue, "not tried again")
        self.assertEqual(modem.commands("+CPIN="), [])
        self.restart(ue, pin="9875")
        self.assert_register_fails(ue, "not tried again")
        self.assertEqual([path.read_text() for path in (ue.lab.directory / "pins").iterdir()],
                         ["version 1\n"] * 2)
        self.restart(ue, pin=PIN)
        ue.register()
        self.assertIn("e4a90c37-61bf-4d25-b8c0-7f3a52d1e986", ue.contact)

    def test_a_later_version_is_left_alone(self):
        ue = self.add_ue()
        state_file(ue).write_text("version 2\n")
        ue.lab.start()
        self.assertEqual(ue.lab.daemon.process.wait(ue.lab.patience), 1)
        self.assertIn("format version 2; upgrade imsd", ue.lab.daemon.log)
        self.assertEqual(state_file(ue).read_text(), "version 2\n")

    def test_what_can_be_read_of_a_damaged_file_is_kept(self):
        ue = self.with_sample(auto_register="no")
        sound = state_file(ue).read_bytes()
        for name, damaged, floor, keeps_instance in (
                ("cut short", sound[:-50], HIGHEST_SQN, True),
                ("CRLF", sound.replace(b"\n", b"\r\n"), HIGHEST_SQN, True),
                ("version", sound.replace(b"version 1", b"version 9"), HIGHEST_SQN, True),
                ("lower SQN", sound.replace(b"0fa1", b"00a1"), HIGHEST_SQN, True),
                ("higher SQN", sound.replace(b"0fa1", b"8fa1"), 0x8fa1, True),
                ("last SQN", sound.replace(b"000000000fa1", b"f" * 12), HIGHEST_SQN, True),
                ("identifier", sound.replace(b"-93d2", b'"\r;d2'), HIGHEST_SQN, False),
                ("zeros", bytes(4096), 0, False), ("empty", b"", 0, False)):
            with self.subTest(name):
                state_file(ue).write_bytes(damaged)
                ue.lab.start()
                self.assertEqual(is_fresh(ue, OTHER_SQN), not floor)
                if floor:
                    self.assertFalse(is_fresh(ue, floor))
                ue.subscriber.sqn = floor
                ue.command("register")
                ue.register()
                ue.lab.stop()
                self.assertEqual(INSTANCE in ue.contact, keeps_instance)
                self.assertEqual(Path(f"{state_file(ue)}.damaged").read_bytes(), damaged)
        self.assertEqual(ue.lab.daemon.log.count(f"{state_file(ue)} is damaged"), 9)


class Kills(DeviceTest, FaultTest):
    def live(self, ue):
        """An authentication, a message and an SMS."""
        ue.authenticate(self.resync)
        ue.subscribe()
        ue.expect(200, ue.send(self.letter(ue)))
        Gateway(ue).deliver(*sms.deliver("+15550102", f"SMS {next(self._numbers)}"))

    def note(self, message):
        """Whatever has left the UE counts, also if it is read only after the kill."""
        if not message.from_ue or message.original:
            return
        if message.summary == "REGISTER" and message.sa:
            self.proven_sqn = max(self.proven_sqn, self.ue.subscriber.sqn)
        elif message.status == 200 and message.method == "MESSAGE":
            body = message.request.body
            self.acknowledged.append(body.decode() if body.startswith(b"message") else None)

    def restart_after_kill(self, ue):
        ue.lab.daemon.process.wait(ue.lab.patience)
        ue.lab.poll()
        ue.inbox.clear()
        ue.forget()
        ue.lab.start()

    def test_a_kill_amid_a_deletion_frees_no_id(self):
        ue = self.add_ue()
        probe = self.attach_probe(ue.lab)
        ue.lab.start()
        ue.register()
        ids = []
        for nth in range(1, 9):
            ue.expect(200, ue.send(ue.standalone("MESSAGE")))
            ids.append(ue.lab.succeeds(ue.command("inbox"))["messages"][-1]["id"])
            probe.kill(nth)
            ue.command("inbox", delete="all")
            self.restart_after_kill(ue)
            ue.register()
        self.assertEqual(ids, list(range(1, 9)))

    def test_the_identifier_of_a_ue_without_aka_is_kept(self):
        ue = self.add_ue(security="digest", password="secret")
        ue.lab.start()
        first = ue.expect("REGISTER")
        ue.reply(first, 403)
        self.restart(ue)
        self.assertEqual(ue.expect("REGISTER")["Contact"], first["Contact"])

    def test_a_kill_before_and_after_each_write_rename_and_send(self):
        self.ue = ue = self.add_ue(smsc=sms.CENTRE)
        self.acknowledged, self._numbers, self.proven_sqn = [], itertools.count(), 0
        probe = self.attach_probe(ue.lab)
        ue.observers.append(self.note)
        ue.lab.start()
        ue.register()
        for nth in itertools.count(1):
            ue.lab.daemon.process.kill()
            self.restart_after_kill(ue)
            sqn, self.resync = sqn_of_the_sim(ue, ue.expect("REGISTER"))
            self.assertGreaterEqual(sqn, self.proven_sqn)
            stored = ue.lab.succeeds(ue.command("inbox"))["messages"]
            texts = [message["text"] for message in stored]
            self.assertEqual(len(texts), len(set(texts)))
            self.assertLessEqual(set(self.acknowledged) - {None}, set(texts))
            self.assertLessEqual(self.acknowledged.count(None),
                                 sum(message["kind"] == "sms" for message in stored))
            probe.kill(nth)
            try:
                self.live(ue)
                probe.kill(None)
                ue.lab.settle()
                break
            except Failure:
                self.assertEqual(ue.lab.daemon.process.wait(ue.lab.patience), -9)
        self.assertGreater(nth, 20)
        self.assertNotIn("damaged", ue.lab.daemon.log)


class FullDisk(FaultTest):
    def small_disk(self, lab):
        """A tmpfs that is mounted in a namespace of its own, and reached through /proc."""
        point = lab.directory / "disk"
        point.mkdir()
        holder = self.enterContext(subprocess.Popen(
            ["unshare", "--mount", "sh", "-c",
             'mount -t tmpfs -o size=64k disk "$0" && echo && cat', point],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        self.assertTrue(holder.stdout.readline(), "cannot mount a tmpfs")
        return Path(f"/proc/{holder.pid}/root{point}")

    def test_nothing_is_promised_until_there_is_room_again(self):
        with self.prepared() as (ue, network):
            disk = self.small_disk(ue.lab)
            ue.lab.sections["daemon"]["state_dir"] = disk
            ue.lab.start()
            network.registered()
            self.assertEqual(self.deliver(network), 200)
            saved = (disk / state_file(ue).name).read_bytes()
            with self.assertRaisesRegex(OSError, "No space"):
                (disk / "filler").write_bytes(bytes(1 << 20))
            self.assertEqual(self.deliver(network), 480)
            self.succeeds(network, "message", uri=ue.far_party, text="still")
            first = ue.sa
            network.transact(ue.notification("shortened", 20))
            network.until(lambda: ue.status()["state"] == "waiting", "the expiry")
            self.assertRegex(ue.lab.daemon.log, "cannot save the SQN .* No space left")
            self.assertEqual((ue.sa, (disk / state_file(ue).name).read_bytes()), (first, saved))
            ue.forget()
            (disk / "filler").unlink()
            network.registered(within=1800)
            self.assert_in_service(network)
