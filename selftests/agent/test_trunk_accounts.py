# SPDX-License-Identifier: MIT
"""Registering with a trunk and at a PBX, and SMS through a trunk."""

from lab import headers, sms
from lab.gateway import Gateway
from lab.pbx import NUMBER, PASSWORD, PBX, USERNAME, Pbx

from .trunk import CALLER, NUMBERS, SOFTPHONES, TrunkTest

ACCOUNT = {"username": USERNAME, "password": PASSWORD}


class Softphones(TrunkTest):
    def test_one_registers_calls_and_is_called(self):
        for transport in "udp", "tcp":
            with self.rig(pbx={"transport": transport}, **SOFTPHONES) as rig:
                accepted = rig.pbx.log_in()
                self.assertEqual(f"<{accepted.address('Contact').text}>", rig.pbx.far_contact())
                self.assertTrue(0 < accepted.expires <= 600, accepted)
                near, far = rig.near(), rig.far()
                near.place(rig.pbx.authorised(near.build()))
                rig.talk(*rig.complete(near, far))
                rig.release(far, near)
                rig.await_idle()
                far, near = rig.connect(rig.far(), rig.near())
                self.assertEqual(f"<{near.invitation.uri}>", rig.pbx.far_contact())
                self.assertEqual(near.invitation.address("To").uri.user, NUMBERS["alice"])
                rig.talk(near, far)
                rig.release(near, far)
                self.assertEqual({each.hop.transport for each in rig.pbx.transcript}, {transport})

    def test_one_behind_a_nat_is_reached_where_it_came_from(self):
        with self.rig(**SOFTPHONES) as rig:
            rig.pbx.place = "127.0.0.9:5999"
            rig.pbx.log_in()
            rig.release(*rig.connect(rig.far(), rig.near()))

    def test_all_ring_and_the_first_to_answer_has_the_call(self):
        with self.rig(**SOFTPHONES) as rig:
            far = rig.far()
            busy, slow, quick = legs = [rig.near(Pbx(rig.lab, PBX, 6000 + n)) for n in range(3)]
            for leg in legs:
                leg.ue.log_in()
            far.call()
            for leg in legs:
                leg.respond(leg.called(), 180)
            busy.refuse(486)
            quick.pick_up()
            far.answered()
            quick.expect("ACK")
            slow.cancelled()
            rig.talk(far, quick)
            rig.release(far, quick)

    def test_two_answer_at_once(self):
        with self.rig(**SOFTPHONES) as rig:
            far = rig.far()
            first, second = legs = [rig.near(Pbx(rig.lab, PBX, 6000 + n)) for n in range(2)]
            for leg in legs:
                leg.ue.log_in()
            far.call()
            for leg in legs:
                leg.called()
            first.pick_up()
            far.answered()
            second.pick_up()
            second.expect("ACK")
            second.take("BYE")
            first.expect("ACK")
            rig.release(first, far)

    def test_no_more_than_eight_ring(self):
        with self.rig(**SOFTPHONES) as rig:
            phones = [Pbx(rig.lab, PBX, 6000 + n) for n in range(9)]
            for phone in phones:
                phone.outcome(phone.authorised(phone.registration()))
            far = rig.far()
            far.call()
            rig.until(lambda: sum(bool(phone.inbox) for phone in phones) == 8, "eight INVITEs")
            for leg in [rig.near(phone) for phone in phones if phone.inbox]:
                leg.called()
                leg.refuse(486)
            self.assertEqual(far.refused().status, 486)
            self.assertEqual([phone.inbox for phone in phones], [[]] * 9)

    def assert_unavailable(self, rig):
        far = rig.far()
        far.call()
        self.assertEqual(far.refused().status, 480)

    def test_one_that_has_left_or_expired_does_not_ring(self):
        with self.rig(lab={"clock_rate": 50}, **SOFTPHONES) as rig:
            self.assert_unavailable(rig)
            rig.pbx.log_in()
            self.assertNotIn("Contact", rig.pbx.log_in(0))
            self.assert_unavailable(rig)
            rig.pbx.log_in(60)
            rig.until(lambda: not rig.status()["contacts"], "the expiry")
            self.assert_unavailable(rig)
            self.assertEqual(rig.pbx.inbox, [])


