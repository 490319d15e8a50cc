# SPDX-License-Identifier: MIT
"""The two verbs of "imsctl sigcomp", as a user meets them."""

import json
import os
import random
import tempfile
import unittest
from pathlib import Path

from .command import compress, decompress, imsctl, run_compress
from .flows import volte_flow

# The header and bytecode of RFC 4896 11, which take 5 cycles a byte and 3 to end.
VERBATIM = bytes.fromhex("f800a11c01860922860116f923")
FLOW = Path(os.environ.get("IMS_VECTORS", "../shared/vectors")) / "sip-flow"


def percent(messages):
    return 100 * sum(map(len, compress(messages))) / sum(map(len, messages))


class Decompress(unittest.TestCase):
    def test_a_line_for_each_message_and_failures_do_not_stop_it(self):
        done = decompress([VERBATIM + b"hi", b"\xf9ghijkl", VERBATIM])
        self.assertEqual(done.stdout, "OK 13 6869\nFAIL STATE_NOT_FOUND\nOK 3 \n")
        self.assertEqual(done.returncode, 1)

    def test_json(self):
        done = imsctl("--json", "sigcomp", "decompress", stdin=VERBATIM.hex() + "68\nf8\n")
        self.assertEqual([json.loads(line) for line in done.stdout.splitlines()],
                         [{"ok": True, "cycles": 8, "output": "68"},
                          {"ok": False, "reason": "MESSAGE_TOO_SHORT"}])

    def test_hex_as_people_paste_it(self):
        done = imsctl("sigcomp", "decompress", stdin=f"\r\n {VERBATIM.hex(' ').upper()} 6A\r\n")
        self.assertEqual((done.returncode, done.stdout), (0, "OK 8 6a\n"))

    def test_bad_hex_names_its_line(self):
        for bad in "f8z0", "f80":
            done = imsctl("sigcomp", "decompress", stdin=f"{VERBATIM.hex()}\n{bad}\n")
            self.assertEqual((done.returncode, done.stdout), (1, "OK 3 \n"))
            self.assertIn("line 2", done.stderr)

    def test_parameters_reach_the_bytecode(self):
        show_memory = bytes.fromhex("f8004122000423")
        self.assertEqual(decompress([show_memory]).stdout, "OK 6 1ff90010\n")
        self.assertEqual(decompress([show_memory], "--dms", "2048", "--cpb=64").stdout,
                         "OK 6 07f90040\n")

    def test_no_state_without_room_or_an_sa(self):
        packets = compress(volte_flow(1)[:2])
        for options in ["--sms", "0"], ["--stateless"]:
            self.assertRegex(decompress(packets, *options).stdout,
                             r"^OK .*\nFAIL STATE_NOT_FOUND\n$")

    def test_nack(self):
        self.assertEqual(decompress([b"\xf8\x00\x01\x04" + bytes(23)]).stdout, "NACK SEGFAULT\n")

    def test_stream(self):
        done = decompress([VERBATIM + b"\xff", b"\x00\xff\xff\xf8\xff\x80"], "--stream")
        self.assertEqual((done.returncode, done.stdout), (1, "OK 8 ff\nFAIL FRAMING_ERROR\n"))
        done = decompress([VERBATIM], "--stream")
        self.assertEqual(done.returncode, 1)
        self.assertIn("ends within a message", done.stderr)


class Compress(unittest.TestCase):
    def test_round_trip(self):
        messages = [*volte_flow(2), b"", b"\xff" * 20000]
        for options in ([], ["--stream"], ["--stateless"], ["--dms", "4096", "--sms", "0"],
                        ["--dms", "65536", "--sms", "16384", "--cpb", "128"]):
            with self.subTest(options=options):
                done = decompress(compress(messages, *options), *options)
                self.assertEqual(done.returncode, 0)
                self.assertEqual([bytes.fromhex(line.split(" ")[2])
                                  for line in done.stdout.splitlines()], messages)

    def test_json(self):
        message = volte_flow(3)[0]
        packet, = compress([message])
        self.assertEqual(json.loads(run_compress([message], "--json").stdout),
                         {"ok": True, "plain_size": len(message), "size": len(packet),
                          "message": packet.hex()})

    def test_size_of_a_volte_flow(self):
        self.assertLess(percent(volte_flow(4)), 18)

    @unittest.skipUnless(FLOW.is_dir(), "sip-flow is not in $IMS_VECTORS")
    def test_size_of_the_published_flow(self):
        for way in "up", "down":
            self.assertLess(percent([path.read_bytes()
                                     for path in sorted(FLOW.glob(f"*-{way}.sip"))]), 27)

    def test_refusals_name_the_file_and_the_cause(self):
        for message, cause in ((bytes(65536), "65535 bytes"),
                               (random.Random(1).randbytes(9000), "does not fit")):
            done = run_compress([b"first", message])
            self.assertEqual((done.returncode, len(done.stdout.splitlines())), (1, 1))
            self.assertRegex(done.stderr, f"1.sip: .*{cause}")

    def test_unreadable_files(self):
        with tempfile.TemporaryDirectory() as directory:
            for path, cause in (directory, "Is a directory"), (directory + "/x", "No such file"):
                done = imsctl("sigcomp", "compress", path)
                self.assertEqual(done.returncode, 1)
                self.assertIn(f"{path}: {cause}", done.stderr)


class Misuse(unittest.TestCase):
    def test_exit_status_and_hint(self):
        for arguments, hint in (([], "usage"), (["inflate"], "usage"), (["compress"], "usage"),
                                (["decompress", "file"], "usage"),
                                (["decompress", "--fast"], "unknown option"),
                                (["decompress", "--dms"], "--dms needs a value"),
                                (["decompress", "--dms", "8000"], "power of two"),
                                (["decompress", "--sms", ""], "power of two"),
                                (["decompress", "--sms", "4294969344"], "power of two"),
                                (["decompress", "--cpb", "16x"], "16, 32, 64 or 128")):
            with self.subTest(arguments=arguments):
                done = imsctl("sigcomp", *arguments)
                self.assertEqual((done.returncode, done.stdout), (2, ""))
                self.assertIn(hint, done.stderr)

    def test_help(self):
        done = imsctl("sigcomp", "--help")
        self.assertEqual(done.returncode, 0)
        self.assertIn("--dms", done.stdout)
