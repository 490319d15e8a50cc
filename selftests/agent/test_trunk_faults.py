# SPDX-License-Identifier: MIT
"""A trunk with peers that are less tidy, and calls and messages that go wrong."""

import os
from tempfile import TemporaryDirectory

from lab import sms
from lab.gateway import Gateway
from lab.rtp import FRAME

from .trunk import CALLER, PCMU, SOFTPHONES, TrunkTest


class Calls(TrunkTest):
    def test_a_phone_closes_the_connection_of_its_invite(self):
        """PJSIP registers by UDP, and sends what is over 1300 bytes by TCP."""
        with self.rig(**SOFTPHONES) as rig:
            rig.pbx.log_in()
            rig.pbx.transport = "tcp"
            near, far = rig.near(), rig.far()
            near.place(rig.pbx.authorised(near.build()))
            rig.talk(*rig.complete(near, far))
            rig.pbx.reset()
            rig.talk(near, far)
            self.assertEqual(rig.release(far, near).hop.transport, "udp")

    def test_a_call_that_the_ue_gives_up_is_no_fault_of_the_trunk(self):
        with self.rig() as rig:
            near, far = rig.near(), rig.far()
            near.call()
            far.called()
            hangup = rig.ue.command("hangup")
            far.cancelled()
            rig.lab.outcome(hangup)
            self.assertEqual(near.refused().status, 480)

    def test_a_caller_with_no_offer_hears_ringing_despite_early_media(self):
        with self.rig() as rig:
            near, far = rig.near(), rig.far()
            invite = near.call({"Content-Type": None}, b"")
            far.respond(far.called(), 183, far.answer_to(far.invitation))
            rig.until(lambda: rig.ue.status()["calls"][0].get("media", {}).get("received"),
                      "early media", lambda: far.rtp.send(PCMU, os.urandom(FRAME)))
            far.respond(far.invitation, 180)
            near.progress(180, invite)
            far.refuse(486)
            near.refused()

    def test_auto_answer_keeps_a_call_while_its_files_open(self):
        with TemporaryDirectory() as directory, self.rig(
                ue={"auto_answer": "yes", "record_dir": directory}, **SOFTPHONES) as rig:
            far = rig.far()
            far.call()
            far.answered()
            rig.ue.expect(200, far.send("BYE"))

    def test_call_waiting_does_not_let_one_user_hold_the_call_of_another(self):
        with self.rig(ue={"call_waiting": "yes"}) as rig:
            near, far = rig.connect(rig.near(), rig.far())
            for caller in rig.near(), rig.far():
                caller.call()
                self.assertEqual(caller.refused().status, 486)
            rig.talk(near, far)
            rig.release(near, far)


class Sms(TrunkTest):
    def passes(self, first, status):
        with self.rig() as rig:
            for text in first, "next":
                Gateway(rig.ue).deliver(*sms.deliver(CALLER, text))
            for _ in range(3):
                message = rig.pbx.expect("MESSAGE")
                if message.body == b"next":
                    break
                rig.pbx.reply(message, status)
            self.assertEqual(message.body, b"next")
            rig.pbx.reply(message, 200)

    def test_one_that_is_refused_holds_up_no_other(self):
        for status in 500, 513, 603:
            self.passes("refused", status)

    def test_nor_does_a_long_one_that_times_out(self):
        self.passes("long " * 200, 408)

    def test_a_message_with_no_text_costs_nothing(self):
        with self.rig() as rig:
            for request in rig.pbx.text(""), rig.pbx.standalone("MESSAGE"):
                self.assertEqual(rig.pbx.outcome(request).status, 400)
            self.assert_no_call(rig)