class AtAPbx(TrunkTest):
    def await_trunk(self, rig, state):
        return rig.until(lambda: (status := rig.status())["state"] == state and status, state)

    def test_it_registers_and_leaves(self):
        for transport in "udp", "tcp":
            with self.rig(register="yes", domain="pbx.example", transport=transport,
                          pbx={"transport": transport}, **ACCOUNT) as rig:
                self.assertEqual(rig.status()["state"], "registering")
                register = rig.pbx.authenticate(rig.pbx.expect("REGISTER"), 600)
                self.assertEqual((register.uri.partition(";")[0], register.address("To").text,
                                  register.credentials["username"], register.hop.transport),
                                 ("sip:pbx.example", "sip:office@pbx.example", USERNAME, transport))
                self.await_trunk(rig, "registered")
                rig.release(*rig.connect(rig.near(), rig.far()))
                rig.pbx.friendly = True
                rig.lab.stop()
                last = [each for each in rig.pbx.transcript if each.summary == "REGISTER"][-1]
                self.assertEqual((last.expires, rig.pbx.authentic(last)), (0, True))

    def test_it_refreshes_and_tries_again(self):
        with self.rig(lab={"clock_rate": 10}, ue={"auto_register": "no"}, registered=False,
                      register="yes", **ACCOUNT) as rig:
            pbx = rig.pbx
            first = pbx.expect("REGISTER")
            pbx.reply(first, 423, {"Min-Expires": 7200})
            longer = pbx.expect("REGISTER")
            self.assertEqual(longer.expires, 7200)
            pbx.authenticate(longer, 20)
            refresh = pbx.expect("REGISTER", within=20)
            self.assertEqual(refresh["Call-ID"], first["Call-ID"])
            self.assertGreater(refresh.cseq, longer.cseq)
            pbx.reply(refresh, 503, {"Retry-After": 20})
            pbx.authenticate(pbx.expect("REGISTER", within=120), 600)
            self.await_trunk(rig, "registered")

    def test_a_wrong_password_is_not_tried_for_ever(self):
        with self.rig(register="yes", **ACCOUNT) as rig:
            def challenge():
                while rig.pbx.inbox:
                    rig.pbx.challenge(rig.pbx.inbox.pop(0))

            rig.until(lambda: rig.status()["state"] == "waiting", "the failure", challenge)
            self.assertRegex(rig.status()["reason"], "401|password")
            self.assertLessEqual(len({each.cseq for each in rig.pbx.transcript}), 3)
            self.assertNotIn(PASSWORD, rig.lab.daemon.log + str(rig.status()))

    def test_it_answers_a_challenge_to_a_call_or_a_message(self):
        with self.rig(**ACCOUNT) as rig:
            for challenge in rig.pbx.challenge, rig.pbx.proxy_challenge:
                far, near = rig.far(), rig.near()
                far.call()
                challenge(rig.pbx.expect("INVITE"))
                rig.pbx.expect("ACK")
                rig.complete(far, near)
                self.assertTrue(rig.pbx.authentic(near.invitation), near.invitation)
                rig.talk(far, near)
                rig.release(near, far)
                rig.await_idle()
                Gateway(rig.ue).deliver(*sms.deliver(CALLER, challenge.__name__))
                challenge(rig.pbx.expect("MESSAGE"))
                message = rig.pbx.expect("MESSAGE")
                self.assertTrue(rig.pbx.authentic(message), message)
                rig.pbx.reply(message, 200)

    def test_options_show_that_it_is_there(self):
        """PBXs send these to decide whether a trunk is up."""
        with self.rig() as rig:
            for uri in "sip:127.0.0.1:5070", "":
                response = rig.pbx.outcome(rig.pbx.standalone("OPTIONS", uri=uri))
                self.assertEqual(response.status, 200)
                self.assertLessEqual({"INVITE", "INFO", "MESSAGE"}, set(response.values("Allow")))
            self.assert_no_call(rig)


