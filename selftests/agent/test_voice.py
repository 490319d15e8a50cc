# SPDX-License-Identifier: MIT
"""Sound in calls: between two UEs, and between a UE and a far party that the test plays."""

import itertools
import os
import shutil
import struct
import subprocess
import time
import unittest
import wave
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from lab import demo, sound
from lab.capture import drain
from lab.dialog import Dialog, sdp
from lab.proxy import Proxy
from lab.relay import Relay, bound, media_address
from lab.tests.common import PATIENT_T1

from .common import ACCOUNT, AgentTest, FileTest, run

SDP = {"Content-Type": "application/sdp"}
LOW, HIGH = 440, 1200
FAR_PORT = 49172
PCMA = {8: "PCMA/8000", 101: "telephone-event/8000"}
LOUD, QUIET = b"\xaa" * 160, b"\xd5" * 160


def alaw(sample):
    magnitude = abs(sample) >> 4
    segment = max(magnitude.bit_length() - 4, 0)
    return ((sample >= 0) << 7 | segment << 4 | magnitude >> max(segment - 1, 0) & 15) ^ 0x55


class Rtp(NamedTuple):
    marker: bool
    kind: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes

    @classmethod
    def parse(cls, data):
        return cls(data[1] > 127, data[1] & 127, *struct.unpack_from("!HII", data, 2), data[12:])

    def encode(self):
        return struct.pack("!BBHII", 0x80, self.marker << 7 | self.kind, *self[2:5]) + self.payload


class Party:
    """Sends and takes RTP on a socket of the lab."""

    def __init__(self, sock, target=None):
        self.socket, self.target = sock, target
        self.ssrc, self.sequence, self.timestamp = 7, 65530, 2 ** 32 - 800
        self._packets = []

    def close(self):
        self.socket.close()

    def send(self, kind, payload, samples=160):
        packet = Rtp(False, kind, self.sequence, self.timestamp, self.ssrc, payload)
        self.socket.sendto(packet.encode(), self.target)
        self.sequence = (self.sequence + 1) % 2 ** 16
        self.timestamp = (self.timestamp + samples) % 2 ** 32

    def play(self, hz, seconds, samples=160):
        data, start = bytes(map(alaw, sound.tone(hz, seconds))), time.monotonic()
        for offset in range(0, len(data), samples):
            time.sleep(max(start + offset / 8000 - time.monotonic(), 0))
            self.send(8, data[offset:offset + samples], samples)

    def packets(self):
        self._packets += [Rtp.parse(data) for data, _, _ in drain(self.socket)]
        return self._packets


class VoiceTest(AgentTest):
    def until(self, lab, condition):
        deadline = time.time() + lab.patience
        while not (result := condition()):
            self.assertLess(time.time(), deadline, [ue.status()["calls"] for ue in lab.ues])
            lab.wait_until(time.time() + 0.1)
        return result

    def hear(self, lab, path, hz, seconds=0.5):
        self.until(lab, lambda: sound.seconds_of(hz, *sound.read(path)) >= seconds)

    def media(self, ue):
        return ue.status()["calls"][0]["media"]

    def tone(self, lab, hz):
        path = lab.directory / f"{hz}.wav"
        return str(path if path.exists() else sound.write_tone(path, hz, 60, 44100))

    def digits(self, monitor, ue):
        return "".join(event["digit"] for event in monitor.replies()
                       if event.get("event") == "dtmf" and event["ue"] == ue.name)


