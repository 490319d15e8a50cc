# SPDX-License-Identifier: MIT
"""The media workers in imsd: when they run, what they refuse, and the codecs of a trunk."""

import os
import signal
import time

from lab import demo
from lab.dialog import sdp
from load import Usage

from . import test_voice
from .test_voice import HIGH, LOW


class Workers(test_voice.VoiceTest):
    start_all = test_voice.TwoUes.start_all
    recording = test_voice.TwoUes.recording
    talk = test_voice.TwoUes.talk
    hear_both = test_voice.TwoUes.hear_both

    def counters(self, ue):
        return ue.lab.succeeds(ue.lab.command("stats"))["agent"]

    def test_g722_and_opus_carry_tones_and_digits_and_no_thread_stays(self):
        with self.lab() as lab:
            ues = self.start_all(lab, [{"codecs": codec} for codec in ("g722", "opus")
                                       for _ in range(2)])
            usage, monitor = Usage(lab.daemon.process.pid), lab.command("monitor")
            idle = usage.threads, usage.descriptors
            pairs = list(zip(ues[::2], ues[1::2]))
            proxies = [self.talk(*pair) for pair in pairs]
            for command in [ue.command("dtmf", digits="7*") for ue in ues]:
                lab.succeeds(command)
            self.assertEqual([(self.media(ue)["codec"], self.media(ue)["rate"]) for ue in ues[::2]],
                             [("G722", 8000), ("opus", 48000)])
            self.assertGreater(usage.threads, idle[0])
            for pair, proxy in zip(pairs, proxies):
                self.hear_both(*pair)
                self.until(lab, lambda: all(self.digits(monitor, ue) == "7*" for ue in pair))
                demo.disconnect(proxy, *pair)
            self.until(lab, lambda: (usage.threads, usage.descriptors) == idle)

    def test_opus_takes_the_digits_of_a_peer_that_has_only_the_narrow_rate(self):
        with self.registered(codecs="opus") as ue:
            codecs = {111: "opus/48000/2", 101: "telephone-event/8000"}
            invite = ue.invite(body=sdp(ue.lab.address, codecs))
            ue.expect(180, invite)
            ue.pick_up(invite)
            self.assertEqual([self.media(ue)[key] for key in ("payload_type", "dtmf_payload_type")],
                             [111, 101])

    def test_a_library_that_cannot_be_loaded_shows_as_the_fault(self):
        with self.lab() as lab:
            (lab.directory / "libvo-amrwbenc.so.0").touch()
            lab.environment["LD_LIBRARY_PATH"] = str(lab.directory)
            ue, = self.start_all(lab, [{}])
            invite = ue.invite(body=sdp(lab.address, {96: "AMR-WB/16000"}))
            ue.expect(180, invite)
            ue.pick_up(invite)
            self.assertIn("library", self.until(lab, lambda: self.media(ue).get("fault")))

    def test_full_workers_refuse_calls_both_ways_and_the_call_that_runs_goes_on(self):
        with self.lab() as lab:
            lab.sections["daemon"]["media_workers"] = 1
            alice, bob, busy = self.start_all(lab, [{"codecs": "PCMA"}, {}, {"max_calls": 100}])
            proxy = self.talk(alice, bob)
            # Each reserves what AMR-WB would take, and takes nothing while it rings.
            for placed in range(100):
                deadline = time.time() + lab.patience
                command = busy.command("call", uri=busy.far_party, play=self.tone(lab, LOW))
                while not command.replies() and self.counters(busy)["calls_placed"] < placed + 2:
                    self.assertLess(time.time(), deadline)
                if command.replies() and not command.replies()[0]["ok"]:
                    break
                busy.reply(busy.expect("INVITE"), 100)
            self.assertIn("the media workers are full", lab.fails(command)["error"])
            self.assertGreater(placed, 5)
            busy.ack(refusal := busy.expect(503, busy.invite()))
            self.assertIn("media workers are full", refusal["Warning"])
            self.assertEqual(self.counters(busy)["media_refused"], 2)
            before = self.media(bob)["received"]
            self.until(lab, lambda: self.media(bob)["received"] > before + 10)
            self.assertEqual(self.media(bob)["lost"], 0)
            self.hear(lab, self.recording(alice), HIGH)
            demo.disconnect(proxy, alice, bob)

    def test_frames_that_miss_their_time_are_counted(self):
        with self.lab() as lab:
            alice, bob = self.start_all(lab, [{"codecs": "PCMA"}, {}])
            self.talk(alice, bob)
            self.until(lab, lambda: self.media(alice)["sent"])
            os.kill(lab.daemon.process.pid, signal.SIGSTOP)
            time.sleep(0.7)
            os.kill(lab.daemon.process.pid, signal.SIGCONT)
            media = self.until(lab, lambda: self.media(alice)["dropped"] and self.media(alice))
            self.assertGreaterEqual(media["late"], 25)
            counters = self.counters(alice)
            self.assertGreaterEqual(counters["media_late_frames"], media["late"])
            self.assertGreaterEqual(counters["media_dropped_frames"], media["dropped"])
