# SPDX-License-Identifier: MIT
"""Calls, off the paths that the conformance cases take."""

from lab import downlink
from lab.dialog import Dialog, sdp

from .common import AgentTest

SDP = {"Content-Type": "application/sdp"}


class Calls(AgentTest):
    def test_an_invite_with_no_offer(self):
        with self.registered(auto_answer="yes") as ue:
            response = ue.expect(200, ue.invite({"Content-Type": None}, b""))
            self.assertIn(b"m=audio", response.body)
            ue.send(ue.request("ACK", Dialog.of(response), SDP, sdp(ue.lab.remote_address)))
            ue.expect(180)
            ue.expect_nothing("RFC3261 13.2.1")
            self.assertEqual(ue.status()["calls"][0]["state"], "active")

    def test_an_ack_with_no_answer_ends_the_call(self):
        with self.registered(auto_answer="yes") as ue:
            ue.ack(ue.expect(200, ue.invite({"Content-Type": None}, b"")))
            ue.reply(ue.expect("BYE"), 200)

    def test_a_reinvite_changes_the_direction_and_the_target(self):
        with self.registered() as ue:
            dialog = ue.place_call()
            offer = sdp(ue.lab.remote_address) + b"a=sendonly\r\n"
            reinvite = ue.request("INVITE", dialog, {**SDP, "Contact": "<sip:moved@far>"}, offer)
            response = ue.expect(200, ue.send(reinvite))
            self.assertIn(b"a=recvonly", response.body)
            self.assertRegex(response.body, rb"o=- \d+ 2 ")
            ue.ack(response)
            self.assertEqual(ue.hang_up().uri, "sip:moved@far")

    def test_an_answer_that_crosses_the_cancel(self):
        with self.registered() as ue:
            call = ue.command("call", uri=ue.far_party)
            invite = ue.expect("INVITE")
            ue.answer(invite, 180)
            hangup = ue.command("hangup")
            ue.reply(ue.expect("CANCEL"), 200)
            ue.answer(invite)
            ue.expect("ACK")
            ue.reply(ue.expect("BYE"), 200)
            ue.lab.succeeds(hangup)
            ue.lab.fails(call)

    def test_a_fork_that_answers_after_the_call_has_ended(self):
        with self.registered() as ue:
            ue.release(ue.place_call())
            invite = next(message for message in ue.transcript if message.summary == "INVITE")
            ue.answer(invite, party="late")
            self.assertEqual([ue.expect(method).address("To").tag for method in ("ACK", "BYE")],
                             ["late"] * 2)

    def test_an_answer_with_no_usable_stream(self):
        with self.registered() as ue:
            call = ue.command("call", uri=ue.far_party)
            response = ue.far_response(ue.expect("INVITE"))
            response.body = response.body.replace(b"RTP/AVP", b"RTP/SAVP")
            ue.send(response)
            ue.expect("ACK")
            ue.reply(ue.expect("BYE"), 200)
            self.assertIn("no audio stream", ue.lab.fails(call)["error"])

    def test_a_callee_sends_no_bye_before_the_ack(self):
        with self.registered(auto_answer="yes") as ue:
            response = ue.expect(200, ue.invite())
            ue.expect(180)
            hangup = ue.command("hangup")
            ue.expect_nothing("RFC3261 15")
            ue.ack(response)
            ue.reply(ue.expect("BYE"), 200)
            ue.lab.succeeds(hangup)

    def test_an_answer_that_is_never_acknowledged(self):
        with self.fast(auto_answer="yes") as ue:
            ue.register()
            ue.expect(200, ue.invite())
            ue.reply(ue.expect("BYE", within=128), 200)

    def test_several_calls_are_told_apart(self):
        with self.registered(max_calls=2) as ue:
            invites = [ue.invite(), ue.invite()]
            ue.expect(486, ue.invite())
            self.assertIn("--call", ue.lab.fails(ue.command("hangup"))["error"])
            second = ue.status()["calls"][1]["id"]
            ue.lab.succeeds(ue.command("hangup", call=second, status=603))
            ue.expect(180, invites[1])
            ue.expect(603, invites[1])
            ue.expect(180, invites[0])
            ue.pick_up(invites[0])

    def test_bad_input_leaves_the_call_and_the_registration_alone(self):
        with self.registered() as ue:
            dialog = ue.place_call()
            whole = ue.standalone("OPTIONS").encode()
            junk = (b"\0" * 100, b"SIP/2.0 200 OK\r\n\r\n", whole[:20], b"A" * 3000,
                    whole.replace(b"Via", b"Vie"))
            for data in junk:
                ue.lab.wire.send(data, downlink(ue.sa))
            ue.expect(400, ue.send(ue.request("BYE", dialog, {"Content-Length": 99})))
            self.assertEqual(self.counter(ue, "sip_malformed"), len(junk) + 1)
            self.assertEqual(ue.status()["calls"][0]["state"], "active")
            ue.release(dialog)

    def test_sigterm_hangs_up_and_then_deregisters(self):
        with self.registered() as ue:
            ue.place_call()
            ue.lab.stop()
            bye, register = self.sent(ue)[-2:]
            self.assertEqual((bye.summary, register.summary, register.expires),
                             ("BYE", "REGISTER", 0))
