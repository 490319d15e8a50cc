# SPDX-License-Identifier: MIT
"""The tunnel to an ePDG: finding it, what the UE asks for, and what TS 24.302 adds to IKEv2."""

import socket
import time

from lab.dnsmasq import Dnsmasq
from lab.epdg import Attribute, Exchange, Kind, Notify, notify
from lab.epdg.aaa import AT_MAC
from lab.epdg.certificates import Certificate
from lab.epdg.message import attributes, configuration
from lab.epdg.numbers import CFG_REPLY, CFG_REQUEST, IKE_PORT, NAT_PORT
from lab.epdg.setup import PCSCFS, by_family

from .epdg import IMEI, EpdgTest, is_request

NAME = "epdg.epc.mnc001.mcc001.pub.3gppnetwork.org"
# TS 24.302 8.2.9.2: a length, the type IMEI, and the digits in swapped pairs
WHICH_DEVICE = notify(Notify.DEVICE_IDENTITY, bytes.fromhex("0001 01"))
THIS_DEVICE = bytes.fromhex("0009 01 94104502237315f8")


def backoff(unit, count):
    """A GPRS timer 3 (TS 24.008 10.5.7.4a)."""
    units = ("10 min", "1 h", "10 h", "2 s", "30 s", "1 min", "320 h", "never")
    return notify(Notify.BACKOFF_TIMER, bytes([1, units.index(unit) << 5 | count]))


def refuse(epdg, *payloads):
    """After the authentication, as TS 24.302 7.4.1.2 has it."""
    def edit(response):
        response.drop(Kind.CP, Kind.SA, Kind.TSI, Kind.TSR)
        response.add(*payloads)

    epdg.policy.edit["last"] = edit


class Setup(EpdgTest):
    def test_a_registration_and_a_call_with_nothing_outside_the_tunnel(self):
        for family in (6, 4):
            with self.case(family, family=family) as (ue, epdg):
                epdg.policy.dns = ["10.46.0.53", "2001:db8:46::53"]
                ue.register()
                ue.release(ue.place_call())
                status = ue.status()
                self.assertEqual(status["access"], "epdg")
                tunnel = self.await_tunnel(
                    ue, state="up", datapath="user", nat=True, ike="aes128-sha256-modp2048",
                    esp="aes128-sha256", authentication="unverified-certificate",
                    pcscfs=[ue.lab.address])
                self.assertCountEqual(tunnel["addresses"], epdg.policy.addresses)
                self.assertCountEqual(tunnel["dns"], epdg.policy.dns)
                frames = [frame for frame in ue.lab.wire.capture.frames
                          if frame.from_ue and not frame.destination.startswith("ff02:")]
                self.assertEqual({(f.protocol, f.destination, f.ports[1:]) for f in frames}, {
                    (socket.IPPROTO_UDP, epdg.tunnel.ike.path.address, (port,))
                    for port in (IKE_PORT, NAT_PORT)})
                self.assertIn(Notify.INITIAL_CONTACT, epdg.setups[0].requests[0])
                self.assertNotIn(Notify.MOBIKE_SUPPORTED, epdg.setups[0].requests[0])

    def test_each_algorithm(self):
        for ike, esp in [("aes256-sha384-ecp384", "aes256-sha512"),
                         ("aes128gcm16-sha256-ecp256", "aes256gcm16"),
                         ("aes256gcm16-sha512-ecp521", "aes128gcm16"),
                         ("aes128-sha1-modp3072", "aes128-sha1"),
                         ("aes256-sha512-curve25519", "aes256-sha384")]:
            with self.case(ike) as (ue, epdg):
                epdg.policy.ike, epdg.policy.esp = ike, esp
                ue.register()
                self.await_tunnel(ue, ike=ike.replace("gcm16-", "gcm16-prf"), esp=esp)

    def test_the_apn_goes_into_idr_bare_or_as_its_fqdn(self):
        for settings, idr in [
            ({}, "ims"), ({"apn": "wifi.ims"}, "wifi.ims"),
            ({"epdg_idr": "fqdn"}, "ims.apn.epc.mnc001.mcc001.pub.3gppnetwork.org"),
        ]:
            with self.case(idr, **settings) as (ue, epdg):
                epdg.policy.certificate = Certificate(idr)
                ue.register()
                self.assertEqual(epdg.setups[0].requests[0][Kind.IDR][4:].decode(), idr)

    def test_pdp_type_chooses_the_families(self):
        for family, wanted in ((4, {1, 3, 20}), (6, {8, 10, 21})):
            with self.case(family, family=family, pdp_type=f"ipv{family}") as (ue, epdg):
                ue.register()
                self.assertEqual(set(epdg.setups[0].asked) & {1, 3, 20, 8, 10, 21}, wanted)
                self.await_tunnel(ue, addresses=[ue.address])

    def test_p_cscfs_in_the_attributes_from_before_rfc_7651(self):
        def renumber(response):
            legacy = dict(zip(PCSCFS, (16389, 16390)))
            values = [(legacy.get(kind, kind), value)
                      for kind, value in attributes(response[Kind.CP])]
            response.drop(Kind.CP)
            response.add(configuration(CFG_REPLY, values))

        for family in (6, 4):
            with self.case(family, family=family) as (ue, epdg):
                epdg.policy.edit["last"] = renumber
                ue.register()
                self.await_tunnel(ue, pcscfs=[ue.lab.address])

    def test_one_family_of_the_two_is_enough(self):
        with self.connecting(family=4) as (ue, epdg):
            epdg.policy.addresses = (ue.address,)
            ue.register()
            self.await_tunnel(ue, addresses=[ue.address])

    def test_the_access_network_is_wi_fi(self):
        given = "IEEE-802.11n;i-wlan-node-id=020000000001"
        for settings, value in [({}, "IEEE-802.11;i-wlan-node-id=ffffffffffff"),
                                ({"access_network_info": given}, given)]:
            with self.case(value, **settings) as (ue, epdg):
                register = ue.authenticate(ue.expect("REGISTER"))
                ue.subscribe()
                for message in (register, *self.ping(ue)):
                    self.assertEqual(message["P-Access-Network-Info"], value)


