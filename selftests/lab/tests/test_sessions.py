# SPDX-License-Identifier: MIT
"""Calls that no conformance case has: glare, 488, forks, a lost PRACK, emergencies, no modem."""

from contextlib import contextmanager

from lab.dialog import ALTERNATIVE_SERVICE
from lab.media import Qos, codecs, direction, sections
from lab.session import Session
from lab.tests.common import LabTest

RELIABLE = ("100rel", "precondition")
MET = Qos("sendrecv", "sendrecv")
SDP = {"Content-Type": "application/sdp"}


def offered(message):
    """The codecs of an offer, in order: their names by their numbers."""
    medium = sections(message)[1]
    names = dict(line[9:].split() for line in medium if line.startswith("a=rtpmap:"))
    return {int(number): names[number] for number in codecs(medium)}


class SessionTest(LabTest):
    @contextmanager
    def registered(self, clock_rate=1, **settings):
        with self.lab(clock_rate=clock_rate) as lab:
            ue = self.start(lab, tcp_switch="no", **settings)
            ue.register()
            yield ue

    def dial(self, ue):
        return ue.command("call", uri=ue.far_party), ue.expect("INVITE")


class Glare(SessionTest):
    def connect(self, ue, placed):
        far = Session(ue)
        if placed:
            command, invite = self.dial(ue)
            far.accept(invite, far.media.answer(invite))
        else:
            invite = far.invite(far.media.offer(), supported="")
            far.progress(180, invite)
            command = ue.command("answer")
            far.ack(far.progress(200, invite))
        ue.lab.succeeds(command)
        return far

    def cross(self, far, ours, theirs, window):
        """The UE's offer meets the far party's. Each gets 491, and the UE tries again."""
        ue = far.ue
        command = ue.command("hold", update=ours == "UPDATE")
        first = far.expect(ours)
        refusal = ue.expect(491, far.offer(theirs, far.media.offer("sendrecv")))
        if theirs == "INVITE":
            ue.ack(refusal)
        refused = ue.reply(first, 491)
        if ours == "INVITE":
            ue.expect("ACK")
        second = far.expect(ours)
        # A busy machine can only make it later.
        waited, (least, most) = ue.lab.elapsed(refused, second), window
        self.assertTrue(least <= waited <= most + 4 * ue.lab.slack * ue.lab.clock_rate, waited)
        self.assertEqual((second.cseq, direction(second)), (first.cseq + 1, "sendonly"))
        self.agree(far, second, command)
        command = ue.command("resume", update=True)
        self.agree(far, far.expect("UPDATE"), command)

    def agree(self, far, offer, command):
        far.respond(offer, 200, far.media.answer(offer))
        if offer.method == "INVITE":
            far.expect("ACK")
        far.ue.lab.succeeds(command)

    def test_the_owner_of_the_call_id_waits_longer(self):
        """RFC 3261 14.1, RFC 3311 5.1."""
        for placed, window in ((True, (2.05, 4)), (False, (0, 2))):
            with self.registered(clock_rate=8, t1=20000, t2=40000) as ue:
                far = self.connect(ue, placed)
                for ours in ("INVITE", "UPDATE"):
                    for theirs in ("INVITE", "UPDATE"):
                        self.cross(far, ours, theirs, window)
                ue.release(far.dialog)


class NotAcceptable(SessionTest):
    def refuse(self, far, invite, allowed):
        far.ue.reply(invite, 488, SDP, far.media.offer(offered=allowed))
        far.ue.expect("ACK")

    def test_the_retry_has_what_every_488_allows_in_its_order(self):
        """TS 24.229 6.1.2."""
        with self.registered() as ue:
            far, (call, invite) = Session(ue), self.dial(ue)
            *_, (one, first), (other, second) = offered(invite).items()
            self.refuse(far, invite, {other: second, 3: "GSM/8000", one: first})
            retry = ue.expect("INVITE")
            self.assertEqual(list(offered(retry).values()), [second, first])
            self.assertEqual(retry.cseq, invite.cseq + 1)
            self.refuse(far, retry, {number: name for number, name in offered(invite).items()
                                     if name != second})
            last = ue.expect("INVITE")
            self.assertEqual(list(offered(last).values()), [first])
            far.accept(last, far.media.answer(last))
            ue.lab.succeeds(call)

    def test_no_retry_without_a_codec_in_common(self):
        with self.registered() as ue:
            call, invite = self.dial(ue)
            self.refuse(Session(ue), invite, {3: "GSM/8000"})
            ue.lab.fails(call, 488)
            ue.expect_nothing("TS24.229 6.1.2")