class TwoUes(VoiceTest):
    def start_all(self, lab, settings):
        # tshark takes whatever comes from these ports for traceroute.
        with lab.ue_namespace.entered():
            Path("/proc/sys/net/ipv4/ip_local_reserved_ports").write_text("33434-33465")
        t1 = PATIENT_T1 * lab.clock_rate
        ues = [lab.add_ue(f"ue{number}", tcp_switch="no", t1=t1, t2=t1, **each)
               for number, each in enumerate(settings)]
        lab.start()
        for ue in ues:
            ue.register()
        return ues

    def recording(self, ue):
        return ue.lab.directory / f"{ue.name}.wav"

    def talk(self, caller, callee, relay=None):
        """The caller plays the low tone, and the callee the high one."""
        proxy = Proxy(caller, callee, rewrite=relay and relay.divert)
        demo.connect(proxy, caller, callee, *(
            {"play": self.tone(ue.lab, hz), "record": str(self.recording(ue))}
            for ue, hz in ((caller, LOW), (callee, HIGH))))
        return proxy

    def hear_both(self, caller, callee, seconds=0.5):
        self.hear(caller.lab, self.recording(caller), HIGH, seconds)
        self.hear(caller.lab, self.recording(callee), LOW, seconds)

    def dissect(self, lab, ports, encoding):
        """What tshark makes of the packets to those ports: each port, field and value."""
        fields = ["_ws.malformed", "_ws.expert.message", "rtcp.pt", "rtp.p_type", "amr.nb.toc.ft",
                  "amr.wb.toc.ft", "rtpevent.event_id"]
        lines = subprocess.run(
            [shutil.which("tshark"), "-r", lab.directory / "pcap", "-T", "fields", "-o",
             f"amr.encoding.version:RFC 3267 {encoding}", "-eudp.dstport",
             *(f"-e{field}" for field in fields), "-Y",
             f"udp.dstport in {{{', '.join(map(str, ports))}}} && !icmpv6"],
            env={"WIRESHARK_CONFIG_DIR": str(lab.directory / "wireshark")}, capture_output=True,
            text=True, check=True).stdout.splitlines()
        return {(int(port), field, value) for port, *values in (line.split("\t") for line in lines)
                for field, value in zip(fields, values) if value}

    def test_each_codec_and_packing_carries_tones_and_digits_both_ways(self):
        variants = [(codec, packing) for packing in ("bandwidth-efficient", "octet-aligned")
                    for codec in ("AMR-WB", "AMR")] + [("PCMU", None), ("PCMA", None)]
        with self.lab() as lab:
            ues = self.start_all(lab, [each for variant in variants for each in (
                {"codecs": "/".join(filter(None, variant))}, {})])
            monitor, calls = lab.command("monitor"), []
            for number, pair in enumerate(zip(ues[::2], ues[1::2])):
                relay = self.enterContext(closing(Relay(lab, 20000 + 4 * number)))
                calls.append((pair, relay, self.talk(*pair, relay)))
            for command in [ue.command("dtmf", digits="1#1d") for ue in ues]:
                lab.succeeds(command)
            for variant, (pair, relay, proxy) in zip(variants, calls):
                self.hear_both(*pair)
                for ue in pair:
                    self.until(lab, lambda: self.digits(monitor, ue) == "1#1D")
                    media = self.until(lab, lambda: "remote_lost" in self.media(ue)
                                       and self.media(ue))
                    self.assertEqual((media["codec"], media.get("packing")), variant)
                    self.assertEqual([media[key] for key in ("lost", "remote_lost", "discarded")],
                                     [0, 0, 0])
                    self.assertEqual(sound.read(self.recording(ue))[1], media["rate"])
                demo.disconnect(proxy, *pair)
            self.check_with_tshark(lab)

    def check_with_tshark(self, lab):
        """Each call has four ports of the relays, in the order of the variants."""
        if not shutil.which("tshark"):
            raise unittest.SkipTest("no tshark")
        lab.save(lab.directory / "pcap", lab.directory / "wireshark")
        seen = (self.dissect(lab, range(20000, 20008), "BW-efficient")
                | self.dissect(lab, range(20008, 20024), "octet aligned"))
        self.assertEqual([row for row in seen if row[1].startswith("_ws")], [])
        speech = [("amr.wb.toc.ft", "8"), ("amr.nb.toc.ft", "7")] * 2
        speech += [("rtp.p_type", "0"), ("rtp.p_type", "8")]
        for port in range(20000, 20024, 2):
            self.assertLessEqual({
                (port, *speech[(port - 20000) // 4]), (port, "rtpevent.event_id", "11"),
                (port + 1, "rtcp.pt", "200,202"), (port + 1, "rtcp.pt", "200,202,203")}, seen)

    def test_calls_survive_loss_and_jitter(self):
        """5 % are lost, and each is up to 40 ms early or late. The clock's rate has no bearing."""
        with self.lab(clock_rate=5) as lab:
            ues = self.start_all(lab, [{}, {}, {"codecs": "PCMU"}, {}])
            pairs = list(zip(ues[::2], ues[1::2]))
            monitor, start = lab.command("monitor"), time.time()
            for number, pair in enumerate(pairs):
                self.talk(*pair, self.enterContext(closing(
                    Relay(lab, 20000 + 4 * number, loss=0.05, spread=0.08))))
            for pair in pairs:
                self.hear_both(*pair, seconds=2.5)
            for ue in ues:
                media = self.media(ue)
                self.assertLess(media["sent"], 50 * (time.time() - start))
                self.assertTrue(0.01 < media["lost"] / media["received"] < 0.1, media)
                self.assertGreater(media["jitter_ms"], 10)
                self.assertGreater(media["concealed"], 0)
            for command in [ue.command("dtmf", digits="1199") for ue in ues]:
                lab.succeeds(command)
            self.until(lab, lambda: all(self.digits(monitor, ue) == "1199" for ue in ues))

    def test_hold_stops_the_stream_and_resume_starts_it_again(self):
        with self.lab() as lab:
            alice, bob = self.start_all(lab, [{}, {}])
            proxy = self.talk(alice, bob)

            def modify(verb):
                command = alice.command(verb)
                proxy.forward(bob.expect(200, proxy.forward(alice.expect("INVITE"))))
                proxy.forward(alice.expect("ACK"))
                lab.succeeds(command)

            self.hear_both(alice, bob, 0.2)
            modify("hold")
            held = [self.media(ue) for ue in (alice, bob)]
            self.assertEqual([media["sending"] for media in held], [False, False])
            self.assertIn("no call that carries sound",
                          lab.fails(alice.command("dtmf", digits="1"))["error"])
            self.assertIn("on hold", lab.fails(bob.command("dtmf", digits="1"))["error"])
            lab.wait_until(time.time() + 0.3)
            for ue, media in zip((alice, bob), held):
                self.assertEqual(self.media(ue)["sent"], media["sent"])
            before = max(sound.duration(self.recording(ue)) for ue in (alice, bob))
            modify("resume")
            self.hear_both(alice, bob, before + 0.2)


class FarParty(VoiceTest):
    def party(self, lab, port=FAR_PORT, target=None):
        return self.enterContext(closing(Party(bound(lab, port), target)))

    def receive(self, ue, codecs=PCMA, lines=b"", **arguments):
        """The far party calls. Returns it, and the UE's 200."""
        far = self.party(ue.lab)
        invite = ue.invite(body=sdp(ue.lab.address, codecs) + lines)
        ue.expect(180, invite)
        if ue.lab.sections["ue alice"].get("auto_answer"):
            ue.ack(response := ue.expect(200, invite))
        else:
            command = ue.command("answer", **arguments)
            ue.ack(response := ue.expect(200, invite))
            ue.lab.succeeds(command)
        far.target = media_address(response)
        return far, response

    def test_of_two_forks_the_one_that_sends_is_heard(self):
        with self.registered() as ue:
            lab, recording = ue.lab, ue.lab.directory / "heard.wav"
            ue.command("call", uri=ue.far_party, record=str(recording))
            invite = ue.expect("INVITE")
            far = self.party(lab, target=media_address(invite))
            for party, body in (("announcer", sdp(lab.address, PCMA)),
                                ("silent", sdp(lab.other_address))):
                response = ue.far_response(invite, 183, party).update(SDP)
                response.body = body
                ue.send(response)
            lab.settle()
            self.assertEqual(self.media(ue)["codec"], "PCMU")
            self.until(lab, lambda: far.play(HIGH, 0.3) or
                       sound.seconds_of(HIGH, *sound.read(recording)) > 0.2)
            ue.reply(invite, 486)

    def test_a_peer_that_stops_sending_is_asked_whether_it_is_there(self):
        with self.registered() as ue:
            far, _ = self.receive(ue)
            far.play(HIGH, 0.1)
            last = time.time()
            refresh = ue.expect("INVITE", within=25)
            self.assertGreater(refresh.time - last, 24)
            self.assertIn("fault", self.media(ue))
            ue.reply(refresh, 481)
            ue.reply(ue.expect("BYE"), 200)

    def test_early_media_is_heard_and_the_file_waits_for_the_answer(self):
        with self.registered() as ue:
            lab, recording = ue.lab, ue.lab.directory / "heard.wav"
            call = ue.command("call", uri=ue.far_party, play=self.tone(lab, LOW),
                              record=str(recording))
            invite = ue.expect("INVITE")
            far = self.party(lab, target=media_address(invite))
            for status in (183, 200):
                response = ue.far_response(invite, status).update(SDP)
                response.body = sdp(lab.address, PCMA)
                ue.send(response)
                if status == 183:
                    self.until(lab, far.packets)
                    self.until(lab, lambda: far.play(HIGH, 0.3, samples=240) or
                               sound.seconds_of(HIGH, *sound.read(recording)) > 0.2)
                    self.assertEqual({packet.payload for packet in far.packets()}, {QUIET})
            ue.expect("ACK")
            lab.succeeds(call)
            self.until(lab, lambda: far.packets()[-1].payload != QUIET)
            first, *rest = packets = far.packets()
            self.assertEqual([packet.marker for packet in packets[:2]], [True, False])
            self.assertEqual([(packet.sequence - first.sequence) % 2 ** 16 for packet in packets],
                             list(range(len(packets))))
            self.assertEqual({(p.ssrc, (p.timestamp - first.timestamp) % 2 ** 32 % 160)
                              for p in rest}, {(first.ssrc, 0)})

    def test_only_the_peer_is_heard_and_it_may_change_its_ssrc(self):
        with self.registered() as ue:
            lab, recording = ue.lab, ue.lab.directory / "heard.wav"
            far, _ = self.receive(ue, record=str(recording))
            self.party(lab, FAR_PORT + 2, far.target).send(8, LOUD)
            for junk in (b"", b"\x80\x08", b"\x40" * 40, b"\x80\x08" * 2000):
                far.socket.sendto(junk, far.target)
            far.send(0, LOUD)
            self.until(lab, lambda: self.media(ue)["discarded"] == 6)
            self.until(lab, lambda: sound.duration(recording))
            self.assertFalse(any(sound.read(recording)[0]))
            for hz in (LOW, HIGH):
                far.ssrc, far.sequence, far.timestamp = hz, 50 * hz, 2 ** 20 * hz
                self.until(lab, lambda: far.play(hz, 0.3, samples=80) or
                           sound.seconds_of(hz, *sound.read(recording)) > 0.2)
            far.sequence += 3
            far.send(8, QUIET)
            self.until(lab, lambda: self.media(ue)["lost"] == 3)
            self.assertRegex(self.imsctl(lab, "status").stdout,
                             r"codec PCMA.*\n.*lost 3 .*jitter \d+ ms\n.*records to /")

    def test_amr_keeps_to_the_mode_set_the_request_and_the_packet_time(self):
        with self.registered() as ue:
            lines = b"a=fmtp:99 octet-align=1; mode-set=0,2,5\r\na=ptime:60\r\n"
            far, _ = self.receive(ue, {99: "AMR/8000"}, lines, play=self.tone(ue.lab, HIGH))

            def modes():
                return [mode for packet in far.packets() for entry in packet.payload[1:4]
                        if len(packet.payload) > 30 and (mode := entry >> 3 & 15) < 8]

            self.assertEqual(set(self.until(ue.lab, modes)), {5})
            self.assertEqual([entry >> 7 for entry in far.packets()[0].payload[1:4]], [1, 1, 0])
            far.send(99, bytes([1 << 4, 15 << 3 | 4]))
            self.until(ue.lab, lambda: 0 in modes())
            self.assertEqual([mode for mode, _ in itertools.groupby(modes())], [5, 2, 0])
            self.assertIn("telephone-event", ue.lab.fails(ue.command("dtmf", digits="1"))["error"])

    def test_rtp_is_handed_to_another_program_and_back(self):
        with self.registered() as ue:
            lab = ue.lab
            program = self.party(lab, 4000, (ue.address, 4002))
            far, _ = self.receive(ue, rtp=f"[{lab.address}]:4000", rtp_port=4002)
            self.assertEqual(self.media(ue)["rtp_local"], f"[{ue.address}]:4002")
            far.send(8, LOUD)
            far.send(101, b"\x05\x8a\x03\x20")
            self.until(lab, lambda: len(program.packets()) == 2)
            self.assertEqual([(packet.kind, packet.payload) for packet in program.packets()],
                             [(8, LOUD), (101, b"\x05\x8a\x03\x20")])
            for kind, payload in ((8, LOUD), (8, QUIET), (0, LOUD)):
                program.send(kind, payload)
            program.ssrc += 1
            program.send(8, LOUD)
            program.timestamp ^= 2 ** 30
            program.send(8, LOUD)
            self.until(lab, lambda: len(far.packets()) == 4)
            lab.succeeds(ue.command("dtmf", digits="7"))
            first, second, third, fourth, *events = far.packets()
            self.assertLess((fourth.timestamp - third.timestamp) % 2 ** 32, 2 ** 20)
            self.assertEqual([first.payload, second.payload, third.payload], [LOUD, QUIET, LOUD])
            self.assertEqual((second.timestamp - first.timestamp) % 2 ** 32, 160)
            self.assertEqual({packet.ssrc for packet in far.packets()}, {first.ssrc})
            self.assertEqual({(event.kind, event.payload[0]) for event in events}, {(101, 7)})

    def test_an_alsa_device_carries_both_ways(self):
        with self.lab() as lab:
            spoken, heard, rc = (lab.directory / name for name in ("in.raw", "out.raw", "alsarc"))
            spoken.write_bytes(sound.pcm(sound.tone(LOW, 1, 16000)) * 60)
            rc.write_text(f"""pcm.phone {{ type asym
                playback.pcm {{ type file; file "{heard}"; format raw; slave.pcm.type null }}
                capture.pcm {{ type file; file "/dev/null"; infile "{spoken}"; format raw
                               slave.pcm.type null }} }}""")
            alice, bob = (lab.add_ue(name, tcp_switch="no", t1=PATIENT_T1, codecs="PCMU")
                          for name in ("alice", "bob"))
            with mock.patch.dict(os.environ, ALSA_CONFIG_PATH=str(rc)):
                lab.start()
            alice.register()
            bob.register()
            self.assertIn("cannot capture from nothing: ", lab.fails(
                alice.command("call", uri=alice.far_party, device="nothing"))["error"])
            recording = lab.directory / "bob.wav"
            demo.connect(Proxy(alice, bob), alice, bob, {"device": "phone"},
                         {"play": self.tone(lab, HIGH), "record": str(recording)})
            self.hear(lab, recording, LOW)
            self.until(lab, lambda: heard.exists() and sound.seconds_of(
                HIGH, sound.samples_of(heard.read_bytes()), 16000) > 0.5)

    def test_the_defaults_serve_and_a_recording_outlives_a_kill(self):
        with self.lab() as lab:
            ue = self.start(lab, tcp_switch="no", auto_answer="yes", play=self.tone(lab, LOW),
                            record_dir=lab.directory)
            ue.register()
            far, response = self.receive(ue)
            recording = Path(self.media(ue)["record"])
            self.assertRegex(recording.name, r"^alice-\d{8}-\d{6}-1\.wav$")
            self.until(lab, lambda: far.play(HIGH, 0.3) or
                       sound.seconds_of(HIGH, *sound.read(recording)) > 0.2)
            self.assertNotEqual(far.packets()[-1].payload, QUIET)
            ue.release(Dialog.of(response))
            Path(self.tone(lab, LOW)).unlink()
            ue.ack(ue.expect(500, ue.invite()))
            self.assertIn("cannot play", lab.daemon.log)
            self.tone(lab, LOW)
            far.close()
            self.receive(ue)
            recording = Path(self.media(ue)["record"])
            self.until(lab, lambda: sound.duration(recording))
            lab.daemon.process.kill()
            lab.daemon.process.wait()
            with wave.open(str(recording)) as file:
                self.assertEqual(len(file.readframes(10 ** 6)), 2 * file.getnframes())
                self.assertGreaterEqual(file.getnframes(), 4000)

    def test_bad_sound_is_refused_before_the_invite_and_the_answer(self):
        with self.registered() as ue:
            lab, tone = ue.lab, self.tone(ue.lab, LOW)
            content = Path(tone).read_bytes()
            os.mkfifo(lab.directory / "pipe")
            for arguments, cause in (
                    ({"play": "/no/such.wav", "record": tone}, "No such file"),
                    ({"play": str(lab.daemon.configuration)}, "not a WAV file"),
                    ({"play": str(lab.directory / "pipe")}, "not a regular file"),
                    ({"play": "here.wav"}, "absolute path"),
                    ({"record": "/no/such.wav"}, "cannot record to /no/such.wav"),
                    ({"play": tone, "record": tone}, "already plays or records"),
                    ({"rtp": "[::1]:4000", "play": tone}, "cannot both"),
                    ({"rtp": "pbx"}, "address and a port"),
                    ({"rtp": "[::1]:4000", "rtp_port": 4000}, "our own port"),
                    ({"rtp_port": 4000}, "needs rtp")):
                reply = lab.fails(ue.command("call", uri=ue.far_party, **arguments))
                self.assertIn(cause, reply["error"])
            self.assertEqual(Path(tone).read_bytes(), content)
            ue.expect_nothing("no INVITE")
            invite = ue.invite()
            ue.expect(180, invite)
            result = self.imsctl(lab, "answer", "--play", "missing.wav")
            self.assertEqual(result.returncode, 1)
            self.assertIn(f"cannot play {Path.cwd()}/missing.wav: No such", result.stderr)
            ue.expect_nothing("no 200")
            self.assertEqual(ue.status()["calls"][0]["state"], "ringing")
            lab.fails(ue.command("answer", rtp="[::1]:4000", rtp_port=4000))
            ue.pick_up(invite)
            self.assertNotIn("rtp_local", self.media(ue))

    def test_a_call_with_no_sound_to_move_sleeps(self):
        def wake_ups():
            """Of the loop and of the media worker. The threads for files may end meanwhile."""
            pid, count = str(ue.lab.daemon.process.pid), 0
            for task in Path("/proc", pid, "task").iterdir():
                with suppress(FileNotFoundError, ProcessLookupError):
                    status = (task / "status").read_text()
                    if task.name == pid or status.startswith("Name:\tmedia\n"):
                        count += int(status.partition("\nvoluntary_ctxt_switches:")[2].split()[0])
            return count

        with self.registered() as ue:
            far, _ = self.receive(ue, lines=b"a=inactive\r\nb=RS:0\r\nb=RR:0\r\n",
                                  play=self.tone(ue.lab, LOW))
            ue.lab.settle()
            before = wake_ups()
            far.play(HIGH, 0.5)
            self.assertLess(wake_ups() - before, 5)
            self.assertEqual(far.packets(), [])


class Configuration(FileTest):
    def check(self, lines):
        return run("imsd", "--check", "-c", self.write(ACCOUNT + lines))

    def test_the_codecs(self):
        self.assertIn("codecs = AMR-WB, AMR, PCMU, PCMA\n", self.check("").stdout)
        self.assertIn("codecs = PCMA, AMR/octet-aligned\namr_modes = 0,7\n",
                      self.check("codecs = pcma amr/Octet-Aligned\namr_modes = 7, 0\n").stdout)

    def test_mistakes(self):
        for lines, cause in (("codecs = G729", "takes AMR-WB"), ("codecs = AMR, amr", "twice"),
                             ("codecs = PCMU/octet-aligned", "the first two"),
                             ("amr_modes = 8", "0 to 7"), ("play = a.wav", "absolute path"),
                             ("rtp = 4000", "address and a port"),
                             ("rtp = [::1]:4000\nrecord_dir = /a", "cannot both")):
            self.assert_one_error(self.check(lines + "\n"), cause)