class Finding(EpdgTest):
    def serve_names(self, ue, *lines):
        ue.lab.sections["daemon"]["dns"] = ue.lab.other_address
        return Dnsmasq(ue.lab, *lines)

    def test_every_address_of_both_families_is_tried(self):
        addresses = {"2001:db8::5", "2001:db8::6", "192.0.2.5", "192.0.2.6"}
        with self.fitted(rate=25, epdg="auto") as (ue, epdg):
            ue.lab.ue_namespace.add_address("192.0.2.100")
            for address in addresses - {"2001:db8::5"}:
                epdg.listen(address)
            self.serve_names(ue, *(f"host-record={NAME},{address}" for address in addresses))
            epdg.policy.certificate = Certificate(NAME)
            epdg.policy.hold = lambda message: len({s.path.address for s in epdg.setups}) < 4
            ue.lab.start()
            ue.register()
            self.assertCountEqual([setup.path.address for setup in epdg.setups[:4]], addresses)
            self.assertIn(epdg.tunnel.ike.path.address, ue.status()["tunnel"]["epdg"])

    def test_an_mnc_of_three_digits(self):
        with self.fitted(epdg="auto", imsi="310260123456789", mnc_length=3) as (ue, epdg):
            name = "epdg.epc.mnc260.mcc310.pub.3gppnetwork.org"
            epdg.policy.nai = "0310260123456789@nai.epc.mnc260.mcc310.3gppnetwork.org"
            server = self.serve_names(ue, f"host-record={name},2001:db8::5")
            ue.lab.start()
            ue.register()
            self.assertEqual(set(server.queries), {("A", name), ("AAAA", name)})

    def test_a_name_that_does_not_exist(self):
        with self.fitted(epdg="auto") as (ue, epdg):
            self.serve_names(ue)
            ue.lab.start()
            self.assert_refused(ue, epdg, NAME)