class ReliableResponses(SessionTest):
    def test_each_early_dialog_has_its_own_sequence(self):
        with self.registered() as ue:
            call, invite = self.dial(ue)
            late, prompt = forks = Session(ue, "late"), Session(ue, "prompt")
            for status in (183, 180):
                for far in forks:
                    body = far.media.answer(invite, MET) if status == 183 else b""
                    response = far.respond(invite, status, body, RELIABLE)
                    prack = far.expect_prack(response)
                    self.assertEqual(prack.uri, response.address("Contact").text)
                    far.respond(prack, 200, far.media.answer(prack, MET) if prack.body else b"")
            ue.resend(response)
            ue.expect_nothing("RFC3262 4")
            prompt.accept(invite)
            ue.lab.succeeds(call)
            late.accept(invite)
            ue.reply(late.expect("BYE", "TS24.229 5.1.3.1"), 200)
            ue.release(prompt.dialog)

    def test_a_183_with_no_prack_ends_the_call(self):
        """RFC 3262 3: the interval doubles with no limit, and 5xx follows after 64 T1."""
        with self.registered(clock_rate=8, t1=500, t2=1000) as ue:
            far = Session(ue)
            invite = far.invite(far.media.offer("inactive", Qos()), "100rel, precondition")
            progress = far.progress(183, invite)
            final = ue.take(lambda message: message.status >= 200, "final response", within=32)
            ue.ack(final)
            self.assertEqual(final.status // 100, 5)
            self.assertGreaterEqual(ue.lab.elapsed(invite, final), 31.9)
            self.assertIn(len(progress.repeats), range(4, 7))
            for number, again in enumerate(progress.repeats, 1):
                self.assertGreater(ue.lab.elapsed(invite, again), 0.5 * (2 ** number - 1) - 0.1)
            self.assertEqual(ue.status()["calls"], [])


class EmergencyWithoutAModem(SessionTest):
    def assert_fails_and_tells(self, ue, call, monitor):
        self.assertIn("modem", ue.lab.fails(call)["error"])
        self.assertTrue(ue.lab.wait(lambda: [
            event for event in monitor.replies()
            if event.get("emergency") and event["state"] == "ended"], 0, monitor.socket.fileno()))
        ue.expect_nothing("TS24.229 5.1.6")

    def watch(self, ue):
        monitor = ue.command("monitor")
        ue.lab.outcome(monitor)
        return monitor

    def test_a_known_number(self):
        with self.registered() as ue:
            for uri in ("tel:112", "911", "sip:112@ims.example;user=phone"):
                monitor = self.watch(ue)
                self.assert_fails_and_tells(ue, ue.command("call", uri=uri), monitor)

    def test_a_380(self):
        # The type is text in later releases, and an element in the DTD of Release 5.
        with self.registered() as ue:
            for kind in (b"emergency", b"<emergency/>", b"restoration"):
                monitor = self.watch(ue)
                call, invite = self.dial(ue)
                ue.reply(invite, 380, {"Content-Type": "application/3gpp-ims+xml"},
                         ALTERNATIVE_SERVICE.replace(b"emergency", kind))
                ue.expect("ACK")
                if kind == b"restoration":
                    self.assertNotIn("modem", ue.lab.fails(call, 380)["error"])
                else:
                    self.assert_fails_and_tells(ue, call, monitor)
