# SPDX-License-Identifier: MIT
"""How the UE authenticates the ePDG: its certificate, EAP-AKA, and the last AUTH."""

from lab.epdg import Exchange, Kind, Payload, aaa as eap
from lab.epdg.certificates import METHODS, Certificate
from lab.epdg.message import spoiled

from .epdg import EpdgTest


class Certificates(EpdgTest):
    def assert_card_not_asked(self, ue, epdg, reason):
        self.assert_refused(ue, epdg, reason)
        self.assertEqual(epdg.setups[0].aaa.answers, [])

    def test_each_kind_of_signature_is_taken_when_right(self):
        for method in METHODS:
            with self.case(method, ca=True) as (ue, epdg):
                epdg.policy.certificate = Certificate("ims", epdg.policy.certificate.issuer,
                                                      method=method)
                ue.register()
                self.await_tunnel(ue, authentication="certificate")

    def test_and_refused_when_wrong_even_without_epdg_ca(self):
        for method, ca in [*((method, False) for method in METHODS), ("rfc7427-ecdsa", True)]:
            with self.case((method, ca), ca=ca) as (ue, epdg):
                epdg.policy.certificate = Certificate("ims", epdg.policy.certificate.issuer,
                                                      method=method)
                epdg.policy.edit["first"] = lambda response: response.spoil(Kind.AUTH)
                self.assert_card_not_asked(ue, epdg, "signature")

    def test_a_certificate_for_another_name(self):
        for idr in ("", "other.example"):
            with self.case(idr, ca=True) as (ue, epdg):
                epdg.policy.idr = idr
                epdg.policy.certificate = Certificate("other.example",
                                                      epdg.policy.certificate.issuer)
                self.assert_card_not_asked(ue, epdg, "name")

    def test_a_certificate_that_the_authority_does_not_vouch_for(self):
        for name, make in {
            "its namesake's": lambda ca: Certificate("ims", Certificate("Lab", authority=True)),
            "self-signed": lambda ca: Certificate("ims"),
            "expired": lambda ca: Certificate("ims", ca, days_left=-1),
            "issued by a server": lambda ca: Certificate("ims", Certificate("www.example", ca)),
        }.items():
            with self.case(name, ca=True) as (ue, epdg):
                epdg.policy.certificate = make(epdg.policy.certificate.issuer)
                self.assert_card_not_asked(ue, epdg, "certificate")

    def test_an_intermediate_authority(self):
        with self.connecting(ca=True) as (ue, epdg):
            between = Certificate("Between", epdg.policy.certificate.issuer, authority=True)
            epdg.policy.certificate = Certificate("ims", between)
            ue.register()
            self.await_tunnel(ue, authentication="certificate")

    def test_eap_alone_will_do_without_epdg_ca(self):
        with self.connecting() as (ue, epdg):
            epdg.policy.certificate = None
            ue.register()
            self.await_tunnel(ue, authentication="eap-only")

    def test_with_epdg_ca_neither_certificate_nor_signature_may_be_missing(self):
        for kinds in ([Kind.CERT], [Kind.AUTH], [Kind.CERT, Kind.AUTH]):
            with self.case(kinds, ca=True) as (ue, epdg):
                epdg.policy.edit["first"] = lambda response: response.drop(*kinds)
                self.assert_card_not_asked(ue, epdg, "certificate|signature")


class LastAuth(EpdgTest):
    def test_it_is_always_checked(self):
        for name, ca, edit in [
            ("wrong", True, lambda response: response.spoil(Kind.AUTH)),
            ("wrong", False, lambda response: response.spoil(Kind.AUTH)),
            ("missing", False, lambda response: response.drop(Kind.AUTH)),
            ("empty", False, lambda r: r.replace(Payload(Kind.AUTH, r[Kind.AUTH][:4]))),
        ]:
            with self.case((name, ca), ca=ca) as (ue, epdg):
                if not ca:
                    epdg.policy.certificate = None
                epdg.policy.edit["last"] = edit
                self.assert_refused(ue, epdg, "AUTH")


def steps(*makers):
    """A script of packets that do not depend on the UE's answers."""
    return lambda aaa: (make(aaa) for make in makers)


def identity(kind):
    return lambda aaa: aaa.identity(kind)


def challenge(changes=None, **options):
    return lambda aaa: aaa.challenge(changes, **options)


def notification(code):
    return lambda aaa: aaa.notification(code)


SUCCESS = eap.Aaa.success
WITH_RESULT = challenge({eap.AT_RESULT_IND: eap.RESERVED})