class DeviceIdentity(EpdgTest):
    def told(self, epdg):
        """The UE's messages that have its IMEI."""
        return [message for message in epdg.transcript if message.from_ue and any(
            THIS_DEVICE[3:10] in payload.body or IMEI[:14].encode() in payload.body
            for payload in message.payloads)]

    def ask_at_once(self, epdg):
        epdg.policy.edit["first"] = lambda response: response.add(WHICH_DEVICE)

    def test_in_ike_auth(self):
        for ca in (True, False):
            with self.case(ca, ca=ca, imei=IMEI) as (ue, epdg):
                self.ask_at_once(epdg)
                ue.register()
                [request] = self.told(epdg)
                self.assertEqual(request.exchange, Exchange.IKE_AUTH)
                self.assertEqual(request.notification(Notify.DEVICE_IDENTITY).data, THIS_DEVICE)

    def test_in_informational_and_only_on_request(self):
        with self.connected(imei=IMEI) as (ue, epdg):
            self.assertEqual(self.told(epdg), [])
            self.assertEqual(epdg.inform(WHICH_DEVICE).notification(Notify.DEVICE_IDENTITY).data,
                             THIS_DEVICE)

    def test_an_imei_with_no_check_digit_gets_the_spare_digit(self):
        with self.connected(imei=IMEI[:14]) as (ue, epdg):
            self.assertEqual(epdg.inform(WHICH_DEVICE).notification(Notify.DEVICE_IDENTITY).data,
                             THIS_DEVICE[:-1] + b"\xf0")

    def test_a_ue_without_an_imei_tells_none(self):
        with self.connecting() as (ue, epdg):
            self.ask_at_once(epdg)
            ue.register()
            self.assertEqual(epdg.inform(WHICH_DEVICE).payloads, [])
            self.assertFalse(any(Notify.DEVICE_IDENTITY in r for r in epdg.setups[0].requests))

    def test_never_to_an_epdg_that_has_not_proved_itself(self):
        def script(aaa):
            yield aaa.identity()
            yield aaa.challenge({AT_MAC: bytes(18)})

        for name, certificate in (("eap-only", None), ("unverified", Certificate("ims"))):
            with self.case(name, imei=IMEI) as (ue, epdg):
                epdg.policy.certificate, epdg.policy.script = certificate, script
                epdg.policy.edit["eap"] = lambda response: response.add(WHICH_DEVICE)
                self.assert_refused(ue, epdg, "AT_MAC")
                self.assertEqual(self.told(epdg), [])

    def test_nor_in_an_informational_before_the_authentication(self):
        with self.connecting(imei=IMEI) as (ue, epdg):
            epdg.policy.hold = is_request(Exchange.IKE_AUTH)
            first = epdg.expect(Exchange.IKE_AUTH)
            epdg.request(Exchange.INFORMATIONAL, WHICH_DEVICE, sa=epdg.setups[0].tunnel.ike)
            epdg.policy.hold = lambda message: False
            epdg.release(first)
            ue.register()
            self.assertEqual(self.told(epdg), [])


