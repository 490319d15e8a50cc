# SPDX-License-Identifier: MIT
"""The lab's AKA, SigComp and SIP, against published values."""

import configparser
import random
import unittest

from lab import Failure, Message, aka, headers
from lab.sigcomp import (DICTIONARY_STATE, Compartment, DecompressionFailure, Nack, Reason, mark,
                         unmark)
from lab.sigcomp.framing import split
from lab.sigcomp.state import StateStore
from lab.sigcomp.udvm import Udvm

from .common import vectors


def sample(number):
    return Message("OPTIONS sip:bob@ims.example SIP/2.0", {
        "Via": f"SIP/2.0/UDP [2001:db8::1]:5060;branch=z9hG4bK{number ** 9}", "Max-Forwards": 70,
        "From": '"A, B" <sip:alice@ims.example>;tag=1', "To": "sip:bob@ims.example",
        "CSeq": f"{number} OPTIONS", "Accept": "application/sdp",
    }, random.Random(number).randbytes(number * 20)).encode()


class Aka(unittest.TestCase):
    def test_milenage_sets(self):
        sets = configparser.ConfigParser()
        sets.read_string(vectors("milenage.txt"))
        self.assertEqual(len(sets.sections()), 20)
        for name in sets.sections():
            given = {key: bytes.fromhex(value) for key, value in sets[name].items()}
            keys = aka.Milenage(given["k"], given["opc"], given["rand"])
            self.assertEqual(
                [*keys.macs(given["sqn"], given["amf"]), keys.res, keys.ck, keys.ik, keys.ak,
                 keys.ak_resync],
                [given[key] for key in ("f1", "f1star", "f2", "f3", "f4", "f5", "f5star")], name)

    def test_digest_example_of_rfc_2617(self):
        given = {"username": "Mufasa", "realm": "testrealm@host.com", "uri": "/dir/index.html",
                 "nonce": "dcd98b7102dd2f0e8b11d0f600bfb0c093", "qop": "auth", "nc": "00000001",
                 "cnonce": "0a4f113b"}
        self.assertEqual(aka.digest(given, b"Circle Of Life", "GET"),
                         "6629fae49393a05397450978507c4ef1")


class SigComp(unittest.TestCase):
    def test_dictionary(self):
        self.assertEqual(DICTIONARY_STATE.id.hex(), "fbe507dfe5e6aa5af2abb914ceaa05f99ce61ba5")

    def test_rfc_4465(self):
        rows = [line.split() for line in vectors("rfc4465.txt").splitlines() if line[:1] == "A"]
        self.assertEqual(len(rows), 82)
        section = stream = None
        for name, this, _, transport, compartment, *numbers, text, result, out, cycles, _ in rows:
            dms, sms, cpb, version = map(int, numbers)
            if this != section:
                section, stores = this, {}
            store = stores.setdefault(compartment, StateStore(sms))
            everything = StateStore(0)
            everything.items = {state: 0 for each in stores.values() for state in each.items}
            message = bytes.fromhex(text.strip("-"))
            if transport == "stream":
                message, stream = unmark(message or stream)
            size = dms // 2 if transport == "stream" else dms - len(message)
            udvm = Udvm(size, cpb, everything.find, version)
            try:
                udvm.run(*split(message))
                got = ["OK", udvm.output.hex() or "-",
                       "-" if cycles == "-" else str(udvm.cycles)]
            except DecompressionFailure as failure:
                got = [failure.reason.name, "-", "-"]
            self.assertEqual(got, [result, out, cycles], name)
            for request in udvm.requests:
                request(store)

    def test_round_trip_builds_on_state(self):
        for stream in (False, True):
            sender, receiver = Compartment(), Compartment()
            for number in range(40):
                result = receiver.decompress(sender.compress(sample(number)), stream=stream)
                self.assertEqual(result.data, sample(number))
            self.assertLess(len(sender.compress(sample(39))), len(sample(39)) // 10)

    def test_no_state_outside_an_sa(self):
        result = Compartment().decompress(Compartment().compress(sample(1), trusted=False))
        self.assertEqual((result.data, result.asked_for_state), (sample(1), False))
        self.assertIn(DICTIONARY_STATE, result.accessed)

    def test_nack_restarts_the_compressor(self):
        sender, receiver = Compartment(), Compartment()
        sender.compress(sample(1))
        message = sender.compress(sample(2))
        with self.assertRaises(DecompressionFailure) as caught:
            receiver.decompress(message)
        nack = sender.decompress(receiver.nack(message, caught.exception).encode())
        self.assertIsInstance(nack, Nack)
        self.assertEqual((nack.reason, nack.details), (Reason.STATE_NOT_FOUND, message[1:7]))
        self.assertEqual(receiver.decompress(sender.compress(sample(2))).data, sample(2))

    def test_record_marking(self):
        message = b"\xf8\xff\xff\x00\xff"
        stream = mark(message)
        for cut in range(len(stream)):
            self.assertEqual(unmark(stream[:cut]), (None, stream[:cut]))
        self.assertEqual(unmark(stream + b"\xf8"), (message, b"\xf8"))


class Sip(unittest.TestCase):
    def test_fields(self):
        message = Message.parse(sample(1).replace(b"From: ", b"f :\r\n "))
        self.assertEqual((message.address("From").uri.user, message.address("From").tag),
                         ("alice", "1"))
        self.assertEqual(message.via[:4], ("SIP/2.0", "udp", "2001:db8::1", 5060))
        self.assertEqual((message.method, message.cseq, len(message.body)), ("OPTIONS", 1, 20))

    def test_malformed_messages(self):
        for old, new in ((b"\r\n", b"\n"), (b"\r\nTo", b"\nTo"), (b" SIP/2.0\r", b" sip/2.0\r"),
                         (b"sip:bob@", b"sip:b ob@"), (b"CSeq:", b"CSeq")):
            with self.assertRaises(Failure, msg=new):
                Message.parse(sample(0).replace(old, new))

    def test_malformed_addresses(self):
        for text in ("<sip:@host>", "sip:a@host?subject=x", "<sip:a@[::g]>", "<sip:a@b>;x=a:z",
                     "<sip:a@b>;tag=1;tag=2", "<sip:a@b"):
            with self.assertRaises(Failure, msg=text):
                headers.address(text)
