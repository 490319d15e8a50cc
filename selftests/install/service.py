# SPDX-License-Identifier: MIT
"""In the guest: what an operator does with the installed packages. The argument is their root."""

import configparser
import json
import os
import sys
import time
from pathlib import Path

from lab import Lab
from lab.device import Uicc, add_modem, add_reader, isim, usim
from lab.failure import Failure, require
from lab.ue import Ue

from .example import uncommented
from .machine import Machine
from .root import overlay, shell

CONFIGURATION = "etc/imsd/imsd.conf"
PACKAGE = "opt/imsd.deb"
CAP_NET_ADMIN, CAP_NET_RAW = 12, 13
DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
# An emulated guest on a busy machine.
PATIENCE = 240


def add_the_example(lab: Lab, root: Path) -> Ue:
    text = uncommented((root / CONFIGURATION).read_text(), "ue alice")
    parser = configparser.ConfigParser()
    parser.read_string(text)
    keys = parser["ue alice"]
    impi = f"{keys['imsi']}@{DOMAIN}"
    ue = lab.add_ue("alice", domain=DOMAIN, impi=impi, impu=f"sip:{impi}")
    ue.subscriber.k, ue.subscriber.opc = bytes.fromhex(keys["k"]), bytes.fromhex(keys["opc"])
    (root / CONFIGURATION).write_text(
        text.replace("\n[ue alice]\n", f"\n[ue alice]\naddress = {ue.address}\n"))
    return ue


def add_devices(lab: Lab, root: Path) -> str:
    """A card behind pcscd and a modem, with the paths and rights that they have on Debian."""
    def card(ue: Ue, imsi: str) -> Uicc:
        return Uicc(usim(ue.subscriber, imsi), isim(ue.subscriber))

    reader, modem = (lab.add_ue(name, t1=8000) for name in ("reader", "modem"))
    add_reader(reader, card(reader, "001010000000002"))
    lab.directory.chmod(0o755)
    (lab.directory / "pcscd.comm").chmod(0o666)
    (root / "run/pcscd").mkdir()
    shell("mount", "--bind", lab.directory, root / "run/pcscd")
    port = add_modem(modem, card(modem, "001010000000003")).path.resolve()
    shell("chgrp", "dialout", port)
    port.chmod(0o660)
    modem.configure(modem=str(port), modem_timeout=60000)
    return "".join(f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                   for name, keys in lab.sections.items() if name in ("ue reader", "ue modem"))


def await_registration(machine: Machine, count: int) -> None:
    status = json.loads(machine.run("imsctl", "--json", "status", "--wait"))
    require(status["datapath"] == "kernel" and status["summary"]["total"] == count, "status",
            str(status))


def start(machine: Machine) -> None:
    require(machine.show("ActiveState") == "inactive" and not os.path.exists("/sys/module/ims"),
            "start", "imsd or its module was there before it was asked for")
    machine.run("systemctl", "enable", "--now", "imsd")
    await_registration(machine, 1)
    pid = machine.show("MainPID")
    status = machine.run("cat", f"/proc/{pid}/status")
    for line in (f"Uid:\t{machine.run('id', '-u', 'imsd')}\t", "Seccomp:\t2",
                 f"CapEff:\t{1 << CAP_NET_ADMIN | 1 << CAP_NET_RAW:016x}"):
        require(line in status, "start", f"no {line} in", status)


def call(machine: Machine, ue: Ue) -> None:
    recording = "/var/lib/imsd/call.wav"
    for sound in (("--device", "null"), ("--record", recording)):
        machine.run("imsctl", "call", ue.far_party, *sound)
        machine.run("imsctl", "hangup")
    require(machine.run("head", "-c", "4", recording) == "RIFF", "call", "no recording")


def reload(machine: Machine, devices: str) -> None:
    with (machine.root / CONFIGURATION).open("a") as file:
        file.write(devices)
    machine.run("systemctl", "reload", "imsd")
    await_registration(machine, 3)


def await_change(machine: Machine, name: str, old: str) -> None:
    deadline = time.time() + PATIENCE
    while machine.show(name) == old:
        require(time.time() < deadline, "systemd", f"{name} stays {old}")


def comes_back(machine: Machine, *command: str) -> None:
    started = machine.show("ActiveEnterTimestampMonotonic")
    machine.run(*command)
    await_change(machine, "ActiveEnterTimestampMonotonic", started)
    await_registration(machine, 3)


def stay_up(machine: Machine) -> None:
    await_change(machine, "WatchdogTimestampMonotonic", machine.show("WatchdogTimestampMonotonic"))
    require(machine.show("NRestarts") == "0", "watchdog", "imsd was restarted without cause")
    comes_back(machine, "kill", "-KILL", machine.show("MainPID"))
    comes_back(machine, "kill", "-STOP", machine.show("MainPID"))
    said = machine.run("journalctl", "--output=cat")
    require("imsd.service: Watchdog timeout" in said, "watchdog", "it did not fire")


def upgrade(machine: Machine, lab: Lab) -> None:
    """dpkg runs the same scripts for the same version as for a later one."""
    configuration = (machine.root / CONFIGURATION).read_text()
    heard = [len(ue.transcript) for ue in lab.ues]
    comes_back(machine, "dpkg", "--install", f"/{PACKAGE}")
    require((machine.root / CONFIGURATION).read_text() == configuration, "upgrade",
            "the configuration has changed")
    for ue, first in zip(lab.ues, heard):
        require(any(message.summary == "REGISTER" and message.expires == 0
                    for message in ue.transcript[first:]), "upgrade",
                f"{ue.name} did not deregister")


def remove(machine: Machine, lab: Lab) -> None:
    machine.run("dpkg", "--remove", "imsd")
    require(machine.show("ActiveState") == "inactive", "remove", "imsd did not exit cleanly")
    require(list(machine.root.glob("var/lib/imsd/*.state")), "remove", "the SQNs are lost")
    for ue in lab.ues:
        last = [message for message in ue.transcript if message.summary == "REGISTER"][-1]
        require(last.sa and last.expires == 0, "remove", f"{ue.name} did not deregister")


def main() -> None:
    with overlay(Path(sys.argv[1]), "/run") as root, Lab(root, "kernel") as lab:
        lab.patience = PATIENCE
        alice = add_the_example(lab, root)
        devices = add_devices(lab, root)
        machine = Machine(root, lab)
        try:
            start(machine)
            call(machine, alice)
            reload(machine, devices)
            stay_up(machine)
            upgrade(machine, lab)
            remove(machine, lab)
        except Failure as failure:
            failure.add_note(machine.run("journalctl", "--lines=40", "--output=cat"))
            raise


if __name__ == "__main__":
    main()
