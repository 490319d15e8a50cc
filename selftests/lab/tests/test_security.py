# SPDX-License-Identifier: MIT
"""SIP Digest, AKAv2, and that a weaker mode is used only where the configuration lists it."""

from lab import Dialog, headers
from lab.tests.common import LabTest

PASSWORD = "correct horse"


class SecurityTest(LabTest):
    def start(self, lab, network="aka", **settings):
        ue = super().start(lab, tcp_switch="no", **settings)
        ue.security, ue.qop, ue.opaque = network, "auth", "0a4f113b"
        ue.subscriber.password = PASSWORD
        return ue

    def assert_gives_up(self, ue):
        ue.expect_nothing("security")
        status = ue.status()
        self.assertEqual(status["state"], "waiting")
        self.assertTrue(status["reason"])


class Digest(SecurityTest):
    def test_401_then_407(self):
        with self.lab() as lab:
            ue = self.start(lab, "digest", security="digest", password=PASSWORD)
            ue.register()
            call = ue.command("call", uri=ue.far_party)
            first = ue.expect("INVITE")
            challenge = ue.proxy_challenge(first)
            ue.expect("ACK")
            second = ue.expect("INVITE")
            self.assertTrue(ue.authentic(second), second)
            given = headers.credentials(second["Proxy-Authorization"])
            asked = headers.credentials(challenge["Proxy-Authenticate"])
            self.assertEqual([given[name] for name in ("nonce", "opaque", "uri", "qop", "nc")],
                             [asked["nonce"], ue.opaque, second.uri, "auth", "00000001"])
            self.assertEqual((second["Call-ID"], second["From"], second.cseq),
                             (first["Call-ID"], first["From"], first.cseq + 1))
            dialog = Dialog.of(ue.answer(second))
            ack = ue.expect("ACK")
            # RFC 3261 13.2.2.4
            self.assertEqual(ack["Proxy-Authorization"], second["Proxy-Authorization"])
            lab.succeeds(call)
            ue.release(dialog)
            for message in self.sent(ue):
                self.assertFalse(message.sa or b"sec-agree" in message.raw, message)

    def test_a_wrong_password_is_not_tried_without_end(self):
        with self.lab() as lab:
            ue = self.start(lab, "digest", security="digest", password="wrong")
            for _ in range(5):
                ue.challenge(ue.expect("REGISTER"))
                lab.settle()
                if ue.status()["state"] == "waiting":
                    break
            self.assert_gives_up(ue)
            self.assertFalse(any(map(ue.authentic, self.sent(ue))))


class Akav2(SecurityTest):
    def test_password_and_keys_are_derived(self):
        with self.lab() as lab:
            ue = self.start(lab)
            ue.aka_version = 2
            answer = ue.authenticate(ue.expect("REGISTER"))
            self.assertEqual(answer.credentials["algorithm"], "AKAv2-MD5")
            ue.subscribe()
            self.ping(ue)


class WeakerModes(SecurityTest):
    def test_420_does_not_lead_to_early_security(self):
        with self.lab() as lab:
            ue = self.start(lab, "early", imsi="001010123456789")
            ue.reply(ue.expect("REGISTER"), 420, {"Unsupported": "sec-agree"})
            self.assert_gives_up(ue)

    def test_an_md5_challenge_is_not_answered(self):
        with self.lab() as lab:
            ue = self.start(lab, "digest", password=PASSWORD)
            ue.challenge(ue.expect("REGISTER"))
            # With no Security-Server the UE may begin again (TS 24.229 5.1.1.5.1).
            for _ in range(5):
                lab.settle()
                if ue.status()["state"] == "waiting":
                    break
                again = ue.expect("REGISTER")
                self.assertEqual(again.credentials["response"], "")
                ue.challenge(again)
            self.assert_gives_up(ue)

    def test_a_200_with_no_challenge_is_no_registration(self):
        with self.lab() as lab:
            ue = self.start(lab)
            register = ue.expect("REGISTER")
            ue.reply(register, 200, register.copy("Contact"))
            ue.expect_nothing("TS33.203 6.1.1", but=lambda message: message.method == "REGISTER")
            self.assertNotEqual(ue.status()["state"], "registered")

    def test_digest_where_it_is_listed(self):
        for refusal in (420, 401):
            with self.subTest(refusal), self.lab() as lab:
                ue = self.start(lab, "digest", security="aka, digest", password=PASSWORD)
                first = ue.expect("REGISTER")
                self.assertIn("Security-Client", first)
                if refusal == 420:
                    ue.reply(first, 420, {"Unsupported": "sec-agree"})
                else:
                    ue.challenge(first)
                request = ue.expect("REGISTER")
                self.assertNotIn(b"sec-agree", request.raw)
                if ue.authentic(request):
                    ue.accept(request)
                else:
                    ue.authenticate(request)
                ue.subscribe()
                self.ping(ue)
