# SPDX-License-Identifier: MIT
"""One of our UEs, in an imsd of its own, as its user sees it."""

import select
from pathlib import Path

from lab import SaSet, require
from lab.daemon import Command, Daemon, Reply, Settings
from lab.monitor import Monitor
from lab.polling import PATIENCE, until
from lab.sa import Side

from .core import P_CSCF, Access
from .hss import Account


class Phone:
    """It starts unregistered. `directory` has its state, which outlives it."""

    def __init__(self, binaries: Path, directory: Path, access: Access, account: Account,
                 settings: Settings) -> None:
        address = access.new_address()
        directory.mkdir(exist_ok=True)
        self._attach(account, address, Daemon(binaries / "imsd", access.namespace, directory, {
            "daemon": {"datapath": "kernel", "log_level": "debug"},
            "ue phone": {"imsi": account.imsi, "k": account.k.hex(), "opc": account.opc.hex(),
                         "pcscf": P_CSCF, "address": address, "auto_register": "no",
                         **settings}}, {}))

    def _attach(self, account: Account, address: str, daemon: Daemon) -> None:
        self.account, self.address, self.daemon = account, address, daemon
        self.sets: dict[int, SaSet] = {}
        self.events = Monitor(self.start("monitor"))

    def start(self, verb: str, **arguments: object) -> Command:
        return until(lambda: self.daemon.send({"verb": verb, **arguments}), "the control socket")

    def outcome(self, command: Command) -> Reply:
        select.select([command.socket], [], [], PATIENCE / 10)
        reply = until(command.replies, f"a reply to {command.request}")[0]
        command.socket.close()
        return reply

    def succeeds(self, command: Command) -> Reply:
        reply = self.outcome(command)
        require(reply["ok"], "imsd", f"{command.request} gave {reply}")
        return reply

    def do(self, verb: str, **arguments: object) -> Reply:
        return self.succeeds(self.start(verb, **arguments))

    def stop(self) -> None:
        process = self.daemon.process
        process.terminate()
        until(lambda: process.poll() is not None, "imsd to end")
        require(process.returncode == 0, "imsd", f"exited with status {process.returncode}")

    @property
    def running(self) -> bool:
        return self.daemon.process.poll() is None

    @property
    def status(self) -> Reply:
        status: Reply = self.do("status")["ues"][0]
        return status

    @property
    def media(self) -> Reply:
        calls = self.status["calls"]
        require(len(calls) == 1, "imsd", f"the calls are {calls}")
        media: Reply = calls[0]["media"]
        return media

    def counter(self, name: str) -> int:
        return int(self.do("stats")["agent"][name])

    def told(self, event: str, **members: object) -> Reply:
        return until(lambda: self.events.take(event, **members),
                     f"a {event} event with {members} at {self.account.number}")

    def register(self) -> None:
        self.do("register")
        self.learn_keys()

    def learn_keys(self) -> None:
        """For tshark. A set that is new to us has the keys of the last challenge."""
        keys = list(self.account.vectors.values())[-1].keys
        for sa in self.do("sa")["sets"]:
            ue, pcscf = (Side(address, *(sa[f"{kind}_{end}{role}"] for kind in ("port", "spi")
                                         for role in "cs"))
                         for address, end in ((self.address, "u"), (P_CSCF, "p")))
            self.sets.setdefault(sa["id"], SaSet(sa["id"], ue, pcscf, sa["alg"], sa["ealg"],
                                                 keys.ck, keys.ik))


class Member(Phone):
    """One of several UEs in an imsd."""

    def __init__(self, account: Account, address: str, daemon: Daemon) -> None:
        self._attach(account, address, daemon)

    def start(self, verb: str, **arguments: object) -> Command:
        return super().start(verb, ue=self.account.imsi, **arguments)
