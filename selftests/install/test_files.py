# SPDX-License-Identifier: MIT
"""What "make install" installs, against the programs that it describes."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from agent.common import FileTest, run

from .example import sections, uncommented
from .root import shell

PREFIX = "opt/ims"
COMPLETE = ('. "$1"; shift; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); '
            '"_$1" "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')


def make(target, destination):
    shell("env", "-u", "MAKEFLAGS", "make", "-o", "all", target, f"PREFIX=/{PREFIX}",
          f"DESTDIR={destination}")


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text))


def help_of(*command):
    return run(*command, "--help").stdout


def verbs():
    found = set(re.findall(r"^  ([a-z]+) ", help_of("imsctl"), re.M))
    assert {"status", "sigcomp"} < found
    return found


def imsctl_flags():
    return flags_in(help_of("imsctl") + help_of("imsctl", "sigcomp") + help_of("imsctl", "load"))


class Installed(FileTest):
    @classmethod
    def setUpClass(cls):
        cls.destination = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.share = cls.destination / PREFIX / "share"
        make("install", cls.destination)

    def page(self, name):
        result = subprocess.run(
            ["man", "--warnings", "-l", self.share / f"man/man{name[-1]}/{name}"], text=True,
            capture_output=True, env={**os.environ, "MANWIDTH": "1000", "LC_ALL": "C.UTF-8"})
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        self.assertNotRegex(result.stdout, r"`|\]\(|\|---|@[A-Z]+@")
        return result.stdout

    def tags(self, name):
        """The words that head the entries of a page's lists."""
        source = (self.share / f"man/man{name[-1]}/{name}").read_text()
        return {word for tag in re.findall(r"^\.TP\n(.*)", source, re.M)
                for word in re.findall(r"\\fB(\w+)", tag)}

    def completions(self, *words):
        script = self.share / "bash-completion/completions" / words[0]
        return set(shell("bash", "-c", COMPLETE, "bash", script, *words).split())

    def test_the_pages_have_each_flag_and_verb(self):
        self.assertEqual(flags_in(help_of("imsd")) - flags_in(self.page("imsd.8")), set())
        self.assertEqual(imsctl_flags() - flags_in(self.page("imsctl.1")), set())
        self.assertEqual(verbs() - self.tags("imsctl.1"), set())

    def test_the_page_has_each_key(self):
        source = Path("userspace/config/section.c").read_text()
        keys = set(re.findall(r'\{ (?:DAEMON|UE|OPERATOR)\("(\w+)"', source))
        self.assertLess({"datapath", "imsi"}, keys)
        self.assertEqual(keys - self.tags("imsd.conf.5"), set())
        self.assertIn("Default: /run/imsd/control", self.page("imsd.conf.5"))

    def test_the_completion_has_each_flag_and_verb_and_no_other(self):
        self.assertEqual(self.completions("imsd", "-"), flags_in(help_of("imsd")))
        self.assertEqual(self.completions("imsctl", ""), verbs())
        offered = self.completions("imsctl", "-").union(
            *(self.completions("imsctl", verb, "-") for verb in verbs()))
        self.assertEqual(offered, imsctl_flags())

    def test_the_completion_follows_the_verb(self):
        self.assertEqual(self.completions("imsctl", "-u", "call", "hold", "--up"), {"--update"})
        self.assertEqual(self.completions("imsctl", "call", "--up"), set())
        self.assertEqual(self.completions("imsctl", "call", "--play", "READ"), {"README.md"})

    def test_each_example_is_valid_once_uncommented(self):
        example = (self.share / "imsd/imsd.conf.example").read_text()
        accounts = self.directory / "accounts.csv"
        accounts.touch(0o600)
        accounts.write_text(f"IMSI,Ki,OPc\n001010000000002,{'1a' * 16},{'2b' * 16}\n")
        self.assertIn("ue alice", sections(example))
        for section in sections(example):
            text = uncommented(uncommented(example, "daemon"), section)
            result = run("imsd", "-c", self.write(text), "--check")
            self.assertEqual((result.returncode, result.stderr), (0, ""))
            self.assertIn(f"[{section}]", result.stdout)

    def test_the_unit_names_the_installed_programs(self):
        unit = (self.destination / PREFIX / "lib/systemd/system/imsd.service").read_text()
        start, reload = re.findall(r"^Exec\w+=/(\S+)", unit, re.M)
        for program in (start, reload):
            self.assertRegex(shell(self.destination / program, "--version"), r"^ims\w+ \d+\.\d")

    def test_polkit_is_told_of_the_user_of_the_unit(self):
        unit = (self.destination / PREFIX / "lib/systemd/system/imsd.service").read_text()
        [rule] = self.share.glob("polkit-1/rules.d/*.rules")
        self.assertEqual(re.findall(r'"(.*?)"', rule.read_text()), [
            *re.findall(r"^User=(.*)", unit, re.M),
            "org.debian.pcsc-lite.access_pcsc", "org.debian.pcsc-lite.access_card"])


class Requirements(FileTest):
    def test_a_library_that_is_missing_or_too_old_is_named_as_in_the_manual(self):
        (self.directory / "liburing.pc").write_text("Name: liburing\nDescription:\nVersion: 2.1\n")
        environment = {"PATH": os.environ["PATH"], "PKG_CONFIG_LIBDIR": self.directory}
        result = subprocess.run(["make", f"O={self.directory}"], capture_output=True, text=True,
                                env=environment)
        self.assertNotEqual(result.returncode, 0)
        self.assertEqual(result.stdout, "")
        needs = re.findall(r"needs (\S+) (\S+) or later, and pkg-config finds (.*)", result.stderr)
        self.assertEqual(needs[:2], [("liburing", "2.2", "2.1"), ("libnl-3.0", "3.4", "none")])
        manual = Path("Documentation/install.md").read_text()
        for name, version, _ in needs:
            self.assertRegex(manual, rf"`{name}`.*\| {version} \|")

    def test_dkms_skips_a_kernel_before_6_1_and_says_why(self):
        script = 'kernelver=$1; . dist/dkms.conf; [[ $1 =~ $BUILD_EXCLUSIVE_KERNEL ]]'
        for release, too_old in (("4.19.0", True), ("5.16.1", True), ("6.0.19-amd64", True),
                                 ("6.1.0-9", False), ("6.12.3", False), ("7.0-rc1", False),
                                 ("10.0.1", False)):
            result = subprocess.run(["bash", "-c", script, "dkms", release], capture_output=True)
            self.assertEqual((result.returncode, b"needs Linux 6.1" in result.stderr),
                             (too_old, too_old), release)


class Uninstall(unittest.TestCase):
    def test_it_leaves_no_file(self):
        destination = Path(self.enterContext(tempfile.TemporaryDirectory(suffix=" x")))
        make("install", destination)
        self.assertEqual(os.listdir(destination), ["opt"])
        make("install-dkms", destination)
        self.assertEqual(len(list(destination.glob("usr/src/ims-*/dkms.conf"))), 1)
        make("uninstall", destination)
        make("uninstall-dkms", destination)
        self.assertEqual([path for path in destination.rglob("*") if not path.is_dir()], [])
