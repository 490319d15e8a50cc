# SPDX-License-Identifier: MIT
"""scripts/vm, seen from the host."""

import contextlib
import os
import subprocess
import unittest
from pathlib import Path


def cpus_by_program(session):
    """Where the threads of each program in the session may run."""
    cpus = {}
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if os.getsid(int(process.name)) == session:
                allowed = cpus.setdefault((process / "exe").readlink().name, set())
                for thread in (process / "task").iterdir():
                    allowed |= os.sched_getaffinity(int(thread.name))
    return cpus


class Guest(unittest.TestCase):
    def test_an_emulated_guest_and_its_virtiofsd_never_run_at_once(self):
        command = ["scripts/vm", "--no-module", "--timeout", "300",
                   "sh", "-c", "echo $IMS_ACCEL; sleep 300"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True,
                              start_new_session=True) as vm:
            try:
                accelerator = vm.stdout.readline().strip()
                cpus = cpus_by_program(vm.pid)
            finally:
                vm.terminate()
        if accelerator == "kvm":
            self.skipTest("KVM keeps the guest's memory barriers")
        self.assertEqual(accelerator, "tcg")
        self.assertEqual(len(cpus["qemu-system-x86_64"] | cpus["virtiofsd"]), 1, cpus)