class Sms(TrunkTest):
    def inbox(self, rig):
        return [each["text"] for each in rig.lab.succeeds(rig.ue.command("inbox"))["messages"]]

    def take(self, rig, status=200, within=0):
        message = rig.pbx.expect("MESSAGE", within=within)
        rig.pbx.reply(message, status)
        return message

    def test_the_response_waits_for_the_centre(self):
        with self.rig(("alice", "bob")) as rig:
            centre = Gateway(rig.ues[1])
            text = "Grüße 🏃\r\nTo: x " + "long " * 15
            request = rig.pbx.send(rig.pbx.text(text, fields={"X-UE": "bob"}))
            first = centre.take_submit()
            rig.pbx.resend(request)
            rig.lab.settle()
            self.assertEqual(rig.pbx.inbox, [])
            second = centre.take_submit()
            self.assertEqual((first.to, first.text + second.text), (NUMBER, text))
            self.assertIn(rig.pbx.take(lambda message: True, "a response").status, (200, 202))
            self.assertEqual(rig.count("sms_out"), 1)

            request = rig.pbx.send(rig.pbx.text("Hello", fields={"X-UE": "bob"}))
            centre.take_submit(cause=21)
            self.assertGreaterEqual(rig.pbx.take(lambda message: True, "a response").status, 400)
            self.assert_no_call(rig)

    def test_what_is_no_text_is_not_sent(self):
        """Linphone tells of typing and of delivery by MESSAGE."""
        with self.rig() as rig:
            for kind in ("application/im-iscomposing+xml", "message/imdn+xml", sms.TYPE):
                request = rig.pbx.text("<x/>", fields={"Content-Type": kind})
                self.assertEqual(rig.pbx.outcome(request).status, 415, kind)
            request = rig.pbx.text("")
            request.body = b"\xff\xfe\xfd"
            self.assertIn(rig.pbx.outcome(request).status, (400, 415))
            self.assert_no_call(rig)

    def test_one_that_comes_is_passed_on_whole_and_deleted(self):
        with self.rig() as rig:
            for sender, text in ((CALLER, "Grüße 🏃\r\n\r\n" + "long " * 20), ('B"ank <@>', "4711")):
                Gateway(rig.ue).deliver(*sms.deliver(sender, text))
                message = self.take(rig)
                self.assertEqual(message.body.decode(), text)
                self.assertEqual(headers.with_parameters(message["Content-Type"])[0], "text/plain")
                self.assertEqual((message.address("To").uri.user, message["X-UE"]),
                                 (NUMBERS["alice"], "alice"))
                self.assertIn(CALLER if sender == CALLER else "ank", message["From"])
                self.assertTrue(message.address("From").tag)
            rig.until(lambda: not self.inbox(rig), "an empty inbox")
            self.assertEqual(rig.count("sms_in"), 2)

    def test_it_is_kept_until_the_pbx_takes_it(self):
        with self.rig(lab={"clock_rate": 5}) as rig:
            Gateway(rig.ue).deliver(*sms.deliver(CALLER, "Hello"))
            self.take(rig, 503)
            again = rig.pbx.expect("MESSAGE", within=120)
            self.assertEqual((again.body, self.inbox(rig)), (b"Hello", ["Hello"]))
            rig.pbx.reply(again, 200)
            rig.until(lambda: not self.inbox(rig), "an empty inbox")

    def test_it_waits_for_a_softphone_even_across_a_kill(self):
        with self.rig(**SOFTPHONES) as rig:
            for text in "one", "two":
                Gateway(rig.ue).deliver(*sms.deliver(CALLER, text))
            rig.lab.daemon.process.kill()
            rig.lab.daemon.process.wait()
            rig.ue.forget()
            rig.lab.start()
            rig.ue.register()
            rig.pbx.log_in()
            self.assertEqual([self.take(rig).body for _ in range(2)], [b"one", b"two"])
            rig.until(lambda: not self.inbox(rig), "an empty inbox")

    def test_the_key_sms(self):
        with self.rig(sms="no") as rig:
            self.assertIn(rig.pbx.outcome(rig.pbx.text("Hello")).status, (403, 405))
            self.assert_no_call(rig)
            Gateway(rig.ue).deliver(*sms.deliver(CALLER, "Hello"))
            rig.pbx.expect_nothing("sms = no")
            self.assertEqual(self.inbox(rig), ["Hello"])
