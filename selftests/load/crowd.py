# SPDX-License-Identifier: MIT
"""load-network in one namespace, and an imsd with many UEs on one address in another."""

import json
import select
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

from lab import Failure, require
from lab.daemon import Command, Daemon, Reply, Settings, prepare_child
from lab.headers import host
from lab.netns import Namespace
from lab.polling import PATIENCE, POLL_INTERVAL, until

from .usage import Usage

MAX_CALLERS = 64


def imsi(number: int) -> str:
    return f"00101{number:010}"


def key(number: int) -> str:
    """K, as registrar.c makes it. OPc is zero."""
    return f"{imsi(number).encode().hex()}00"


class Network(ExitStack):
    """The network, and a namespace for whatever is to be its UE."""

    def __init__(self, binaries: Path, family: int = 6, clock_rate: int = 1) -> None:
        super().__init__()
        prefix = "2001:db8::" if family == 6 else "192.0.2."
        self.binaries = binaries.resolve()
        self.clock_rate = clock_rate
        self.address, self.ue_address = prefix + "1", prefix + "100"
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="load")))
        self.namespace = self.enter_context(closing(Namespace()))
        self.ue_namespace = self.enter_context(closing(Namespace()))
        self.namespace.connect(self.ue_namespace)
        self.namespace.add_address(self.address)
        self.ue_namespace.add_address(self.ue_address)
        with self.namespace.entered():
            self._process = self.enter_context(subprocess.Popen(
                [self.binaries / "load-network", self.address, str(clock_rate)], text=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, preexec_fn=prepare_child))
        self.environment: dict[str, str] = {}  # added to imsd's
        self.sections: dict[str, Settings] = {}  # added to its configuration
        self.tell("count")

    def tell(self, *words: object) -> dict[str, int]:
        """Give a command, as main.c lists them, and return the counters."""
        assert self._process.stdin and self._process.stdout
        print(*words, file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        require(line, "load-network", "has exited")
        counters: dict[str, int] = json.loads(line)
        return counters

    def await_count(self, wanted: int, *names: str) -> None:
        """Wait, for as long as it rises, until the sum of some counters is that wanted."""
        def count() -> int:
            counters = self.tell("count")
            return sum(counters[name] for name in names)

        while (last := count()) < wanted:
            until(lambda: count() > last, f"more than {last} of {wanted} {names[0]}")
            time.sleep(POLL_INTERVAL)

    def call(self, count: int, per_second: int, port: int | None = None) -> None:
        """Call the UEs in turn, or else whatever is at a port. Every call must succeed."""
        self.tell("call", count, per_second, *((self.ue_address, port) if port else ()))
        self.await_count(count, "completed", "failed")
        failed = self.tell("count")["failed"]
        require(not failed, "load", f"{failed} of {count} calls failed")


class Crowd:
    """A running imsd. Keywords are keys for all its UEs."""

    def __init__(self, network: Network, count: int, daemon: Settings | None = None,
                 **settings: str | int) -> None:
        self.network = network
        accounts = self.write_accounts(count)
        self.daemon = Daemon(network.binaries / "imsd", network.ue_namespace, network.directory, {
            "daemon": {"datapath": "user", "clock_rate": network.clock_rate, **(daemon or {})},
            "accounts load": {"file": accounts.name, "pcscf": host(network.address),
                              "tcp_switch": "no", **settings}, **network.sections},
            network.environment)
        network.callback(self.daemon.close)
        self.usage = Usage(self.daemon.process.pid)

    def write_accounts(self, count: int, **columns: str) -> Path:
        """Keywords are further columns, with the same value in each row."""
        self.count = count
        header = ",".join(["IMSI,K,OPc", *columns])
        rest = ",".join([bytes(16).hex(), *columns.values()])
        accounts = self.network.directory / "accounts.csv"
        accounts.touch(0o600)
        accounts.write_text(f"{header}\n" + "".join(
            f"{imsi(n)},{key(n)},{rest}\n" for n in range(count)))
        return accounts

    def ask(self, verb: str, **arguments: object) -> Reply:
        def connect() -> Command | None:
            self.daemon.check_running()
            return self.daemon.send({"verb": verb, **arguments})

        command = until(connect, "the control socket")
        with command.socket:
            while not (replies := command.replies()):
                self.daemon.check_running()
                if not select.select([command.socket], [], [], PATIENCE)[0]:
                    raise Failure("imsd", f"no reply to {verb}")
        require(replies[0]["ok"], "imsd", f"{verb} gave {replies[0]}")
        return replies[0]

    def await_registered(self) -> None:
        """All are registered and have been told so in a NOTIFY, and none failed on the way."""
        try:
            self.network.await_count(self.count, "notified")
        except Failure as failure:
            failure.add_note(self.daemon.log[-2000:])
            raise
        counters = self.ask("stats")["agent"]
        require(counters["registrations"] >= self.count and not counters["registration_failures"],
                "imsd", f"its counters are {counters}", self.daemon.log[-2000:])

    def reauthenticate(self) -> None:
        """The network has every UE authenticate again, on a new SA set."""
        before = self.network.tell("reauthenticate")["authenticated"]
        self.network.await_count(before + self.count, "authenticated")

    def load(self, count: int, per_second: int) -> None:
        """The UEs call and hang up, as "imsctl load" has them do. Every call must succeed."""
        subprocess.run([self.network.binaries / "imsctl", "-s", self.daemon.control, "load", "call",
                        "--to", "sip:far@ims.example", "--hold", "0", "--count", str(count),
                        "--rate", str(per_second)], capture_output=True, check=True)

    def call(self, count: int, per_second: int) -> None:
        """The UEs take turns to call and hang up, each over a control connection of its own."""
        def conclude(line: TextIO) -> None:
            for _ in verbs:
                require(json.loads(reply := line.readline())["ok"], "imsd", reply)

        verbs = [{"verb": "call", "uri": "sip:far@ims.example"}, {"verb": "hangup"}]
        with ExitStack() as stack:
            sockets = [stack.enter_context(socket.socket(socket.AF_UNIX))
                       for _ in range(min(self.count, count, MAX_CALLERS))]
            for sock in sockets:
                sock.connect(str(self.daemon.control))
            lines = [stack.enter_context(sock.makefile()) for sock in sockets]
            requests = ["".join(json.dumps({**verb, "ue": imsi(n)}) + "\n" for verb in verbs)
                        for n in range(len(sockets))]
            began = time.monotonic()
            for n in range(count):
                turn = n % len(sockets)
                if n >= len(sockets):
                    conclude(lines[turn])
                # In ticks of a millisecond, as the network and SIPp place theirs.
                while n > (time.monotonic() - began) * per_second:
                    time.sleep(0.001)
                sockets[turn].sendall(requests[turn].encode())
            for line in lines:
                conclude(line)
