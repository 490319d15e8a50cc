# SPDX-License-Identifier: MIT
"""The emulated card and modem give what the standards say, and refuse what a real part would."""

import base64
import os
import select
import tempfile
import tty
import unittest
from pathlib import Path

from lab.aka import Subscriber
from lab.device import Grant, Modem, Sim, Uicc, gsm, isim, usim

IMSI = "001010123456789"
SELECT_USIM, SELECT_ISIM = "00a4040c07a0000000871002", "00a4040c07a0000000871004"
PIN, WRONG_PIN = "002000010831323334ffffffff", "002000010830303030ffffffff"


def new_card(**options):
    keys = Subscriber("a@b", "sip:a@b", "b")
    return keys, Uicc(usim(keys, IMSI), isim(keys), **options)


class Cards(unittest.TestCase):
    def script(self, card, *steps):
        for command, response in steps:
            self.assertEqual(card.transmit(bytes.fromhex(command)).hex(), response, command)

    def test_files(self):
        self.script(new_card()[1],
                    ("00b0000001", "6986"), ("00a4000c026f07", "6a82"), (SELECT_USIM, "9000"),
                    ("00a40004026f07", "6119"), ("00c0000000", "6c19"), ("00c0000002", "62176117"),
                    ("00b0000000", "6c09"), ("00c0000017", "6985"), ("00b2010409", "6981"),
                    ("00b0000009", "0809101010325476989000"), ("00b0000901", "6b00"),
                    ("00b2010c08", "11f2ff534f53ff009000"), ("00b2040408", "6a83"),
                    ("a0a40000023f00", "6e00"), (SELECT_ISIM, "9000"),
                    ("00b0820005", "80036140629000"))

    def test_channels_select_apart(self):
        self.script(new_card()[1],
                    ("01b0870001", "6881"), (SELECT_USIM, "9000"), ("0070000001", "019000"),
                    ("01" + SELECT_ISIM[2:], "9000"), ("00b0870001", "089000"),
                    ("01b0870001", "009000"), ("00708001", "9000"), ("01b0870001", "6881"))

    def test_the_pin_blocks(self):
        self.script(new_card(pin="1234")[1],
                    (SELECT_USIM, "9000"), ("00b0870001", "6982"), (WRONG_PIN, "63c2"),
                    ("0020000100", "63c2"), (PIN, "9000"), ("00b0870001", "089000"),
                    (WRONG_PIN, "63c2"), (WRONG_PIN, "63c1"), (WRONG_PIN, "63c0"), (PIN, "6983"))

    def test_authenticate(self):
        keys, card = new_card()

        def challenge(vector):
            nonce = base64.b64decode(vector.nonce).hex()
            return f"008800812210{nonce[:32]}10{nonce[32:]}"

        good, replayed = keys.new_vector(), keys.new_vector("sqn")
        out = good.keys
        self.script(card, (challenge(good), "6985"), (SELECT_ISIM, "9000"),
                    (challenge(keys.new_vector("mac")), "9862"), (challenge(good), "612c"),
                    ("00c000002c", f"db08{out.res.hex()}10{out.ck.hex()}10{out.ik.hex()}9000"),
                    (challenge(replayed), "6110"))
        auts = card.transmit(bytes.fromhex("00c0000010"))
        self.assertEqual(auts[:2], b"\xdc\x0e")
        self.assertEqual(replayed.resync(base64.b64encode(auts[2:-2]).decode()), keys.sqn)

    def test_a_2g_sim(self):
        self.script(Sim(gsm(IMSI), pin="1234"),
                    (SELECT_USIM, "6e00"), ("a0a40000026f07", "9404"), ("a0a40000027f20", "9f16"),
                    ("a0a40000026f07", "9f0f"), ("a0b0000009", "9804"), ("a" + PIN[1:], "9000"),
                    ("a0b000000a", "6709"), ("a0b0000009", "0809101010325476989000"))


class Modems(unittest.TestCase):
    def setUp(self):
        directory = self.enterContext(tempfile.TemporaryDirectory())
        self.modem = Modem(Path(directory, "modem"), new_card(pin="1234")[1])
        self.addCleanup(self.modem.close)
        self.port = os.open(self.modem.path, os.O_RDWR | os.O_NOCTTY)
        self.addCleanup(os.close, self.port)
        tty.setraw(self.port)
        self.script(("E0+CMEE=1", "ATE0+CMEE=1", "OK"))

    def script(self, *steps):
        for command, *lines in steps:
            os.write(self.port, f"AT{command}\r".encode())
            text = ""
            while (not text.endswith(f"{lines[-1]}\r\n")
                   and select.select([self.port], [], [], 20)[0]):
                text += os.read(self.port, 4096).decode()
            self.assertEqual([line for line in text.splitlines() if line], lines)

    def test_the_card(self):
        self.script(("+CIMI", "+CME ERROR: 11"), ("+CPIN=1234", "+CME ERROR: 50"),
                    ('+CPIN="1234";+CIMI', IMSI, "OK"),
                    ('+CSIM=5,"00B0870001"', "+CME ERROR: 50"),
                    ('+CSIM=10,"00B0870001"', '+CSIM: 6,"089000"', "OK"),
                    ('+CCHO="A0000000871004"', "257", "OK"),
                    ('+CGLA=257,10,"00B0870001"', '+CGLA: 6,"009000"', "OK"))
        self.modem.remove()
        self.script(("+CPIN?", "+CME ERROR: 10"), ("D5;", "+CME ERROR: 30"), ("D112", "ERROR"),
                    ("D112;", "OK"))

    def test_a_pcscf_is_given_only_when_asked_for(self):
        self.modem.packet.grant = Grant(["192.0.2.100"], ["192.0.2.1"])
        given = '+CGCONTRDP: {},"ims","192.0.2.100.255.255.255.0","","","","{}","",{}'.format
        self.script(('+CPIN="1234";+CGEREP=1;+CGDCONT=1,"IP","ims"', "OK"),
                    ('+CGDCONT=2,"IP","ims",,,,,,1,1;+CGDCONT=3,"IPV6"', "OK"),
                    ("+CGCONTRDP=1", "+CME ERROR: 50"), ("+CGACT=1,3", "+CME ERROR: 133"),
                    ("+CGACT=1,1,2", "OK", "+CGEV: ME PDN ACT 1", "+CGEV: ME PDN ACT 2"),
                    ("+CGCONTRDP", given("1,5", "", 0), given("2,6", "192.0.2.1", 1), "OK"),
                    ('+CGDCONT=1,"IP"', "+CME ERROR: 3"))
