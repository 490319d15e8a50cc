# SPDX-License-Identifier: MIT
"""IKEv2 itself: negotiation, fragments, replays, rekeying, deletion and liveness."""

import socket
import struct

from lab import esp
from lab.epdg import Attribute, Exchange, Kind, Notify, Payload, notify
from lab.epdg.certificates import Certificate, write_pem
from lab.epdg.groups import GROUPS, prime
from lab.epdg.message import CRITICAL, chain, key_exchange, selectors, spoiled
from lab.epdg.numbers import PROTOCOL_ESP, PROTOCOL_IKE
from lab.epdg.suite import DH, Suite, proposals
from lab.netns import packed

from .epdg import EpdgTest, is_request

MOST_BYTES, MOST_FRAGMENTS = 16384, 32
UNKNOWN = 200
LOWEST, HIGHEST = bytes(32), b"\xff" * 32


def choosing(name, protocol):
    """An edit that makes a response choose this suite."""
    return lambda response: response.replace(proposals(response[Kind.SA])[0]._replace(
        transforms=Suite(name).transforms(protocol)).payload())


def filler(size):
    return Payload(Kind.VENDOR_ID, bytes(size - 4))


def group_of(request):
    return int.from_bytes(request[Kind.KE][:2], "big")


class Negotiation(EpdgTest):
    def test_a_cookie_and_then_another_group(self):
        with self.connecting() as (ue, epdg):
            epdg.policy.cookie, epdg.policy.ike = bytes(range(64)), "aes128-sha256-ecp384"
            ue.register()
            first, second, third = epdg.received(Exchange.IKE_SA_INIT)
            self.assertEqual((second.spis, second.payloads[1:]), (first.spis, first.payloads))
            self.assertEqual((group_of(first), group_of(third)), (14, 20))
            self.assertEqual(third[Kind.SA], first[Kind.SA])

    def test_mobike_where_it_is_configured_with_its_check_of_the_return_path(self):
        with self.connecting(epdg_mobike="yes") as (ue, epdg):
            epdg.policy.mobike = True
            ue.register()
            self.assertIn(Notify.MOBIKE_SUPPORTED, epdg.setups[0].requests[0])
            cookie = notify(Notify.COOKIE2, bytes(range(16)))
            self.assertEqual(epdg.inform(cookie).payloads, [cookie])

    def test_cookies_without_end(self):
        with self.connecting(rate=20) as (ue, epdg):
            epdg.policy.edit["init"] = lambda response: response.become(
                notify(Notify.COOKIE, b"%d" % len(epdg.setups)))
            epdg.policy.ike = "aes128-sha256-modp1024"
            self.assert_refused(ue, epdg, "(?i)cookie")
            first = epdg.setups[0].init
            self.assertLess(sum(setup.init.spis == first.spis for setup in epdg.setups), 10)

    def test_modp_1024_only_where_it_is_configured(self):
        weak = "aes128-sha1-modp1024"
        with self.case("not offered", rate=20) as (ue, epdg):
            epdg.policy.ike = weak
            self.assert_refused(ue, epdg, "algorithm")
        with self.case("demanded", rate=20) as (ue, epdg):
            epdg.policy.edit["init"] = lambda response: response.become(
                notify(Notify.INVALID_KE_PAYLOAD, b"\0\2"))
            self.assert_refused(ue, epdg, "group|modp1024")
            for request in epdg.received(Exchange.IKE_SA_INIT):
                self.assertNotIn((DH, 2, 0), [transform for offer in proposals(request[Kind.SA])
                                              for transform in offer.transforms])
        with self.case("configured", epdg_algorithms="modp2048, modp1024") as (ue, epdg):
            epdg.policy.ike = weak
            ue.register()
            self.await_tunnel(ue, ike=weak)

    def test_a_proposal_that_was_not_offered(self):
        for step, name, protocol in [("init", "aes128-sha256-modp2048", PROTOCOL_IKE),
                                     ("init", "aes256-sha1-modp2048", PROTOCOL_IKE),
                                     ("init", "aes256-sha256-modp1024", PROTOCOL_IKE),
                                     ("last", "aes128-sha256", PROTOCOL_ESP),
                                     ("last", "aes256-sha1", PROTOCOL_ESP)]:
            with self.case(name, rate=20 if step == "init" else 1,
                           epdg_algorithms="aes256, sha256") as (ue, epdg):
                epdg.policy.ike, epdg.policy.esp = "aes256-sha256-modp2048", "aes256-sha256"
                epdg.policy.edit[step] = choosing(name, protocol)
                self.assert_refused(ue, epdg, "offer|propos")

    def test_a_bad_diffie_hellman_value(self):
        for name, value in [("modp2048", (1).to_bytes(256, "big")),
                            ("modp2048", (prime(14) - 1).to_bytes(256, "big")),
                            ("modp2048", b"\2" * 255), ("ecp256", b"\1" * 64),
                            ("curve25519", bytes(32))]:
            with self.case((name, value[-2:]), rate=20, epdg_algorithms=name) as (ue, epdg):
                epdg.policy.ike = f"aes128-sha256-{name}"
                epdg.policy.edit["init"] = lambda response: response.replace(
                    key_exchange(GROUPS[name], value))
                self.assert_refused(ue, epdg, "Diffie|key exchange")
                self.assertEqual(epdg.received(Exchange.IKE_AUTH), [])

    def test_unknown_payloads_are_skipped_unless_they_are_critical(self):
        with self.connecting() as (ue, epdg):
            for step in ("init", "eap", "last"):
                epdg.policy.edit[step] = lambda response: response.add(
                    Payload(UNKNOWN, b"new"), notify(50000, b"new"))
            ue.register()
            self.assertEqual(epdg.inform(Payload(UNKNOWN, b"new")).payloads, [])
            self.assertEqual(epdg.inform(Payload(UNKNOWN, b"new", CRITICAL)).payloads,
                             [notify(Notify.UNSUPPORTED_CRITICAL_PAYLOAD, bytes([UNKNOWN]))])
            self.assert_undisturbed(ue, epdg)
        with self.connecting() as (ue, epdg):
            epdg.policy.edit["last"] = lambda r: r.add(Payload(UNKNOWN, b"new", CRITICAL))
            self.assert_refused(ue, epdg, "critical|payload")


