# SPDX-License-Identifier: MIT
"""Calls cost money: each guard of the trunk refuses something, and nothing reaches the network."""

import random
import time
from contextlib import suppress

from lab import headers
from lab.device import Uicc, add_modem, usim
from lab.dialog import ALTERNATIVE_SERVICE
from lab.pbx import NUMBER, PASSWORD, PBX, STRANGER, Pbx
from lab.rtp import FRAME, Rtp
from lab.sip import unique

from .common import ACCOUNT, FileTest, run
from .trunk import PCMU, SOFTPHONES, TrunkTest


class GuardTest(TrunkTest):
    def requests(self, rig, pbx=None, number=NUMBER):
        """The two that cost money."""
        pbx = pbx or rig.pbx
        return rig.near(pbx).build(uri=pbx.dial(number)), pbx.text("Hello", number)

    def assert_calls(self, rig, number=NUMBER, sign=lambda invite: invite):
        near, far = rig.near(), rig.far()
        near.place(sign(near.build(uri=rig.pbx.dial(number))))
        far.called()
        far.refuse(486)
        self.assertEqual(near.refused().status, 486)
        rig.await_idle()


class Strangers(GuardTest):
    def test_only_the_source_address_of_the_peer_counts(self):
        """Not what a request says of itself, and not the port."""
        with self.rig() as rig:
            stranger = Pbx(rig.lab, STRANGER)
            stranger.place = rig.pbx.place
            for request in (*self.requests(rig, stranger), stranger.registration()):
                self.assertEqual(stranger.outcome(request).status, 403)
            self.assertEqual(rig.count("refused_strangers"), 3)
            self.assert_no_call(rig)
            other_port = Pbx(rig.lab, PBX, 6000)
            rig.release(*rig.connect(rig.near(other_port), rig.far()))

    def test_by_tcp(self):
        with self.rig() as rig:
            stranger = Pbx(rig.lab, STRANGER, transport="tcp")
            with suppress(ConnectionError):
                stranger.send(self.requests(rig, stranger)[0])
            rig.until(lambda: stranger.inbox or not stranger.streams, "a refusal")
            self.assertIn([message.status for message in stranger.inbox], ([], [403]))
            self.assertEqual(rig.count("refused_strangers"), 1)
            self.assert_no_call(rig)

    def test_the_password_for_a_pbx_lets_nobody_in(self):
        with self.rig(username="office", password=PASSWORD) as rig:
            stranger = Pbx(rig.lab, STRANGER)
            self.assertEqual(stranger.outcome(self.requests(rig, stranger)[0]).status, 403)

    def test_one_cannot_touch_a_call(self):
        """Even if it has seen the call's messages."""
        for keys in {}, SOFTPHONES:
            with self.rig(transfer="yes", **keys) as rig:
                if keys:
                    rig.pbx.log_in()
                far, near = rig.connect(rig.far(), rig.near())
                stranger = Pbx(rig.lab, STRANGER)
                for method in "REFER", "BYE":
                    request = stranger.request(method, near.dialog, {
                        "Refer-To": "<sip:+15550123@pbx>", "Contact": stranger.far_contact()})
                    self.assertIn(stranger.outcome(request).status, (401, 403, 481))
                rig.talk(near, far)
                rig.release(near, far)
                self.assert_no_call(rig)

    def test_one_cannot_speak_in_a_call(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            rig.talk(near, far)
            stranger = Rtp(rig.lab.ue_namespace, STRANGER)
            self.addCleanup(stranger.close)
            stranger.follow(near.final)
            for _ in range(20):
                stranger.send(PCMU, bytes(FRAME))
            stranger.send_digit("1")
            rig.talk(near, far)
            self.assertNotIn(bytes(FRAME), [packet.payload for packet in far.rtp.received()])
            self.assertEqual((far.rtp.digits(), stranger.received()), ("", []))
            rig.release(near, far)

    def test_a_made_up_dialog_is_no_way_in(self):
        with self.rig(**SOFTPHONES) as rig:
            for request in self.requests(rig):
                request.update({"To": request["To"] + ";tag=1"})
                self.assertIn(rig.pbx.outcome(request).status, (401, 403, 481))
            self.assert_no_call(rig)


class Passwords(GuardTest):
    def challenge(self, rig, pbx=None):
        pbx = pbx or rig.pbx
        return pbx.expect(401, pbx.send(pbx.registration()))

    def assert_refused(self, pbx, request):
        response = pbx.outcome(request)
        self.assertIn(response.status, (400, 401, 403), request)
        return response

    def test_a_registration_does_not_stand_for_one(self):
        with self.rig(**SOFTPHONES) as rig:
            rig.pbx.log_in()
            nonces = set()
            for request in self.requests(rig):
                challenge = rig.pbx.outcome(request)
                self.assertEqual(challenge.status, 401)
                asked = headers.credentials(challenge["WWW-Authenticate"])
                self.assertEqual(asked["qop"], "auth")
                nonces.add(asked["nonce"])
            self.assertEqual(len(nonces), 2)
            self.assert_no_call(rig)

    def test_a_wrong_one(self):
        with self.rig(**SOFTPHONES) as rig:
            pbx, challenge = rig.pbx, self.challenge(rig)
            for request in (*self.requests(rig), pbx.registration()):
                self.assert_refused(pbx, pbx.signed(request, challenge, PASSWORD[:-1]))
            self.assert_refused(pbx, pbx.signed(pbx.registration(), challenge, username="other"))
            self.assertEqual(rig.count("auth_failures"), 4)
            self.assertEqual(challenge.start, "SIP/2.0 401 Unauthorized")
            self.assertFalse(rig.status()["contacts"])
            self.assert_no_call(rig)
            self.assert_calls(rig, sign=pbx.authorised)

    def test_credentials_that_are_for_something_else(self):
        with self.rig(**SOFTPHONES) as rig:
            for number, changes in enumerate((
                    {"uri": rig.pbx.dial("+15550100")}, {"nonce": "0" * 32}, {"realm": "other"})):
                pbx = Pbx(rig.lab, f"127.0.1.{number + 1}")
                self.assert_refused(pbx, pbx.signed(self.requests(rig, pbx)[0],
                                                    self.challenge(rig, pbx), **changes))
            self.assert_no_call(rig)

    def test_a_replay(self):
        with self.rig(**SOFTPHONES) as rig:
            pbx, challenge = rig.pbx, self.challenge(rig)
            near, far = rig.near(), rig.far()
            invite = near.place(pbx.signed(near.build(), challenge))
            rig.release(*rig.complete(near, far))
            rig.await_idle()
            self.assert_refused(pbx, pbx.again(invite).update({"Call-ID": "another"}))
            self.assertEqual(rig.count("replays"), 1)
            stranger = Pbx(rig.lab, STRANGER)
            self.assert_refused(stranger, stranger.signed(self.requests(rig, stranger)[0],
                                                          challenge, nc="00000009"))
            self.assert_no_call(rig)
            self.assert_calls(rig, sign=lambda request: pbx.signed(request, challenge))

    def test_a_replay_with_no_count(self):
        """RFC 3261 22.4 has a server take what RFC 2069 sends."""
        with self.rig(**SOFTPHONES) as rig:
            pbx = rig.pbx
            register = pbx.signed(pbx.registration(), self.challenge(rig), qop="", nc="", cnonce="")
            self.assertEqual(pbx.outcome(register).status, 200)
            self.assert_refused(pbx, pbx.again(register))
            self.assertEqual(rig.count("replays"), 1)

    def test_a_nonce_does_not_outlast_a_restart(self):
        with self.rig(**SOFTPHONES) as rig:
            register = rig.pbx.authorised(rig.pbx.registration())
            rig.pbx.expect(200, rig.pbx.send(register))
            rig.lab.stop()
            rig.lab.start()
            rig.lab.settle()
            self.assert_refused(rig.pbx, rig.pbx.again(register))

    def test_an_old_nonce_is_stale(self):
        with self.rig(lab={"clock_rate": 200}, ue={"auto_register": "no"}, registered=False,
                      **SOFTPHONES) as rig:
            challenge = self.challenge(rig)
            rig.lab.wait_until(rig.lab.after(challenge, 302))
            response = self.assert_refused(rig.pbx,
                                           rig.pbx.signed(rig.pbx.registration(), challenge))
            self.assertEqual(headers.credentials(response["WWW-Authenticate"])["stale"].lower(),
                             "true")
            self.assertEqual(rig.count("auth_failures"), 0)

    def lock_out(self, rig, pbx):
        """Returns a nonce from before."""
        challenge = self.challenge(rig, pbx)
        for guess in range(5):
            pbx.send(pbx.signed(pbx.registration(), challenge, f"guess-{guess}"))
        rig.until(lambda: rig.count("auth_failures") == 5, "five failures")
        return challenge

    def test_guessing_locks_an_address_out(self):
        with self.rig(**SOFTPHONES) as rig:
            stranger = Pbx(rig.lab, STRANGER)
            challenge = self.lock_out(rig, stranger)
            right = [pbx.send(pbx.signed(self.requests(rig, pbx)[0], challenge, nc=f"{port:08}"))
                     for port in (6000, 6001) for pbx in [Pbx(rig.lab, STRANGER, port)]]
            rig.until(lambda: rig.count("blocked") >= 2, "the count")
            self.assert_no_call(rig)
            self.assertEqual([request.responses for request in right], [[], []])
            self.assert_calls(rig, sign=rig.pbx.authorised)

    def test_the_lock_out_ends(self):
        with self.rig(lab={"clock_rate": 20}, ue={"auto_register": "no"}, registered=False,
                      **SOFTPHONES) as rig:
            self.lock_out(rig, rig.pbx)
            rig.lab.wait_until(time.time() + 61 / rig.lab.clock_rate)
            rig.pbx.log_in()


class Numbers(GuardTest):
    def assert_refused(self, rig, number, statuses=(403,), warning="^"):
        for request in self.requests(rig, number=number):
            response = rig.pbx.outcome(request)
            self.assertIn(response.status, statuses, request.start)
            self.assertRegex(response["Warning"], warning, request.start)

    def test_allow_and_deny(self):
        with self.rig(allow="+1555*, 0XXX", deny="+15559*, 0900") as rig:
            refused = ("+15559000", "+1-555-9000", "+1555%39000", "%2B15559000", "+1555(9)0",
                       "0900", "+4930123", "15550199", "012", "01234", "+1555.9")
            for number in refused:
                self.assert_refused(rig, number, warning=r'^\d{3} \S+ ".+"')
            self.assertEqual(rig.count("refused_numbers"), 2 * len(refused))
            self.assert_no_call(rig)
            for number in "+15550199", "0123":
                self.assert_calls(rig, number)

    def test_what_is_no_number(self):
        """A service code could divert all calls to a number that is denied."""
        with self.rig() as rig:
            for user in ("*21*+19005550100%23", "**21*19005550100%23", "%2331%235550199", "*100%23",
                         "bob", "bob%40ims.example", "555+0199", "+", "-", "5550199%0d%0aX:1",
                         "555%000199", "5550199,,1", "1" * 300):
                self.assert_refused(rig, user, (400, 403, 404, 484))
            self.assertIn(rig.pbx.outcome(rig.near().build(uri="sip:127.0.0.1")).status, (404, 484))
            self.assert_no_call(rig)

    def test_emergency_numbers(self):
        """With a modem, the UE itself would dial them in the CS domain."""
        with self.rig(ue={"emergency_numbers": "110"}, allow="*") as rig:
            rig.lab.stop()
            modem = add_modem(rig.ue, Uicc(usim(rig.ue.subscriber, "001010123456789")))
            rig.ue.forget()
            rig.lab.start()
            rig.ue.register()
            uris = [*map(rig.pbx.dial, ("112", "911", "110", "1-1-2", "(911)", "9.1.1", "%3112")),
                    rig.pbx.dial("112") + ";user=phone"]
            for uri in uris:
                response = rig.pbx.outcome(rig.near().build(uri=uri))
                self.assertEqual(response.status, 403, uri)
                self.assertRegex(response["Warning"], "(?i)emergency", uri)
            for uri in ("urn:service:sos", "urn:service:sos.police", "tel:112",
                        "tel:911;phone-context=+1", rig.pbx.dial("112;phone-context=ims.example"),
                        rig.pbx.dial("sos")):
                self.assertIn(rig.pbx.outcome(rig.near().build(uri=uri)).status,
                              (403, 404, 416, 484), uri)
            self.assert_no_call(rig)
            self.assert_calls(rig, "1120")

            near, far = rig.near(), rig.far()
            near.call()
            rig.ue.reply(far.called(), 380, {"Content-Type": "application/3gpp-ims+xml"},
                         ALTERNATIVE_SERVICE)
            rig.ue.expect("ACK")
            self.assertEqual(near.refused().status, 403)
            self.assertRegex(near.final["Warning"], "(?i)emergency")
            rig.await_idle()
            self.assertEqual([entry for entry in modem.log if entry.command.startswith("D")], [])

    def test_max_calls(self):
        """A call counts from its INVITE on, whichever way it goes."""
        with self.rig(("alice", "bob"), max_calls=1) as rig:
            near, far = rig.near(), rig.far()
            near.call({"X-UE": "alice"})
            far.called()
            self.assertEqual(rig.pbx.outcome(rig.near().build()).status, 503)
            second = rig.far(rig.ues[1])
            second.call()
            self.assertIn(second.refused().status, (486, 503))
            self.assertEqual(rig.count("refused_limit"), 2)
            far.refuse(486)
            near.refused()
            rig.await_idle()
            self.assert_no_call(rig)
            rig.release(*rig.connect(rig.far(), rig.near()))


class Disturbance(GuardTest):
    def assert_undisturbed(self, rig, near, far):
        rig.talk(near, far)
        self.ping(rig.ue)
        self.assertEqual(rig.ue.status()["state"], "registered")

    def test_malformed_messages(self):
        with self.rig(ue={"max_calls": 2}) as rig:
            near, far = rig.connect(rig.near(), rig.far())
            vandal = Pbx(rig.lab, PBX, 6000)
            vandal.deliver = lambda packet: None
            good = vandal.invitation(uri=vandal.dial("nobody")).encode()
            chance = random.Random(1)
            damaged = [b"\0", b"\xf8" + bytes(99), b"SIP/2.0 200 OK\r\n\r\n", b"A" * 60000,
                       good.replace(b"Content-Length: ", b"Content-Length: 9"),
                       good.replace(b"CSeq: 1", b"CSeq: -1"), good.replace(b"Call-ID", b"X"),
                       good.replace(b"\r\nTo:", b"\r\nX: 1" * 300 + b"\r\nTo:"),
                       *(good[:length] for length in range(1, len(good), 61)),
                       *(bytes(chance.randrange(256) if chance.random() < 0.01 else byte
                               for byte in good) for _ in range(30))]
            for data in damaged:
                vandal.send_bytes(data)
                with vandal.connect() as sock, suppress(ConnectionError):
                    sock.sendall(data)
                rig.lab.settle()
            self.assertGreaterEqual(rig.count("malformed"), 8)
            for body in b"v=0\r\nm=audio", b"\xff" * 100:
                request = near.offer("INVITE", body)
                response = rig.pbx.take(lambda message: message.status >= 200, "a refusal")
                self.assertIs(response.request, request)
                self.assertIn(response.status, (400, 488))
                rig.pbx.ack(response)
            self.assert_undisturbed(rig, near, far)
            rig.release(near, far)
            self.assert_no_call(rig)

    def test_a_flood(self):
        """From a stranger, by UDP and with idle connections. The peer still gets through."""
        with self.rig(ue={"max_calls": 2}) as rig:
            near, far = rig.connect(rig.near(), rig.far())
            stranger, answers = Pbx(rig.lab, STRANGER), []
            stranger.deliver = answers.append
            invite = stranger.invitation().encode()
            for burst in range(40):
                for number in range(50):
                    branch = b"z9hG4bK%d-%d" % (burst, number)
                    stranger.send_bytes(invite.replace(b"z9hG4bK", branch))
                for _ in range(5):
                    self.enterContext(stranger.connect())
                rig.lab.settle()
                if not burst % 10:
                    self.assert_undisturbed(rig, near, far)
            self.assertGreater(rig.count("rate_limited"), 1000)
            self.assertLess(len(answers), 1000)
            for pbx in rig.pbx, Pbx(rig.lab, PBX, 6000, "tcp"):
                self.assertEqual(pbx.outcome(pbx.standalone("OPTIONS")).status, 200)
            rig.release(near, far)
            self.assert_no_call(rig)

    def test_a_peer_that_runs_wild_can_still_hang_up(self):
        with self.rig(ue={"max_calls": 2}) as rig:
            near, far = rig.connect(rig.near(), rig.far())
            wild = Pbx(rig.lab, PBX, 6000)
            wild.deliver = lambda packet: None
            options = wild.standalone("OPTIONS").encode()

            def burst():
                for _ in range(3):
                    for _ in range(100):
                        wild.send_bytes(options.replace(b"z9hG4bK", b"z9hG4bK" + unique().encode())
                                        .replace(b"Call-ID: ", b"Call-ID: " + unique().encode()))
                    rig.lab.settle()

            rig.until(lambda: rig.count("rate_limited"), "the limit", burst)
            self.assert_undisturbed(rig, near, far)
            rig.release(near, far)

    def test_a_flood_leaves_a_softphone_its_calls(self):
        with self.rig(**SOFTPHONES) as rig:
            rig.pbx.log_in()
            stranger = Pbx(rig.lab, STRANGER)
            stranger.deliver = lambda packet: None
            near, far = rig.near(), rig.far()
            invite = rig.pbx.authorised(near.build())
            for _ in range(20):
                for _ in range(50):
                    stranger.send_bytes(stranger.registration().encode())
                rig.lab.settle()
            near.place(invite)
            rig.release(*rig.complete(near, far))
            self.assertGreater(rig.count("rate_limited"), 0)


class Configuration(FileTest):
    def test_what_is_refused_at_the_start(self):
        listen, peer = "listen = 127.0.0.1:5070\n", "peer = 127.0.0.2\n"
        for keys, *parts in (
                (listen, "peer", "password"), (listen + "username = office\n", "password"),
                (listen + "password = 1234567\n", "password", "8"),
                (listen + "password =\n", "password"), (peer, "listen"),
                (listen + "peer = 0.0.0.0\n", "peer"), ("listen = ::1\npeer = [::]:5060\n", "peer"),
                (peer + "listen = 0.0.0.0\n", "listen"), (peer + "listen = [::]:5070\n", "listen"),
                (listen + peer + "ue = alice, bob\n", "bob"),
                (listen + peer + "allow = +49*1\n", "allow"),
                (listen + peer + "deny = premium\n", "deny"),
                (listen + f"password = {PASSWORD}\nregister = yes\n", "peer"),
                (listen + peer + "[trunk second]\n" + listen + peer, "second")):
            with self.subTest(keys):
                result = run("imsd", "--check", "-c", self.write(f"{ACCOUNT}[trunk pbx]\n{keys}"))
                self.assert_one_error(result, *parts)
                self.assertNotRegex(result.stderr, f"1234567|{PASSWORD}")

    def test_two_keys_are_enough(self):
        for key in "peer = 127.0.0.2", f"password = {PASSWORD}":
            path = self.write(f"{ACCOUNT}[trunk pbx]\nlisten = 127.0.0.1\n{key}\n")
            result = run("imsd", "--check", "-c", path)
            self.assertEqual(result.returncode, 0, result.stderr)