class Eap(EpdgTest):
    def succeeds(self, name, *makers):
        """Returns the UE's answers."""
        with self.connecting() as (ue, epdg):
            epdg.policy.script = steps(*makers, SUCCESS)
            ue.register()
            [setup] = epdg.setups
            self.assertEqual(setup.aaa.names, name.split())
            return setup.aaa.answers

    def fails(self, reason, name, *makers):
        """The server claims success in the end, and must get no AUTH."""
        with self.connecting() as (ue, epdg):
            epdg.policy.script = steps(*makers, SUCCESS)
            self.assert_refused(ue, epdg, reason)
            self.assertEqual(epdg.setups[0].aaa.names, name.split())
            self.assertFalse(any(Kind.AUTH in r for r in epdg.received(Exchange.IKE_AUTH)))

    def test_each_identity_request_and_all_in_turn(self):
        kinds = eap.AT_ANY_ID_REQ, eap.AT_FULLAUTH_ID_REQ, eap.AT_PERMANENT_ID_REQ
        for asked in (*([kind] for kind in kinds), kinds):
            with self.subTest(asked):
                answers = self.succeeds("AKA-Identity " * len(asked) + "AKA-Challenge",
                                        *map(identity, asked), challenge())
                self.assertEqual(len(answers[-1].attributes[eap.AT_CHECKCODE]), 22)

    def test_identity_requests_out_of_order(self):
        self.fails("identity", "AKA-Identity AKA-Client-Error",
                   identity(eap.AT_PERMANENT_ID_REQ), identity(eap.AT_ANY_ID_REQ))

    def test_identity_and_notification_of_eap_itself(self):
        self.succeeds("Identity Notification AKA-Challenge", lambda aaa: aaa.request(eap.IDENTITY),
                      lambda aaa: aaa.request(eap.NOTIFICATION, b"Welcome"), challenge())

    def test_another_method_gets_a_nak_that_names_aka(self):
        answers = self.succeeds("Nak Nak AKA-Challenge",
                                lambda aaa: aaa.request(eap.AKA_PRIME, b"\5\0\0\x0d\1\0\0"),
                                lambda aaa: aaa.request(eap.MD5, b"\x10" + bytes(16)), challenge())
        self.assertEqual([answer.data for answer in answers[:2]], [bytes([eap.AKA])] * 2)

    def test_attributes_that_are_absent_or_unknown(self):
        self.succeeds("AKA-Identity AKA-Challenge", identity(eap.AT_ANY_ID_REQ),
                      challenge({eap.AT_CHECKCODE: b"", 200: bytes(6)}))
        self.fails("EAP", "AKA-Client-Error", challenge({100: bytes(6)}))

    def test_result_indications(self):
        answers = self.succeeds("AKA-Challenge AKA-Notification", WITH_RESULT,
                                notification(eap.NOTIFY_SUCCESS))
        self.assertIn(eap.AT_RESULT_IND, answers[0].attributes)

    def test_notifications_of_failure(self):
        for code, reason in ((1031, "subscri"), (1026, "now|temporar"), (0, "EAP|authentic")):
            with self.subTest(code):
                self.fails(reason, "AKA-Challenge AKA-Notification", challenge(),
                           notification(code))
        self.fails("EAP|authentic", "AKA-Notification", notification(eap.BEFORE_CHALLENGE))

    def test_a_notification_of_success_that_is_not_genuine(self):
        self.fails("AT_MAC", "AKA-Challenge AKA-Client-Error", WITH_RESULT,
                   lambda aaa: spoiled(aaa.notification(eap.NOTIFY_SUCCESS)))
        self.fails("EAP", "AKA-Client-Error", notification(eap.NOTIFY_SUCCESS))

    def test_eap_failure(self):
        self.fails("EAP|authentic", "AKA-Challenge", challenge(), eap.Aaa.failure)

    def test_eap_success_too_early(self):
        for answers, makers in {"": [], "AKA-Identity": [identity(eap.AT_ANY_ID_REQ)],
                                "AKA-Challenge": [WITH_RESULT]}.items():
            with self.subTest(answers):
                self.fails("(?i)success", answers, *makers)

    def test_a_wrong_or_missing_at_mac(self):
        self.fails("AT_MAC", "AKA-Client-Error", lambda aaa: spoiled(aaa.challenge()))
        self.fails("AT_MAC|EAP", "AKA-Client-Error",
                   lambda aaa: aaa.challenge() and aaa.aka(eap.AKA_CHALLENGE, {
                       kind: value for kind, value in aaa.asked.items() if kind != eap.AT_MAC}))

    def test_a_wrong_checkcode(self):
        for rounds, size in ((1, 22), (1, 2), (0, 22)):
            with self.subTest(rounds=rounds, size=size):
                self.fails("(?i)checkcode", "AKA-Identity " * rounds + "AKA-Client-Error",
                           *[identity(eap.AT_ANY_ID_REQ)] * rounds,
                           challenge({eap.AT_CHECKCODE: bytes(size)}))

    def test_a_wrong_autn(self):
        self.fails("AUTN|card|SIM", "AKA-Authentication-Reject", challenge(fault="mac"))

    def test_a_replayed_challenge_and_resynchronisation_across_a_restart(self):
        with self.connected() as (ue, epdg):
            old, highest = epdg.setups[0].aaa.vector, ue.subscriber.sqn
            ue.lab.stop()
            ue.subscriber.sqn = 0
            epdg.policy.script = steps(challenge(vector=old), challenge(), SUCCESS)
            ue.lab.start()
            epdg.wait(lambda: epdg.tunnels, "a tunnel")
            self.assertEqual(epdg.setups[1].aaa.names,
                             ["AKA-Synchronization-Failure", "AKA-Challenge"])
            self.assertGreater(ue.subscriber.sqn, highest)
            self.register_anew(ue)