class Errors(EpdgTest):
    LASTING = {
        Notify.NON_3GPP_ACCESS_TO_EPC_NOT_ALLOWED: "this subscription has no Wi-Fi calling",
        Notify.USER_UNKNOWN: "know", Notify.NO_APN_SUBSCRIPTION: "APN",
        Notify.AUTHORIZATION_REJECTED: "barred|authori", Notify.ILLEGAL_ME: "device|IMEI",
        Notify.RAT_TYPE_NOT_ALLOWED: "Wi-Fi", Notify.PLMN_NOT_ALLOWED: "network"}
    PASSING = {
        Notify.PDN_CONNECTION_REJECTION: "APN", Notify.MAX_CONNECTION_REACHED: "connections",
        Notify.SEMANTIC_ERROR_IN_THE_TFT_OPERATION: "filter|flow",
        Notify.SYNTACTICAL_ERROR_IN_THE_TFT_OPERATION: "filter|flow",
        Notify.SEMANTIC_ERRORS_IN_PACKET_FILTERS: "filter",
        Notify.SYNTACTICAL_ERRORS_IN_PACKET_FILTERS: "filter",
        Notify.NETWORK_FAILURE: "network", Notify.IMEI_NOT_ACCEPTED: "IMEI",
        Notify.UNAUTHENTICATED_EMERGENCY_NOT_SUPPORTED: "emergency",
        Notify.INTERNAL_ADDRESS_FAILURE: "address", Notify.AUTHENTICATION_FAILED: "SIM",
        12345: "12345"}

    def test_each_is_a_sentence_and_those_of_the_subscription_are_not_tried_again(self):
        for error, words in (self.LASTING | self.PASSING).items():
            with self.case(error) as (ue, epdg):
                refuse(epdg, notify(error))
                tunnel = self.assert_refused(ue, epdg, words)
                self.assertRegex(tunnel["reason"], r"[a-z]+ [a-zA-Z]+ [a-z]+")
                self.assertEqual("retry_in" in tunnel, error in self.PASSING)

    def test_register_ends_the_wait(self):
        with self.connecting(rate=10) as (ue, epdg):
            refuse(epdg, notify(Notify.USER_UNKNOWN))
            self.assert_refused(ue, epdg, "know")
            ue.lab.wait_until(time.time() + 0.6)
            self.assertEqual(len(epdg.setups), 1)
            epdg.policy.edit.clear()
            command = ue.command("register")
            ue.register()
            ue.lab.succeeds(command)

    def test_an_epdg_that_has_not_proved_itself_cannot_stop_the_ue_for_good(self):
        for name, timer in (("no timer", []), ("for ever", [backoff("never", 0)]),
                            ("for days", [backoff("10 h", 31)])):
            with self.case(name) as (ue, epdg):
                epdg.policy.edit["first"] = lambda response: response.become(
                    notify(Notify.NON_3GPP_ACCESS_TO_EPC_NOT_ALLOWED), *timer)
                tunnel = self.assert_refused(ue, epdg, "no Wi-Fi calling")
                self.assertLessEqual(tunnel.get("retry_in", float("inf")), 3600)

    def test_each_unit_of_the_backoff_timer(self):
        for unit, seconds in (("2 s", 62), ("30 s", 930), ("1 min", 1860), ("10 min", 18600),
                              ("1 h", 111600), ("10 h", 1116000), ("never", None)):
            with self.case(unit) as (ue, epdg):
                refuse(epdg, notify(Notify.NETWORK_FAILURE), backoff(unit, 31))
                left = self.assert_refused(ue, epdg, "network").get("retry_in")
                self.assertAlmostEqual(left, seconds, delta=ue.lab.patience)

    def test_the_backoff_timer_is_kept_and_then_the_ue_tries_again(self):
        with self.connecting(rate=10) as (ue, epdg):
            refuse(epdg, notify(Notify.NO_APN_SUBSCRIPTION), backoff("2 s", 5))
            refusal = epdg.wait(lambda: next((r.response for r in epdg.received(Exchange.IKE_AUTH)
                                              if Kind.AUTH in r), None), "AUTH")
            epdg.policy.edit.clear()
            ue.register()
            self.assertGreater(ue.lab.elapsed(refusal, epdg.setups[1].init), 9.9)


class Restoration(EpdgTest):
    def test_the_ue_registers_at_the_p_cscf_that_the_epdg_names(self):
        with self.connected() as (ue, epdg):
            self.assertIn(Notify.P_CSCF_RESELECTION_SUPPORT, epdg.setups[0].requests[0])
            other = ue.lab.other_address
            reply = epdg.inform(configuration(CFG_REQUEST, by_family(PCSCFS, [other])))[Kind.CP]
            self.assertEqual(reply[0], CFG_REPLY)
            self.assertIn(attributes(reply), ([], [(Attribute.P_CSCF_IP6_ADDRESS, b"")]))
            self.register_anew(ue)
            self.assertEqual(ue.sa.pcscf.address, other)
            self.await_tunnel(ue, pcscfs=[other])
            self.assert_undisturbed(ue, epdg)

    def test_a_deletion_that_asks_for_reactivation(self):
        with self.connected() as (ue, epdg):
            epdg.policy.pcscfs = [ue.lab.other_address]
            epdg.delete(epdg.tunnel.ike, notify(Notify.REACTIVATION_REQUESTED_CAUSE))
            self.register_anew(ue)
            self.assertEqual(ue.sa.pcscf.address, ue.lab.other_address)
