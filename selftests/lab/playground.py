# SPDX-License-Identifier: MIT
"""Two registered UEs and a trunk in namespaces of their own, and a shell beside them."""

import argparse
import ctypes
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from . import sms, sound
from .daemon import PR_SET_PDEATHSIG, Daemon, Settings
from .exchange import Exchange
from .failure import Failure, require
from .network import DOMAIN, Lab
from .pbx import PASSWORD, TRUNK, TRUNK_PORT, USERNAME

NUMBERS = {"alice": "+15550101", "bob": "+15550102"}
# By file: Hz and seconds. baresip hangs up when its file ends.
TONES = {"hello.wav": (440, 10), "bob.wav": (660, 600), "softphone/tone.wav": (1000, 600)}
BARESIP = f"""\
module_path /usr/lib/baresip/modules
net_interface {TRUNK}
audio_source aufile,softphone/tone.wav
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path .
statmode_default off
module stdio.so
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module_app account.so
module_app contact.so
module_app menu.so
"""
ACCOUNT = f"<sip:{USERNAME}@{TRUNK}:{TRUNK_PORT}>;auth_pass={PASSWORD}\n"
# In a /run of the shell's own, imsctl finds alice, and never an imsd of the machine.
ENTRANCE = """mount -t tmpfs playground /run && mkdir /run/imsd && ln -s "$1" /run/imsd/control &&
exec bash --rcfile "$2\""""
WELCOME = f"""\
alice ({NUMBERS["alice"]}) and bob ({NUMBERS["bob"]}) are registered, {{way}}.
bob answers by himself, and plays a tone. Nothing here can reach a real network.

    imsctl call "+1 555 0102" --play hello.wav --record reply.wav
    imsctl hangup
    imsctl sms +15550102 Hello; bob inbox      # "bob" is imsctl for bob
    baresip -f softphone                       # on alice's trunk; then /dial +15550102

"exit" removes it all, this directory too."""
WAYS = {"kernel": "through ims.ko", "user": "on the user datapath, as ims.ko is not loaded"}


class Playground:
    """Each UE has an imsd, so imsctl needs no -u. alice's is the lab's, and has the trunk."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.exchange = Exchange(*(
            lab.add_ue(name, impu=f"sip:{number}@{DOMAIN}", smsc=sms.CENTRE, tcp_switch="no")
            for name, number in NUMBERS.items()))
        bobs: Settings = {**lab.sections.pop("ue bob"), "auto_answer": "yes",
                          "play": str(lab.directory / "bob.wav"),
                          "record_dir": str(lab.directory)}
        lab.sections["trunk softphone"] = {"listen": f"{TRUNK}:{TRUNK_PORT}", "username": USERNAME,
                                           "password": PASSWORD}
        for name in "bin", "bob", "softphone":
            (lab.directory / name).mkdir()
        for name, (hz, seconds) in TONES.items():
            sound.write_tone(lab.directory / name, hz, seconds, 8000)
        lab.start()
        self.bob = Daemon(lab.binaries / "imsd", lab.ue_namespace, lab.directory / "bob",
                          {"daemon": lab.sections["daemon"], "ue bob": bobs}, {})
        self._furnish(lab.directory)

    def close(self) -> None:
        """Neither has anybody to take leave of."""
        self.bob.close()
        self.lab.daemon.process.kill()
        self.lab.daemon.process.wait()

    def await_registered(self) -> None:
        deadline = time.time() + self.lab.patience
        while not all(ue.subscription for ue in self.lab.ues):
            for daemon in self.lab.daemon, self.bob:
                daemon.check_running()
            require(time.time() < deadline, "playground", "a UE has not registered", self.bob.log)
            self.lab.poll(0.1)
            self.exchange.serve()

    def run_shell(self) -> int:
        """In a PID namespace, so that all that is started there ends with it."""
        directory = self.lab.directory
        with self.lab.ue_namespace.entered():
            shell = subprocess.Popen(
                ["unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", ENTRANCE, "sh",
                 self.lab.daemon.control, directory / "bashrc"], cwd=directory,
                env={**os.environ, "PATH": f"{directory}/bin:{os.environ['PATH']}"},
                preexec_fn=lambda: ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL))
        ended = os.pidfd_open(shell.pid)
        try:
            while shell.poll() is None:
                self._bear(lambda: self._receive(ended))
                self._bear(self.exchange.serve)
            return shell.returncode
        finally:
            shell.kill()
            shell.wait()
            os.close(ended)

    def _receive(self, ended: int) -> None:
        """Unlike Lab.poll(), it can rest after the user has stopped an imsd."""
        waiting = any(ue.inbox for ue in self.lab.ues)
        for packet in self.lab.wire.poll(0 if waiting else self.lab.patience, [ended]):
            for ue in self.lab.ues:
                if ue.address == packet.hop.ue_address:
                    ue.deliver(packet)

    @staticmethod
    def _bear(step: Callable[[], None]) -> None:
        """What would fail a test must not end somebody's shell."""
        try:
            step()
        except Failure as failure:
            print(f"The network objects: {failure}", file=sys.stderr)

    def _furnish(self, directory: Path) -> None:
        imsctl = self.lab.binaries / "imsctl"
        (directory / "build").symlink_to(self.lab.binaries)
        (directory / "bin/imsctl").symlink_to(imsctl)
        command = shlex.join(map(str, (imsctl, "-s", self.bob.control)))
        (directory / "bin/bob").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (directory / "bin/bob").chmod(0o755)
        (directory / "bashrc").write_text("PS1='playground# '\nunset HISTFILE\n")
        (directory / "softphone/config").write_text(BARESIP)
        (directory / "softphone/accounts").write_text(ACCOUNT)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m lab.playground", description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, metavar="DIR", help="where imsd is")
    binaries = parser.parse_args().bin
    datapath = "kernel" if Path("/sys/module/ims").exists() else "user"
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    try:
        with Lab(binaries, datapath) as lab, closing(Playground(lab)) as playground:
            playground.await_registered()
            print(WELCOME.format(way=WAYS[datapath]), file=sys.stderr)
            return playground.run_shell()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except (Failure, OSError) as error:
        print("The playground FAILED:", error, *getattr(error, "__notes__", ()), sep="\n",
              file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
