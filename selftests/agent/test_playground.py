# SPDX-License-Identifier: MIT
"""The playground, with the commands of the README and of its guide as they are printed."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from lab import sound
from lab.polling import until
from lab.tests.common import BINARIES, needs_root

TOP = Path(__file__).parents[2]


def commands(heading):
    """The blocks of a section of the guide."""
    section = (TOP / "Documentation/playground.md").read_text().split(f"## {heading}\n")[1]
    return [[line.strip() for line in block.splitlines()]
            for block in re.findall(r"(?m)(?:^    .*\n)+", section.partition("\n## ")[0])]


@needs_root
class Playground(unittest.TestCase):
    def setUp(self):
        self.scratch, self.kept = (Path(self.enterContext(tempfile.TemporaryDirectory()))
                                   for _ in range(2))

    def start(self):
        return self.enterContext(subprocess.Popen(
            [sys.executable, "-m", "lab.playground", "--bin", BINARIES], text=True,
            env={**os.environ, "TMPDIR": self.scratch}, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT))

    def play(self, *lines, status=0):
        """Its output ends only once all that it has started has ended."""
        process = self.start()
        self.addCleanup(process.terminate)
        output = process.communicate("\n".join(["set -e", *lines, ""]), 120)[0]
        self.assertEqual(process.returncode, status, output)
        self.assertEqual(list(self.scratch.iterdir()), [])
        return output

    def test_the_lines_of_the_readme(self):
        lines = re.findall(r"(?m)^    sudo (build/imsctl .*)", (TOP / "README.md").read_text())
        self.assertGreaterEqual(len(lines), 4)
        output = self.play(*lines, "until [ $(stat -c %s reply.wav) -gt 32000 ]; do sleep .1; done",
                           "imsctl hangup", f"cp reply.wav {self.kept}", "bob inbox")
        self.assertRegex(output, "on the user datapath|through ims.ko")
        self.assertRegex(output, r"message 1 from sip:\+15550101@.*\n  Hello")
        self.assertAlmostEqual(sound.strongest_tone(self.kept / "reply.wav"), 660, delta=10)

    def test_the_guide_and_refusals(self):
        output = self.play(*commands("With imsctl")[0],
                           "until bob inbox | grep 'sms 1'; do sleep .1; done",
                           "imsctl call +15550999 || :", "bob call +15550101 || :",
                           "bob deregister", "imsctl sms +15550102 Hello || :", "sleep 1000 &",
                           "exit 7", status=7)
        for part in ("on hold", "sms 1 from +15550101", "404 Not Found", "480 Temporarily",
                     "RP-ERROR 1"):
            self.assertIn(part, output)

    @unittest.skipUnless(shutil.which("baresip"), "needs baresip: scripts/deps playground")
    def test_the_softphone(self):
        [start], (dial, *ending), _ = commands("With a softphone")
        self.play("mkfifo keys", f"stdbuf -oL {start} <keys >screen & exec 3>keys",
                  "until grep '200 OK' screen; do sleep .1; done", f"echo {dial} >&3",
                  "until [ -n \"$(find . -name '*-dec.wav' -size +32k)\" ]; do sleep .1; done",
                  *(f"echo {line} >&3" for line in ending), "wait",
                  f"cp dump-*-dec.wav {self.kept}/heard.wav")
        self.assertAlmostEqual(sound.strongest_tone(self.kept / "heard.wav"), 660, delta=10)

    def test_a_signal_removes_it_all(self):
        process = self.start()
        print("touch ready; sleep 1000", file=process.stdin, flush=True)
        until(lambda: list(self.scratch.glob("*/ready")), "the shell")
        process.terminate()
        process.communicate(timeout=60)
        self.assertEqual(list(self.scratch.iterdir()), [])
