# SPDX-License-Identifier: MIT
"""What the agent's tests share."""

import subprocess
import tempfile
import time
import unittest
from contextlib import contextmanager
from pathlib import Path

from lab.tests.common import BINARIES, PATIENT_T1, LabTest

# A state_dir for each version of the formats, as a release wrote it. Every later one must open it.
SAMPLES = Path(__file__).parent / "samples"
K = "000102030405060708090a0b0c0d0e0f"
OPC = "101112131415161718191a1b1c1d1e1f"
ACCOUNT = f"[ue alice]\nimsi = 001010000000001\nk = {K}\nopc = {OPC}\npcscf = [2001:db8::1]:5060\n"


def run(program, *arguments, prefix=()):
    return subprocess.run([*prefix, BINARIES.resolve() / program, *map(str, arguments)],
                          capture_output=True, text=True, timeout=60)


class FileTest(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.path = self.directory / "imsd.conf"

    def write(self, text):
        self.path.write_bytes(text if isinstance(text, bytes) else text.encode())
        self.path.chmod(0o600)
        return self.path

    def assert_one_error(self, result, *parts):
        self.assertEqual(result.returncode, 1, result.stderr)
        self.assertEqual(len(result.stderr.splitlines()), 1, result.stderr)
        for part in parts:
            self.assertIn(part, result.stderr)
        for secret in (K[8:24], OPC[8:24]):
            self.assertNotIn(secret, result.stdout + result.stderr)


class AgentTest(LabTest):
    @contextmanager
    def started(self, lab_options=None, **settings):
        """A running imsd with one UE, on UDP."""
        with self.lab(**(lab_options or {})) as lab:
            yield self.start(lab, **{"tcp_switch": "no", **settings})

    @contextmanager
    def registered(self, lab_options=None, **settings):
        with self.started(lab_options, **settings) as ue:
            ue.register()
            yield ue

    @contextmanager
    def fast(self, rate=50, **settings):
        """Likewise on a fast clock, with the usual T1."""
        with self.lab(clock_rate=rate) as lab:
            ue = lab.add_ue(**{"tcp_switch": "no", "t1": PATIENT_T1 // 4, **settings})
            lab.start()
            yield ue

    def await_state(self, ue, state):
        deadline = time.time() + ue.lab.patience
        while (status := ue.status())["state"] != state:
            self.assertLess(time.time(), deadline, status)
            ue.lab.poll(0.02)
        return status

    def counter(self, ue, name):
        return ue.lab.succeeds(ue.lab.command("stats"))["agent"][name]

    def imsctl(self, lab, *arguments):
        """Run imsctl while a friendly network serves the UEs."""
        lab.settle()
        with subprocess.Popen([lab.binaries / "imsctl", "-s", lab.daemon.control, *arguments],
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            deadline = time.time() + lab.patience
            while process.poll() is None and time.time() < deadline:
                lab.serve()
                lab.poll(0.02)
            process.kill()
            output, errors = process.communicate()
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)


class DeviceTest(AgentTest):
    def add_ue(self, **settings):
        """A UE that is not started yet, so that it can be given a card or a modem."""
        lab = self.enterContext(self.lab())
        return lab.add_ue(**{"t1": PATIENT_T1, "tcp_switch": "no", **settings})

    def await_reason(self, ue, part, state="waiting"):
        deadline = time.time() + ue.lab.patience
        while (status := ue.status())["state"] != state or part not in (status.get("reason") or ""):
            self.assertLess(time.time(), deadline, status)
            ue.lab.poll(0.02)

    def assert_register_fails(self, ue, part):
        self.assertIn(part, ue.lab.fails(ue.command("register"))["error"])

    def restart(self, ue, **settings):
        ue.lab.stop()
        ue.lab.sections[f"ue {ue.name}"] |= settings
        ue.lab.start()