class Fragments(EpdgTest):
    def test_reordered_repeated_and_among_forged_ones(self):
        def deliver(datagrams):
            if len(datagrams) == 1:
                return datagrams
            return [spoiled(datagrams[0]), *datagrams[:0:-1], datagrams[-1], datagrams[0]]

        for ike in ("aes128-sha256-modp2048", "aes128gcm16-sha256-modp2048"):
            with self.case(ike) as (ue, epdg):
                epdg.policy.ike, epdg.policy.fragment_size, epdg.policy.deliver = ike, 50, deliver
                ue.register()
                self.assertGreater(len(epdg.setups[0].requests[0].response.datagrams), 5)
                self.assertIn(Kind.SA, epdg.rekey(epdg.tunnel.child))

    def test_the_ue_cuts_up_a_long_request_that_gets_no_answer(self):
        with self.fitted(rate=10, family=4) as (ue, epdg):
            others = (Certificate(f"CA {number}", authority=True) for number in range(15))
            ue.configure(epdg_ca=write_pem(ue.lab.directory / "ca.pem",
                                           epdg.policy.certificate.issuer, *others))
            ue.lab.start()
            epdg.policy.hold = lambda message: Kind.IDI in message
            request = epdg.expect(Exchange.IKE_AUTH)
            epdg.wait(lambda: len(request.datagrams) > 1, "fragments", within=20)
            self.assertLessEqual(20 + 8 + 4 + max(map(len, request.datagrams)), 576)
            epdg.release(request)
            ue.register()

    def test_only_the_first_fragment_of_a_repeated_request_is_answered(self):
        with self.connected() as (ue, epdg):
            epdg.policy.fragment_size = 100
            request = epdg.request(Exchange.INFORMATIONAL, filler(300))
            response = epdg.response(request)
            epdg.transmit(request, epdg.tunnel.ike.path)
            epdg.inform()
            self.assertEqual(len(response.repeats), 1)

    def test_a_message_within_the_limits(self):
        with self.connected() as (ue, epdg):
            size = MOST_BYTES - 128
            for epdg.policy.fragment_size in (0, size // MOST_FRAGMENTS):
                self.assertEqual(epdg.inform(filler(size)).payloads, [])
            self.assertEqual(len(epdg.tunnel.ike.sent[-1].datagrams), MOST_FRAGMENTS)

    def test_a_message_past_them_is_refused_at_once(self):
        for name, size, count, sent in [("fragments", 3300, MOST_FRAGMENTS + 1, 1),
                                        ("bytes", MOST_BYTES + 1, 1, 1),
                                        ("bytes in fragments", 20000, 20, 17)]:
            def edit(response):
                response.add(filler(size - len(chain(response.payloads)[1])))
                epdg.policy.fragment_size = size // count

            with self.case(name) as (ue, epdg):
                epdg.policy.edit["first"] = edit
                epdg.policy.deliver = lambda datagrams: datagrams[:sent]
                self.assert_refused(ue, epdg, f"{MOST_BYTES}|{MOST_FRAGMENTS}|too ")


def datagram(source, port, destination, destination_port, payload):
    segment = esp.udp(source, port, destination, destination_port, payload)
    return (struct.pack("!IHBB", 6 << 28, len(segment), socket.IPPROTO_UDP, 64) + packed(source)
            + packed(destination) + segment)


class Packets(EpdgTest):
    """A socket beside imsd shows what comes out of the tunnel."""

    def listen(self, ue):
        sock = self.enterContext(ue.lab.ue_namespace.socket(socket.AF_INET6, socket.SOCK_DGRAM))
        sock.bind(("::", 9))
        sock.settimeout(ue.lab.patience)
        return sock

    def sealed(self, ue, epdg, text, source=None, destination=None):
        return epdg.tunnel.child.seal(datagram(source or ue.lab.address, 9,
                                               destination or ue.address, 9, text))

    def test_esp_that_is_replayed_forged_or_too_old(self):
        with self.connected() as (ue, epdg):
            sock = self.listen(ue)
            old = self.sealed(ue, epdg, b"old")
            epdg.tunnel.child.sent += 5000
            late, first, last = (self.sealed(ue, epdg, text) for text in (b"late", b"1", b"last"))
            for packet in (first, first, old, spoiled(last), last[:20], late, late, last):
                epdg.send_esp(packet)
            self.assertEqual([sock.recv(99) for _ in range(3)], [b"1", b"late", b"last"])

    def test_packets_outside_the_selectors(self):
        with self.connecting() as (ue, epdg):
            epdg.policy.networks = ("192.0.2.0/24", "2001:db8::/126")
            ue.register()
            sock = self.listen(ue)
            epdg.send_esp(self.sealed(ue, epdg, b"from outside", source="2001:db8::4"))
            epdg.send_esp(self.sealed(ue, epdg, b"to the host", destination="2001:db8::100"))
            epdg.send_esp(self.sealed(ue, epdg, b"inside", source="2001:db8::3"))
            self.assertEqual(sock.recv(99), b"inside")

    def test_wide_selectors_do_not_open_the_host(self):
        with self.connecting() as (ue, epdg):
            epdg.policy.edit["last"] = lambda response: response.replace(
                selectors(Kind.TSI, epdg.policy.networks))
            ue.register()
            sock = self.listen(ue)
            epdg.send_esp(self.sealed(ue, epdg, b"to the host", destination="2001:db8::100"))
            epdg.send_esp(self.sealed(ue, epdg, b"inside"))
            self.assertEqual(sock.recv(99), b"inside")

    def test_ike_that_is_replayed_or_forged(self):
        with self.connected() as (ue, epdg):
            sa = epdg.tunnel.ike
            epdg.rekey(epdg.tunnel.child)
            old, last = sa.sent[0], epdg.request(Exchange.INFORMATIONAL)
            epdg.response(last)
            for message in [m for m in epdg.transcript if not m.from_ue]:
                epdg.transmit(message, sa.path)
            epdg.policy.deliver = lambda datagrams: [spoiled(datagrams[0]), *datagrams]
            self.assertEqual(epdg.inform().repeats, [])
            self.assertEqual((len(old.response.repeats), len(last.response.repeats)), (0, 1))
            self.assert_undisturbed(ue, epdg)


class Rekeying(EpdgTest):
    """The UE starts after 10 s at most, which is 1 s."""

    KINDS = {"esp": lambda tunnel: tunnel.child_sas, "ike": lambda tunnel: tunnel.ike_sas}

    def hold_next(self, epdg):
        epdg.policy.hold = is_request(Exchange.CREATE_CHILD_SA)

    def alive(self, sas):
        return [sa for sa in sas if sa.state != "deleted"]

    def await_alone(self, ue, epdg, sas, survivor):
        epdg.wait(lambda: self.alive(sas) == [survivor], "the deletion of the other SAs")
        self.assert_undisturbed(ue, epdg)
        epdg.inform()

    def test_by_the_epdg(self):
        with self.connected() as (ue, epdg):
            for kind, change in [("esp", "aes256gcm16"), ("ike", "aes256gcm16-sha512-ecp256"),
                                 ("esp", "aes128-sha1-ecp256"), ("ike", "aes128-sha1-modp2048")]:
                sas = self.KINDS[kind](epdg.tunnel)
                old = sas[-1]
                setattr(epdg.policy, kind, change)
                epdg.rekey(old)
                self.ping(ue)
                epdg.delete(old)
                self.await_alone(ue, epdg, sas, sas[-1])
            self.await_tunnel(ue, ike_rekeys=2, esp_rekeys=2, ike=epdg.policy.ike)

    def test_the_ue_keeps_to_the_old_sa_until_the_epdg_has_the_new(self):
        with self.connected() as (ue, epdg):
            epdg.policy.hold = lambda message: message.is_response
            response = epdg.rekey(epdg.tunnel.child)
            self.ping(ue)
            epdg.release(response)
            self.assert_undisturbed(ue, epdg)

    def test_by_the_ue_which_is_told_to_wait_and_to_use_another_group(self):
        for kind, suite in (("esp", "aes128-sha256-ecp256"), ("ike", "aes256-sha384-ecp256")):
            with self.case(kind, rate=10, **{f"epdg_{kind}_rekey": 10}) as (ue, epdg):
                self.hold_next(epdg)
                ue.register()
                sas = self.KINDS[kind](epdg.tunnel)
                setattr(epdg.policy, kind, suite)
                epdg.policy.edit["rekey"] = lambda r: r.become(notify(Notify.TEMPORARY_FAILURE))
                epdg.release(epdg.expect(Exchange.CREATE_CHILD_SA))
                epdg.policy.edit.clear()
                while len(sas) == 1:
                    request = epdg.expect(Exchange.CREATE_CHILD_SA, within=60)
                    self.ping(ue)
                    epdg.release(request)
                self.await_alone(ue, epdg, sas, sas[1])

    def test_crossing(self):
        """RFC 7296 2.8.1: who made the SA with the lowest nonce deletes it; the other, the old."""
        for kind, winner in [(kind, winner) for kind in self.KINDS for winner in ("UE", "ePDG")]:
            with self.case((kind, winner), rate=10, **{f"epdg_{kind}_rekey": 10}) as (ue, epdg):
                self.hold_next(epdg)
                ue.register()
                sas = self.KINDS[kind](epdg.tunnel)
                request = epdg.expect(Exchange.CREATE_CHILD_SA)
                self.assertIn(Kind.SA, epdg.rekey(sas[0], LOWEST if winner == "UE" else HIGHEST))
                self.ping(ue)
                epdg.release(request, HIGHEST if winner == "UE" else LOWEST)
                old, epdgs, ues = sas
                self.ping(ue)
                epdg.delete(epdgs if winner == "UE" else old)
                self.await_alone(ue, epdg, sas, ues if winner == "UE" else epdgs)

    def test_crossing_that_only_the_ue_notices(self):
        for kind in self.KINDS:
            with self.case(kind, rate=10, **{f"epdg_{kind}_rekey": 10}) as (ue, epdg):
                self.hold_next(epdg)
                ue.register()
                sas = self.KINDS[kind](epdg.tunnel)
                request = epdg.expect(Exchange.CREATE_CHILD_SA)
                epdg.rekey(sas[0])
                epdg.delete(sas[0])
                if kind == "esp":
                    epdg.release(request)
                    self.assertIn(Notify.CHILD_SA_NOT_FOUND, request.response)
                self.await_alone(ue, epdg, sas, sas[1])

    def test_one_kind_waits_for_the_other(self):
        for kind, other in (("esp", "ike"), ("ike", "esp")):
            with self.case(kind, rate=10, **{f"epdg_{kind}_rekey": 10}) as (ue, epdg):
                self.hold_next(epdg)
                ue.register()
                request = epdg.expect(Exchange.CREATE_CHILD_SA)
                self.assertIn(Notify.TEMPORARY_FAILURE,
                              epdg.rekey(self.KINDS[other](epdg.tunnel)[0]))
                epdg.release(request)
                sas = self.KINDS[kind](epdg.tunnel)
                self.await_alone(ue, epdg, sas, sas[1])

    def test_requests_that_the_ue_turns_down(self):
        with self.connected() as (ue, epdg):
            tunnel = epdg.tunnel
            _, *rest = tunnel.start_rekeying(tunnel.ike, tunnel.child, HIGHEST)[0]
            for first, error in [([], Notify.NO_ADDITIONAL_SAS),
                                 ([notify(Notify.REKEY_SA, spi=b"none")],
                                  Notify.CHILD_SA_NOT_FOUND)]:
                self.assertIn(error, epdg.response(
                    epdg.request(Exchange.CREATE_CHILD_SA, *first, *rest)))
            epdg.policy.ike, epdg.policy.esp = "aes128-sha1-modp1024", "aes128-sha1-modp1024"
            for sa in (tunnel.ike, tunnel.child):
                self.assertIn(Notify.NO_PROPOSAL_CHOSEN, epdg.rekey(sa))
            self.assert_undisturbed(ue, epdg)

    def test_auth_lifetime_brings_a_new_tunnel_before_the_old_one_goes(self):
        lifetime = notify(Notify.AUTH_LIFETIME, struct.pack("!I", 20))
        for where in ("IKE_AUTH", "INFORMATIONAL"):
            with self.case(where, rate=10) as (ue, epdg):
                if where == "IKE_AUTH":
                    epdg.policy.edit["last"] = lambda response: response.add(lifetime)
                epdg.policy.hold = lambda m: m.exchange == Exchange.IKE_AUTH and (
                    len(epdg.setups) > 1 and Kind.AUTH in m)
                ue.register()
                epdg.policy.edit.clear()
                if where == "INFORMATIONAL":
                    epdg.inform(lifetime)
                last = epdg.expect(Exchange.IKE_AUTH)
                self.ping(ue)
                epdg.release(last)
                old, new = epdg.setups
                self.ping(ue)
                epdg.wait(lambda: epdg.tunnels == [new.tunnel], "the end of the old tunnel")
                self.ping(ue)
                self.assertNotIn(Notify.INITIAL_CONTACT, new.requests[0])
                self.assertEqual([new.asked[Attribute.INTERNAL_IP4_ADDRESS],
                                  new.asked[Attribute.INTERNAL_IP6_ADDRESS][:16]],
                                 list(map(packed, old.tunnel.addresses)))
                self.assertEqual(sum(m.summary == "REGISTER" for m in self.sent(ue)), 2)

    def delete_during_new_authentication(self, ue, epdg):
        """Returns the last request of the new one, which is held."""
        epdg.policy.hold = lambda m: m.exchange == Exchange.IKE_AUTH and Kind.AUTH in m
        epdg.inform(notify(Notify.AUTH_LIFETIME, struct.pack("!I", 2)))
        last = epdg.expect(Exchange.IKE_AUTH)
        epdg.policy.hold = lambda message: False
        epdg.delete(epdg.setups[0].tunnel.ike)
        return last

    def test_the_old_tunnel_may_go_just_before_the_new_one_is_confirmed(self):
        with self.connected() as (ue, epdg):
            epdg.release(self.delete_during_new_authentication(ue, epdg))
            self.ping(ue)
            self.assertEqual(len(epdg.setups), 2)
            self.assertEqual(sum(m.summary == "REGISTER" for m in self.sent(ue)), 2)

    def test_the_tunnel_is_lost_if_the_new_one_is_then_refused(self):
        with self.connected() as (ue, epdg):
            last = self.delete_during_new_authentication(ue, epdg)
            epdg.policy.edit["last"] = lambda response: (
                response.drop(Kind.SA), response.add(notify(Notify.INTERNAL_ADDRESS_FAILURE)))
            epdg.release(last)
            self.assertIn("no address", self.await_tunnel(ue, state="waiting")["reason"])


class Ending(EpdgTest):
    def test_the_ue_deregisters_and_then_deletes_the_ike_sa(self):
        with self.connected() as (ue, epdg):
            ue.deregister()
            epdg.wait(lambda: not epdg.tunnels, "DELETE")
            self.await_tunnel(ue, state="idle")
            ue.command("register")
            self.register_anew(ue)
            sa = epdg.tunnel.ike
            ue.lab.stop()
            epdg.wait(lambda: sa.state == "deleted", "DELETE")
            self.assertEqual([m for m in self.sent(ue) if m.method == "REGISTER"][-1].expires, 0)

    def test_the_epdg_deletes_either_sa(self):
        for which in ("ike", "child"):
            with self.case(which) as (ue, epdg):
                ue.register()
                old = epdg.tunnel.ike
                epdg.delete(getattr(epdg.tunnel, which))
                self.register_anew(ue)
                self.ping(ue)
                self.assertEqual(old.state, "deleted")


class Silence(EpdgTest):
    def test_keep_alives_every_20_seconds_behind_a_nat(self):
        with self.connecting(rate=25, epdg_liveness=3600) as (ue, epdg):
            epdg.policy.nat = True
            ue.register()
            epdg.wait(lambda: len(epdg.keep_alives) >= 3, "keep-alives", within=60)
            first, _, third, *_ = epdg.keep_alives
            self.assertAlmostEqual(third - first, 40 / ue.lab.clock_rate, delta=ue.lab.slack)

    def test_liveness_is_checked_by_the_setting_or_by_the_epdgs_period(self):
        for period, setting in ((0, 10), (10, 3600)):
            with self.case(period, rate=20, epdg_liveness=setting) as (ue, epdg):
                epdg.policy.liveness = period
                ue.register()
                count = len(self.liveness_checks(epdg)) + 2
                epdg.wait(lambda: len(self.liveness_checks(epdg)) >= count, "liveness checks")
                first, second = self.liveness_checks(epdg)[-2:]
                self.assertGreater(ue.lab.elapsed(first, second), 9.9)
                self.assert_undisturbed(ue, epdg)

    def test_tunnels_that_carry_nothing_are_not_rebuilt_at_once_for_ever(self):
        with self.connecting(rate=25, t1=1000, epdg_liveness=3600) as (ue, epdg):
            self.await_status(ue, lambda status: status["tunnel"]["state"] == "waiting"
                              and "nothing comes back" in status["tunnel"]["reason"], within=300)
            self.assertGreater(len(epdg.setups), 1)

    def test_an_unanswered_check_is_repeated_and_then_the_tunnel_is_rebuilt(self):
        with self.connected(rate=25, epdg_liveness=10) as (ue, epdg):
            spis = epdg.tunnel.ike.spis
            epdg.policy.hold = lambda message: message.spis == spis
            check = epdg.expect(Exchange.INFORMATIONAL, within=10)
            self.register_anew(ue, within=50)
            self.assertEqual(len(check.repeats), 7)
            self.assertGreater(ue.lab.elapsed(check, epdg.setups[-1].init), 45)
