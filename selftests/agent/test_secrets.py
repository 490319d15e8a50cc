# SPDX-License-Identifier: MIT
"""Who can get at the keys, and how long they stay in memory."""

import os
import resource
import signal
import socket
from pathlib import Path

from lab import Lab
from lab.tests.common import BINARIES, DATAPATH

from .common import ACCOUNT, K, OPC, AgentTest, FileTest, run

NOBODY = 65534
# A sanitizer's shadow memory is too large to search, and it has core files off anyway.
PLAIN_BINARIES = BINARIES.parent if BINARIES.name == "asan" else BINARIES


def memory_of(pid):
    with open(f"/proc/{pid}/mem", "rb", 0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            span, permissions, *_ = line.split()
            if permissions == "rw-p":
                start, end = (int(address, 16) for address in span.split("-"))
                yield os.pread(memory.fileno(), end - start, start)


class Files(FileTest):
    def warnings(self):
        result = run("imsd", "-c", self.path, "--check")
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stderr

    def test_a_key_file_that_every_user_can_read_gets_a_warning(self):
        self.write(ACCOUNT).chmod(0o640)
        self.assertEqual(self.warnings(), "")
        self.path.chmod(0o644)
        self.assertRegex(self.warnings(), f"^warning: {self.path} holds keys.*chmod")

    def test_the_warning_names_the_file_that_has_the_keys(self):
        accounts = self.directory / "accounts.csv"
        accounts.write_text(f"IMSI,K,OPc\n001010000000001,{K},{OPC}\n001010000000002,{K},{OPC}\n")
        accounts.chmod(0o644)
        self.write("[accounts all]\nfile = accounts.csv\n").chmod(0o644)
        self.assertRegex(self.warnings(), f"^warning: {accounts} holds keys.*\n$")


class Process(AgentTest):
    def found(self, lab, **secrets):
        lab.settle()
        memory = list(memory_of(lab.daemon.process.pid))
        return {name for name, key in secrets.items() for form in (key, key.hex().encode())
                if any(form in region for region in memory)}

    def test_keys_are_wiped_when_they_have_served(self):
        with Lab(PLAIN_BINARIES, DATAPATH) as lab:
            lab.add_ue("bob", auto_register="no")
            ue = self.start(lab, tcp_switch="no")
            ue.register()
            keys = {"k": ue.subscriber.k, "opc": ue.subscriber.opc, "ck": ue.sa.ck, "ik": ue.sa.ik}
            self.assertGreaterEqual(self.found(lab, **keys), {"k", "opc"})
            ue.deregister()
            self.assertEqual(self.found(lab, **keys), {"k", "opc"})
            del lab.sections["ue alice"]
            lab.daemon.write_configuration(lab.sections)
            lab.succeeds(lab.command("reload"))
            self.assertEqual(self.found(lab, **keys), set())

    def test_a_crash_leaves_no_core_file(self):
        with Lab(PLAIN_BINARIES, DATAPATH) as lab:
            self.start(lab, auto_register="no")
            lab.settle()
            pid = lab.daemon.process.pid
            limit = resource.prlimit(pid, resource.RLIMIT_CORE)[1]
            if not limit:
                self.skipTest("this machine allows no core files")
            resource.prlimit(pid, resource.RLIMIT_CORE, (limit, limit))
            os.kill(pid, signal.SIGABRT)
            ending = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
            self.assertEqual((ending.si_code, ending.si_status), (os.CLD_KILLED, signal.SIGABRT))
            lab.daemon.process.wait()

    def test_the_control_socket_is_closed_to_other_users(self):
        with self.started(auto_register="no") as ue, socket.socket(socket.AF_UNIX) as stranger:
            ue.lab.settle()
            ue.lab.directory.chmod(0o755)
            os.seteuid(NOBODY)
            try:
                self.assertTrue(ue.lab.daemon.control.exists())
                self.assertRaises(PermissionError, stranger.connect, str(ue.lab.daemon.control))
            finally:
                os.seteuid(0)
