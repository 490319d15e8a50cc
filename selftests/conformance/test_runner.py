# SPDX-License-Identifier: MIT
"""The command line, and the table in the documentation."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from lab import require
from lab.tests.common import BINARIES, needs_root

from . import ipv6ready, ts34229  # noqa: F401
from .case import CASES, Case
from .runner import WARM_UP, Runner


def conformance(binaries, prefix):
    return subprocess.run([sys.executable, "-m", "conformance", "--datapath", "user",
                           "--bin", binaries, "--case", prefix], capture_output=True, text=True)


class Table(unittest.TestCase):
    def test_lists_every_case_with_its_rate(self):
        text = (Path(__file__).parents[2] / "Documentation/conformance.md").read_text()
        rows = re.findall(r"^\| (UE-\S+|34\.229-1/\S+) \|.*\| (\d*) ?\|$", text, re.MULTILINE)
        self.assertEqual(len(rows), 83 + 36)
        self.assertEqual([(name, int(rate or 1)) for name, rate in rows],
                         [(name, case.clock_rate) for name, case in CASES.items()
                          if name.startswith(("UE-", "34.229-1/"))])


def verdict_of(passes_at):
    """A case that holds up the runner, and fails unless it is slowed down so much."""
    def run(case):
        if case is not WARM_UP:
            os.kill(os.getppid(), signal.SIGSTOP)
            time.sleep(0.3 * case.slowdown)
            os.kill(os.getppid(), signal.SIGCONT)
            require(case.slowdown == passes_at, "timer", f"late at {case.slowdown}")

    [verdict] = Runner(run, [Case("stalls", print, clock_rate=10, sigcomp=False)])
    return verdict


class Stalls(unittest.TestCase):
    def verdict(self, passes_at):
        # In a process of its own: a shell would take a stopped test for a suspended job.
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(verdict_of, passes_at).result()

    def test_a_failure_during_a_stall_is_tried_again(self):
        verdict = self.verdict(passes_at=2)
        self.assertEqual(verdict.failure, "")
        self.assertRegex("\n".join(verdict.void), r"^the machine stalled .*: timer: late at 1$")

    def test_a_failure_that_stays_is_the_verdict(self):
        verdict = self.verdict(passes_at=None)
        self.assertEqual((verdict.failure, len(verdict.void)), ("timer: late at 5", 2))


@needs_root
class CommandLine(unittest.TestCase):
    def run_script(self, script):
        """Run a case against a shell script in imsd's place."""
        imsd = Path(self.enterContext(tempfile.TemporaryDirectory())) / "imsd"
        imsd.write_text(f"#!/bin/sh\n{script}\n")
        imsd.chmod(0o755)
        result = conformance(imsd.parent, "UE-OP-B-1")
        self.assertEqual(result.returncode, 1)
        return result.stdout

    def test_passes(self):
        result = conformance(BINARIES, "UE-OP-")
        self.assertEqual(result.returncode, 0, result.stdout)
        self.assertIn("1..2\nok 1 UE-OP-B-1\nok 2 UE-OP-B-2\n", result.stdout)

    def test_no_case_matches(self):
        result = conformance(BINARIES, "UE-XX")
        self.assertEqual((result.returncode, result.stdout), (2, ""))
        self.assertIn("no case matches 'UE-XX'", result.stderr)

    def test_imsd_dies(self):
        self.assertRegex(self.run_script("echo last words >&2; exit 3"),
                         r"(?s)not ok 1 UE-OP-B-1\n# imsd: exited with status 3.*# last words")

    def test_imsd_fails_as_it_exits(self):
        real = BINARIES.resolve() / "imsd"
        output = self.run_script(f"trap 'kill $!; wait; exit 4' TERM; '{real}' \"$@\" & wait")
        self.assertIn("not ok 1 UE-OP-B-1\n# imsd: exited with status 4", output)
