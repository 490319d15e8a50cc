# SPDX-License-Identifier: MIT
"""The life of the packages, from a clone to the purge. "make test-install" runs this.

They are installed into an overlay of this machine, in memory, which the guest then boots.
The tests are steps, and run in the order of their names.
"""

import os
import re
import shutil
import sys
import tempfile
import unittest
from pathlib import Path

from .root import furnish, inside, overlay, shell
from .service import CONFIGURATION, PACKAGE

STATE = "var/lib/imsd"
# What "systemd-analyze security" makes of the unit, times ten. The scale ends at 100.
EXPOSURE = 25


class Packages(unittest.TestCase):
    work: Path
    root: Path
    release: str
    debs: list[Path]

    @classmethod
    def setUpClass(cls) -> None:
        cls.work = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.root = cls.enterClassContext(overlay(Path("/"), "/var/tmp"))
        cls.release = shell("scripts/kernel", "release").strip()
        cls.debs = []
        furnish(cls.root)
        kernel = Path(shell("scripts/kernel", "root").strip())
        shell("cp", "-a", kernel / "usr", kernel / "boot", cls.root)
        shell("cp", "-a", kernel / "lib/modules" / cls.release, cls.root / "usr/lib/modules")
        shell("apt-get", "-qq", "-o", "APT::Sandbox::User=root", "download", "dkms", cwd=cls.work)
        cls.install(*cls.work.glob("dkms*.deb"))

    @classmethod
    def install(cls, *debs: Path) -> str:
        return inside(cls.root, "dpkg", "-i", *(
            "/" / Path(shutil.copy(deb, cls.root / "run")).relative_to(cls.root) for deb in debs))

    def test_1_a_clone_builds_them_and_stays_clean(self) -> None:
        clone = self.work / "clone"
        shell("git", "-c", "safe.directory=*", "clone", Path.cwd().as_uri(), clone)
        shell("env", "-u", "MAKEFLAGS", "make", "deb", cwd=clone)
        self.assertEqual(shell("git", "status", "--porcelain", "--ignored", cwd=clone),
                         "!! build/\n")
        built = (clone / "build/deb").rename(self.work / "deb")
        shutil.rmtree(clone)
        self.debs += [*built.glob("imsd_*.deb"), *built.glob("ims-dkms_*.deb")]
        self.assertEqual(len(self.debs), 2)

    def test_2_lintian_finds_nothing(self) -> None:
        [changes] = self.work.glob("deb/*.changes")
        self.assertEqual(shell("lintian", "--allow-root", changes), "")

    def test_2_the_programs_are_hardened(self) -> None:
        shell("dpkg-deb", "--extract", self.debs[0], self.work / "files")
        for program in ("sbin/imsd", "bin/imsctl"):
            elf = shell("readelf", "-lWd", "--dyn-syms", self.work / "files/usr" / program)
            for mark in ("GNU_RELRO", "NOW PIE", "__stack_chk_fail", "printf_chk"):
                self.assertTrue(mark in elf, f"{program} lacks {mark}")

    def test_3_they_install_and_dkms_builds_the_module(self) -> None:
        self.install(*self.debs)
        version = shell("dpkg-deb", "--field", self.debs[0], "Version").strip()
        for program in ("imsd", "imsctl"):
            self.assertEqual(inside(self.root, program, "--version"), f"{program} {version}\n")
        self.assertRegex(inside(self.root, "dkms", "status", "ims"),
                         f"ims/{version}, {re.escape(self.release)}, .*: installed")
        self.assertEqual(list(self.root.glob("etc/systemd/system/*/imsd.service")), [])
        self.assertEqual(inside(self.root, "stat", "-c", "%U:%G %a", CONFIGURATION),
                         "root:imsd 640\n")

    def test_4_systemd_accepts_the_unit(self) -> None:
        self.assertEqual(inside(self.root, "systemd-analyze", "verify", "imsd.service"), "")
        inside(self.root, "systemd-analyze", "security", "--offline=yes",
               f"--threshold={EXPOSURE}", "imsd.service")

    def test_5_the_service_works_in_the_guest(self) -> None:
        (self.root / PACKAGE).parent.mkdir(exist_ok=True)
        shutil.copy(self.debs[0], self.root / PACKAGE)
        shell("scripts/vm", "--no-module", "--timeout", "1200", "env", "PYTHONPATH=selftests",
              sys.executable, "-m", "install.service", self.root)

    def test_6_a_purge_keeps_keys_and_state_and_says_so(self) -> None:
        files = {self.root / CONFIGURATION: "[ue alice]\ncard = pcsc\n",
                 self.root / STATE / "alice.state": "version 1\n"}
        for path, text in files.items():
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        self.install(self.debs[0])
        said = inside(self.root, "dpkg", "--purge", "imsd", "ims-dkms")
        for path, text in files.items():
            self.assertEqual(path.read_text(), text)
            self.assertIn(f"/{path.parent.relative_to(self.root)} is kept", said)
        self.assertEqual(list(self.root.glob("usr/lib/modules/*/updates/**/ims.ko*")), [])

    def test_7_a_purge_leaves_nothing_of_an_unused_installation(self) -> None:
        for path in (CONFIGURATION, f"{STATE}/alice.state"):
            (self.root / path).unlink()
        self.install(self.debs[0])
        inside(self.root, "dpkg", "--purge", "imsd")
        for path in ("etc/imsd", STATE, "usr/sbin/imsd"):
            self.assertFalse(os.path.lexists(self.root / path), path)
