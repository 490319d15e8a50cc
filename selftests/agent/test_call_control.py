# SPDX-License-Identifier: MIT
"""Identities, feature tags, hold and session timers."""

from lab.dialog import Dialog, sdp

from .common import AgentTest

MMTEL = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"'
ANONYMOUS = "sip:anonymous@anonymous.invalid"
SDP = {"Content-Type": "application/sdp"}


class Identities(AgentTest):
    def test_feature_tags_and_a_number_as_it_is_typed(self):
        with self.started() as ue:
            contact = ue.authenticate(ue.expect("REGISTER"))["Contact"]
            for tag in (MMTEL, '+sip.instance="<urn:uuid:', "+g.3gpp.smsip"):
                self.assertIn(tag, contact)
            ue.subscribe()
            ue.command("call", uri="+1 (555) 010-2")
            invite = ue.expect("INVITE")
            self.assertEqual(invite.uri, "tel:+15550102")
            self.assertEqual(invite.address("P-Preferred-Identity").text, ue.subscriber.impu)
            self.assertIn(MMTEL, invite["Contact"])
            self.assertIn(MMTEL, invite["Accept-Contact"])
            self.assertNotIn("Privacy", invite)
            ue.reply(invite, 486)

    def test_an_anonymous_call_names_us_to_the_network_alone(self):
        with self.registered() as ue:
            ue.command("call", uri=ue.far_party, anonymous=True)
            invite = ue.expect("INVITE")
            self.assertEqual((invite.address("From").text, invite["Privacy"]), (ANONYMOUS, "id"))
            self.assertEqual([name for name, value in invite.rows if "alice" in value],
                             ["P-Preferred-Identity"])
            ue.reply(invite, 486)

    def test_the_caller_is_whom_the_network_asserts(self):
        with self.registered(max_calls=3) as ue:
            asserted = {"P-Asserted-Identity": '"B" <tel:+15550102>, <sip:b@ims.example>'}
            for fields in ({}, asserted, {**asserted, "Privacy": "header;id"}):
                ue.expect(180, ue.invite(fields))
            self.assertEqual([call["remote"] for call in ue.status()["calls"]],
                             [ue.far_party, "tel:+15550102", ANONYMOUS])


class Ringing(AgentTest):
    def test_a_reliable_180_holds_the_answer_back_until_its_prack(self):
        with self.registered(reliable_ringing="yes", auto_answer="yes") as ue:
            invite = ue.invite({"Supported": "100rel"})
            ringing = ue.expect(180, invite)
            self.assertEqual(ringing.body, b"")
            ue.expect_nothing("RFC3262 3")
            rack = {"RAck": f"{ringing['RSeq']} {invite.cseq} INVITE"}
            ue.expect(200, ue.send(ue.request("PRACK", Dialog.of(ringing), rack)))
            answer = ue.expect(200, invite)
            self.assertIn(b"m=audio", answer.body)
            ue.ack(answer)

    def test_the_180_is_repeated_each_minute(self):
        with self.fast(rate=50, t1=8000) as ue:
            ue.register()
            invite = ue.invite()
            ringing = ue.expect(180, invite)
            again = ue.expect_repeat(ringing, ringing.time, within=60)
            self.assertGreaterEqual(ue.lab.elapsed(invite, again), 59)

    def test_an_invite_that_expires_gets_487(self):
        with self.fast() as ue:
            ue.register()
            invite = ue.invite({"Expires": 10})
            ue.expect(180, invite)
            ue.ack(ue.expect(487, invite, within=10))


