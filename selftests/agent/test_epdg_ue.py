# SPDX-License-Identifier: MIT
"""The tunnel within the UE: beside a modem, with a real card, and its keys."""

import base64
import stat

from lab import Ue
from lab.device import Cell, add_modem, add_reader
from lab.epdg import Exchange, Notify, notify

from .epdg import EpdgTest
from .test_card import card_for
from .test_epdg import WHICH_DEVICE, refuse


class BesideAModem(EpdgTest):
    def add_modem(self, wifi):
        """The lab knows a UE by its address, so the same UE on the modem is a second one."""
        cellular = Ue(wifi.lab, wifi.name, "2001:db8::100", wifi.subscriber)
        wifi.lab.ues.append(cellular)
        modem = add_modem(cellular, card_for(wifi))
        wifi.configure("imsi")
        return cellular, modem

    def lose_coverage(self, modem):
        modem.move(None)
        modem.packet.detach()

    def regain_coverage(self, modem):
        modem.packet.attached = True
        modem.move(Cell())

    def move(self, old, new, access, within=0):
        """The UE may first deregister on the access that it leaves."""
        def arrived():
            while old.inbox:
                old.serve(old.inbox.pop(0))
            return new.inbox

        self.assertTrue(new.lab.wait(arrived, within), f"no REGISTER by {access}")
        self.register_anew(new)
        self.assertEqual(new.status()["access"], access)
        self.assertRegex(self.ping(new)[0]["P-Access-Network-Info"],
                         "^IEEE-802.11" if access == "epdg" else "^3GPP-E-UTRAN")

    def test_the_tunnel_stands_in_for_the_modem_until_that_is_back_and_the_call_is_over(self):
        with self.fitted(rate=5) as (wifi, epdg):
            cellular, modem = self.add_modem(wifi)
            wifi.lab.start()
            self.move(wifi, cellular, "modem")
            self.assertEqual(epdg.transcript, [])
            self.lose_coverage(modem)
            self.move(cellular, wifi, "epdg")
            self.assertEqual(epdg.inform(WHICH_DEVICE).notification(Notify.DEVICE_IDENTITY).data,
                             bytes.fromhex("0009 01 00010100000000f8"))
            call = wifi.place_call()
            self.regain_coverage(modem)
            cellular.expect_nothing("a call is up", wifi.lab.after(wifi.transcript[-1], 5))
            wifi.release(call)
            self.move(wifi, cellular, "modem", within=60)
            epdg.wait(lambda: not epdg.tunnels, "DELETE")

    def test_the_modem_stands_in_for_a_preferred_tunnel(self):
        with self.fitted(rate=5, prefer="epdg") as (wifi, epdg):
            cellular, modem = self.add_modem(wifi)
            wifi.lab.start()
            self.move(cellular, wifi, "epdg")
            self.assertEqual(cellular.transcript, [])
            refuse(epdg, notify(Notify.NETWORK_FAILURE))
            epdg.delete(epdg.tunnel.ike)
            self.move(wifi, cellular, "modem")
            epdg.policy.edit.clear()
            self.move(cellular, wifi, "epdg", within=60)


class Card(EpdgTest):
    def test_eap_uses_the_usim_and_the_tunnel_ends_with_the_card(self):
        with self.fitted() as (ue, epdg):
            card = card_for(ue)
            card.sqn[0] = 1 << 20
            reader = add_reader(ue, card)
            ue.configure("imsi")
            ue.lab.start()
            ue.register()
            self.assertEqual(epdg.setups[0].aaa.names,
                             ["AKA-Synchronization-Failure", "AKA-Challenge"])
            self.assertEqual(card.authentications, ["USIM", "USIM", "ISIM"])
            reader.remove()
            epdg.wait(lambda: ue.lab.serve() or not epdg.tunnels, "DELETE")
            self.assertIn("card", ue.status()["reason"])
            reader.insert(card)
            self.register_anew(ue)
            self.assertEqual(len(epdg.setups), 2)


class Keys(EpdgTest):
    def rekey_both(self, epdg):
        for old in (epdg.tunnel.child, epdg.tunnel.ike):
            epdg.rekey(old)
            epdg.delete(old)

    def test_none_is_in_the_log_the_trace_the_status_or_a_file(self):
        with self.fitted(auto_register="no") as (ue, epdg):
            lab = ue.lab
            lab.sections["daemon"]["log_level"] = "debug"
            lab.start()
            lab.succeeds(trace := lab.command("trace", ike=True))
            ue.command("register")
            ue.register()
            self.rekey_both(epdg)
            status, aaa = ue.status(), epdg.setups[0].aaa
            events = [event for event in trace.replies() if event.get("event") == "ike"]
            traced = b"".join(base64.b64decode(event["base64"]) for event in events)
            for message in epdg.transcript:
                self.assertIn(message.datagrams[0], traced)
            self.assertIn(Exchange.IKE_SA_INIT.name, events[0]["text"])
            shown = traced + f"{status}{trace.replies()}".encode() + b"".join(
                path.read_bytes() for path in lab.directory.rglob("*") if path.is_file())
            keys = [key for sa in epdg.tunnel.ike_sas + epdg.tunnel.child_sas for key in sa.keys]
            for key in (*keys, aaa.msk, aaa.k_aut, aaa.vector.keys.ck, aaa.vector.keys.ik):
                for form in (key, key.hex().encode(), key.hex().upper().encode(),
                             base64.b64encode(key[:15])):
                    self.assertNotIn(form[:20], shown)

    def test_epdg_key_log_has_those_of_every_sa_for_its_owner_alone(self):
        with self.fitted() as (ue, epdg):
            directory = ue.lab.directory / "keys"
            directory.mkdir()
            ue.configure(epdg_key_log=str(directory))
            ue.lab.start()
            ue.register()
            self.rekey_both(epdg)
            ike, esp = directory / "ikev2_decryption_table", directory / "esp_sa"
            for sa in epdg.tunnel.ike_sas:
                _, ai, ar, ei, er, *_ = (key.hex() for key in sa.keys)
                self.assertRegex(ike.read_text(), f"(?m)^{sa.spis[:8].hex()},{sa.spis[8:].hex()},"
                                                  f"{ei},{er},.*,{ai},{ar},")
            for sa, spis in zip(epdg.tunnel.child_sas, (("spi", "ue_spi"), ("ue_spi", "spi"))):
                for spi, keys in zip(spis, (sa.keys[:2], sa.keys[2:])):
                    self.assertRegex(esp.read_text(), ".*".join(
                        part.hex() for part in (getattr(sa, spi), *keys)))
            self.assertEqual([stat.S_IMODE(path.stat().st_mode) for path in (ike, esp)],
                             [0o600] * 2)
