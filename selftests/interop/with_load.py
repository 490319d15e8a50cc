# SPDX-License-Identifier: MIT
"""imsctl load, on several UEs in one imsd."""

import json
import subprocess
from contextlib import closing

from lab import require
from lab.daemon import Daemon, Settings

from .bench import TRANSPORTS, Bench
from .case import add
from .core import P_CSCF
from .phone import Member

UES = 4
CALLS = 6


def load(bench: Bench) -> None:
    def run(scenario: str, count: int, *options: str) -> None:
        result = subprocess.run([bench.binaries / "imsctl", "-s", daemon.control, "--json", "load",
                                 scenario, "--rate", "1", "--count", str(count), *options],
                                capture_output=True, text=True)
        (bench.out / f"load-{scenario}.json").write_text(result.stdout)
        require(not result.returncode and json.loads(result.stdout)["succeeded"] == count,
                "imsctl load", result.stdout + result.stderr)
        for member in members:
            member.learn_keys()

    access = bench.core.left
    sections: dict[str, Settings] = {"daemon": {"datapath": "kernel"}}
    accounts = [(bench.core.hss.provision(), access.new_address()) for _ in range(UES)]
    for account, address in accounts:
        sections[f"ue {account.imsi}"] = {
            "imsi": account.imsi, "k": account.k.hex(), "opc": account.opc.hex(), "pcscf": P_CSCF,
            "address": address, "auto_register": "no", **TRANSPORTS["udp"]}
    (directory := bench.directory / "load").mkdir()
    with closing(Daemon(bench.binaries / "imsd", access.namespace, directory, sections,
                        {})) as daemon:
        members = [Member(account, address, daemon) for account, address in accounts]
        bench.phones += members
        run("register", UES)
        run("call", CALLS, "--hold", "2", "--max-loss", "20",
            "--html", str(bench.out / "load.html"))
        run("reauthenticate", UES)
        members[0].stop()


add("load", load, {"sip.Method": ("REGISTER", "INVITE", "BYE")})