class Hold(AgentTest):
    def change(self, ue, verb, method, offered, answered):
        command = ue.command(verb, update=method == "UPDATE")
        request = ue.expect(method)
        self.assertIn(b"a=" + offered, request.body)
        ue.reply(request, 200, SDP, sdp(ue.lab.remote_address) + b"a=" + answered + b"\r\n")
        if method == "INVITE":
            ue.expect("ACK")
        ue.lab.succeeds(command)

    def test_hold_and_resume_by_either_method(self):
        with self.registered() as ue:
            ue.place_call()
            for method in ("INVITE", "UPDATE"):
                self.change(ue, "hold", method, b"sendonly", b"recvonly")
                self.assertTrue(ue.status()["calls"][0]["holding"])
                self.change(ue, "resume", method, b"sendrecv", b"sendrecv")
                self.assertNotIn("holding", ue.status()["calls"][0])

    def test_holding_a_call_that_is_held(self):
        with self.registered() as ue:
            dialog = ue.receive_call()
            offer = sdp(ue.lab.remote_address) + b"a=sendonly\r\n"
            ue.expect(200, ue.send(ue.request("UPDATE", dialog, SDP, offer)))
            self.assertTrue(ue.status()["calls"][0]["held"])
            self.change(ue, "hold", "INVITE", b"inactive", b"inactive")
            self.change(ue, "resume", "INVITE", b"sendrecv", b"sendonly")
            self.assertTrue(ue.status()["calls"][0]["held"])

    def test_a_refused_hold_leaves_the_call_as_it_was(self):
        with self.registered() as ue:
            ue.place_call()
            command = ue.command("hold")
            ue.reply(ue.expect("INVITE"), 488)
            ue.expect("ACK")
            ue.lab.fails(command, 488)
            ue.expect_nothing("RFC3261 14.1")
            self.change(ue, "hold", "INVITE", b"sendonly", b"recvonly")

    def test_the_answer_may_come_in_a_reliable_183(self):
        with self.registered() as ue:
            dialog = ue.place_call()
            for verb, direction in (("hold", b"recvonly"), ("resume", b"sendrecv")):
                command = ue.command(verb)
                invite = ue.expect("INVITE")
                ue.reply(invite, 183, {**SDP, "Require": "100rel", "RSeq": 7},
                         sdp(ue.lab.remote_address) + b"a=" + direction + b"\r\n")
                prack = ue.expect("PRACK")
                self.assertEqual(prack["RAck"], f"7 {invite.cseq} INVITE")
                ue.reply(prack, 200)
                ue.lab.succeeds(command)
                ue.ack(ue.expect(491, ue.send(ue.request("INVITE", dialog))))
                ue.reply(invite, 200)
                ue.expect("ACK")
            ue.release(dialog)

    def test_a_hold_that_gets_only_a_100_ends_the_call(self):
        with self.fast(rate=100, t1=10000, t2=10000) as ue:
            ue.register()
            ue.place_call()
            command = ue.command("hold")
            ue.reply(ue.expect("INVITE"), 100)
            ue.reply(ue.expect("BYE", within=640), 200)
            ue.lab.fails(command)

    def test_a_hold_that_comes_in_an_ack_is_announced(self):
        with self.registered() as ue:
            dialog = ue.place_call()
            monitor = ue.command("monitor")
            ue.lab.succeeds(monitor)
            offer = ue.expect(200, ue.send(ue.request("INVITE", dialog)))
            ue.send(ue.request("ACK", dialog, {**SDP, "CSeq": f"{offer.cseq} ACK"},
                               sdp(ue.lab.remote_address) + b"a=sendonly\r\n"))
            self.assertTrue(ue.lab.wait(lambda: monitor.replies()[1:], 0, monitor.socket.fileno()))
            self.assertTrue(monitor.replies()[1]["held"])

    def test_a_hold_that_is_not_agreed_yet_stays_out_of_an_answer(self):
        with self.registered() as ue:
            dialog = ue.place_call()
            command = ue.command("hold")
            invite = ue.expect("INVITE")
            update = ue.request("UPDATE", dialog, SDP, sdp(ue.lab.remote_address))
            ue.reply(invite, 491)
            self.assertIn(b"a=sendrecv", ue.expect(200, ue.send(update)).body)
            ue.expect("ACK")
            ue.reply(ue.expect("INVITE", within=4), 488)
            ue.expect("ACK")
            ue.lab.fails(command, 488)
            self.assertTrue(ue.status()["calls"][0]["media"]["receiving"])


class SessionTimers(AgentTest):
    def test_a_refused_refresh_is_tried_again(self):
        with self.fast(rate=500, t1=60000, t2=60000) as ue:
            ue.register()
            ue.command("call", uri=ue.far_party)
            ue.send(ue.far_response(ue.expect("INVITE")).update(
                {"Session-Expires": "4000;refresher=uac", "Allow": "INVITE, UPDATE"}))
            ue.reply(ue.expect("UPDATE", within=2000), 503)
            ue.reply(ue.expect("UPDATE", within=1000), 200)

    def test_the_ue_refreshes_at_half_time_after_a_422(self):
        with self.fast(rate=1000, t1=60000, t2=60000) as ue:
            ue.register()
            ue.command("call", uri=ue.far_party)
            ue.reply(ue.expect("INVITE"), 422, {"Min-SE": 3000})
            invite = ue.expect("INVITE")
            self.assertEqual((invite["Session-Expires"], invite["Min-SE"]), ("3000", "3000"))
            answer = ue.send(ue.far_response(invite).update(
                {"Session-Expires": "3000;refresher=uac", "Allow": "INVITE, UPDATE"}))
            refresh = ue.expect("UPDATE", within=1500)
            self.assertGreaterEqual(ue.lab.elapsed(answer, refresh), 1499)
            self.assertEqual((refresh["Session-Expires"], refresh.body),
                             ("3000;refresher=uac", b""))
            ue.reply(refresh, 200, refresh.copy("Session-Expires"))

    def test_the_peer_may_begin_a_timer_in_its_answer_to_a_hold(self):
        with self.fast() as ue:
            ue.register()
            ue.place_call()
            ue.command("hold", update=True)
            ue.reply(ue.expect("UPDATE"), 200, {**SDP, "Session-Expires": "200;refresher=uac"},
                     sdp(ue.lab.remote_address) + b"a=recvonly\r\n")
            refresh = ue.expect("INVITE", within=100)
            self.assertEqual(refresh["Session-Expires"], "200;refresher=uac")
            ue.reply(refresh, 488)

    def test_a_session_that_is_not_refreshed_ends(self):
        with self.fast(rate=25, auto_answer="yes") as ue:
            ue.register()
            short = ue.expect(422, ue.invite({"Supported": "timer", "Session-Expires": 89}))
            self.assertEqual(short["Min-SE"], "90")
            ue.ack(short)
            answer = ue.expect(200, ue.invite({"Supported": "timer", "Session-Expires": 90}))
            self.assertEqual(answer["Session-Expires"], "90;refresher=uac")
            ue.ack(answer)
            update = ue.send(ue.request("UPDATE", Dialog.of(answer),
                                        {"Supported": "timer", "Session-Expires": 120}))
            ue.expect(200, update)
            bye = ue.expect("BYE", within=88)
            self.assertGreaterEqual(ue.lab.elapsed(update, bye), 87)
            ue.reply(bye, 200)
