# SPDX-License-Identifier: MIT
"""The lab: two namespaces, the imsd in one, the scripted network in the other.

    UE namespace                          network namespace
    imsd    lab0 ------------------------ lab0    P-CSCF, in this process
    2001:db8::100, ::101, ...             2001:db8::1 (a second P-CSCF: ::2)
    192.0.2.100, .101, ...                192.0.2.1
"""

import itertools
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from types import TracebackType
from typing import TypeVar

from .aka import Subscriber
from .capture import write_wireshark_profile
from .daemon import Command, Daemon, Reply, Settings
from .failure import Failure, require
from .headers import host
from .netns import Namespace
from .sa import SaSet, Side
from .sip import Message, ladder
from .ue import Ue
from .wire import SIP_PORT, RawWire, Wire, XfrmWire
from .xfrm import Xfrm

T = TypeVar("T")

DOMAIN = "ims.example"
# Real seconds to wait for something that should happen at once. Only a failure takes them all.
PATIENCE = 20.0
# Real seconds by which a busy or emulated machine may move a message.
SLACK = 0.5
REPORT_LINES = 60


class Lab:
    """Leaving the `with` block stops imsd, which must exit cleanly, and removes everything.

    `tcp=False` makes the P-CSCF refuse connections. `tunnel=True` carries each UE's packets in
    an XFRM tunnel, as VoWiFi does. Other keywords go into imsd's [daemon] section.
    """

    _warm = False

    def __init__(self, binaries: Path | str, datapath: str = "user", *, family: int = 6,
                 clock_rate: int = 1, tcp: bool = True, tunnel: bool = False,
                 **settings: str | int) -> None:
        self.binaries = Path(binaries).resolve()
        self.datapath = datapath
        self.clock_rate = clock_rate
        self.patience = PATIENCE
        self.slack = SLACK
        self.ues: list[Ue] = []
        self.new_ue: Callable[[Lab, str, str, Subscriber], Ue] = Ue  # for add_ue()
        self._prefix = "2001:db8::" if family == 6 else "192.0.2."
        self.address, self.other_address = self._prefix + "1", self._prefix + "2"
        self.remote_address = "2001:db8:2::30" if family == 6 else "198.51.100.30"
        self.sections: dict[str, Settings] = {
            "daemon": {"datapath": datapath, "clock_rate": clock_rate, **settings}}
        self.environment: dict[str, str] = {}  # added to imsd's
        self.reporters: list[Callable[[], list[str]]] = []  # add their lines to report()
        self._tunnel = tunnel
        self._daemon: Daemon | None = None
        self.ports: Iterator[int] = itertools.count(10001)  # the P-CSCF's protected ones
        self._spis = itertools.count(0x10000001)
        with ExitStack() as stack:
            self.directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lab")))
            self.ue_namespace = stack.enter_context(closing(Namespace()))
            self.namespace = stack.enter_context(closing(Namespace()))
            self.namespace.connect(self.ue_namespace)
            self.namespace.add_address(self.address)
            self.namespace.add_address(self.other_address)
            self.wire: Wire = (XfrmWire(self.namespace, self.address, tcp) if datapath == "kernel"
                               else RawWire(self.namespace, self.address))
            stack.callback(self.wire.close)
            self.wire.listen(self.other_address, SIP_PORT)
            self._warm_up()
            self._resources = stack.pop_all()

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        with self._resources:
            if error:
                error.add_note(self.report())
            elif self._daemon and self._daemon.process.returncode is None:
                try:
                    self.stop()
                except Failure as failure:
                    failure.add_note(self.report())
                    raise

    # Setting up

    def add_ue(self, name: str = "alice", **settings: str | int) -> Ue:
        """A UE with its own address and keys. Keywords go into its section of the configuration."""
        address = f"{self._prefix}{100 + len(self.ues)}"
        self.ue_namespace.add_address(address)
        if self._tunnel:
            self._add_tunnel(address)
        domain = str(settings.get("domain", DOMAIN))
        account = Subscriber(str(settings.get("impi", f"{name}.private@{domain}")),
                             str(settings.get("impu", f"sip:{name}@{domain}")), domain)
        self.sections[f"ue {name}"] = {
            "impi": account.impi, "impu": account.impu, "domain": domain, "k": account.k.hex(),
            "opc": account.opc.hex(), "pcscf": f"{host(self.address)}:{SIP_PORT}",
            "address": address, **settings}
        self.ues.append(self.new_ue(self, name, address, account))
        return self.ues[-1]

    def at_exit(self, close: Callable[[], None]) -> None:
        """Have something closed with the lab, after imsd."""
        self._resources.callback(close)

    def start(self) -> None:
        """Start imsd; again after stop(), with the state that it saved."""
        if self._daemon:
            self._daemon.await_silence()
        self._daemon = Daemon(self.binaries / "imsd", self.ue_namespace, self.directory,
                              self.sections, self.environment)
        self._resources.callback(self._daemon.close)

    def stop(self) -> None:
        """Send SIGTERM, and serve the UEs while they hang up and deregister."""
        self.wire.check()
        self.check_no_xfrm()
        process = self.daemon.process
        process.terminate()
        deadline = time.time() + self.patience
        while process.poll() is None:
            require(time.time() < deadline, "imsd", "still running after SIGTERM")
            self.serve()
            self.poll(0 if any(ue.inbox for ue in self.ues) else deadline - time.time())
        require(process.returncode == 0, "imsd", f"exited with status {process.returncode}")

    @property
    def daemon(self) -> Daemon:
        if self._daemon is None:
            raise RuntimeError("imsd was not started")
        return self._daemon

    def new_side(self, address: str, old: SaSet | None = None) -> Side:
        """The P-CSCF's ports and SPIs for a new set; the server port stays (TS 33.203 7.4)."""
        port_s = old.pcscf.port_s if old else next(self.ports)
        return Side(address, next(self.ports), port_s, next(self._spis), next(self._spis))

    def _warm_up(self) -> None:
        """The first challenge loads libraries and kernel modules: in a guest, for over T1."""
        if not Lab._warm:
            Lab._warm = True
            keys = Subscriber("", "", "").new_vector().keys
            ends = (Side(address, 1, 2, 256, 257) for address in (self.other_address, self.address))
            sa = SaSet(0, next(ends), next(ends), "hmac-sha-1-96", "aes-cbc", keys.ck, keys.ik)
            self.wire.add(sa)
            self.wire.remove(sa)

    def _add_tunnel(self, address: str) -> None:
        if not isinstance(self.wire, XfrmWire):
            raise ValueError("a tunnel needs the kernel datapath")
        device, gateway = (f"{self._prefix}{first + len(self.ues)}" for first in (50, 10))
        self.ue_namespace.add_address(device)
        self.namespace.add_address(gateway)
        self.wire.add_tunnel(self.ue_namespace, address, device, gateway)

    # Time

    def after(self, message: Message, seconds: float) -> float:
        """The moment that many protocol seconds after a message."""
        return message.time + seconds / self.clock_rate

    def elapsed(self, first: Message, second: Message) -> float:
        """The protocol seconds between two messages."""
        return (second.time - first.time) * self.clock_rate

    def poll(self, timeout: float = 0, *descriptors: int) -> None:
        """Hand the UEs what has arrived."""
        also = (*descriptors, self._daemon.exited) if self._daemon else descriptors
        for packet in self.wire.poll(timeout, also):
            for ue in self.ues:
                if ue.address == packet.hop.ue_address:
                    ue.deliver(packet)

    def wait_until(self, moment: float, condition: Callable[[], T] | None = None,
                   *descriptors: int) -> T | None:
        """Receive until a moment, or until the condition gives something, which is returned."""
        while not (result := condition() if condition else None):
            remaining = moment - time.time()
            self.poll(remaining, *descriptors)
            if remaining < 0:
                return condition() if condition else None
            # A condition may take what it finds, so that must not be thrown away.
            if condition and (result := condition()):
                break
            if self._daemon:
                self._daemon.check_running()
        return result

    def wait(self, condition: Callable[[], T], within: float = 0, *descriptors: int) -> T | None:
        """Wait for what should happen within that many protocol seconds; None if it does not."""
        moment = time.time() + within / self.clock_rate + self.patience
        result = self.wait_until(moment, condition, *descriptors)
        if not result:
            self.wire.check()
        return result

    def serve(self) -> None:
        """Answer all that the UEs have sent, as a friendly network."""
        for ue in self.ues:
            while ue.inbox:
                ue.serve(ue.inbox.pop(0))

    # The control socket

    def command(self, verb: str, **arguments: object) -> Command:
        deadline = time.time() + self.patience
        while not (command := self.daemon.send({"verb": verb, **arguments})):
            require(time.time() < deadline, "imsd", "no control socket")
            self.wait_until(time.time() + 0.02)
        return command

    def outcome(self, command: Command, within: float = 0) -> Reply:
        replies = self.wait(command.replies, within, command.socket.fileno())
        if not replies:
            raise Failure("imsd", f"no reply to {command.request}")
        if command.request["verb"] not in ("monitor", "trace"):
            command.socket.close()
        return replies[0]

    def succeeds(self, command: Command, within: float = 0) -> Reply:
        reply = self.outcome(command, within)
        require(reply["ok"], "imsd", f"{command.request} gave {reply}")
        return reply

    def fails(self, command: Command, status: int | None = None, within: float = 0) -> Reply:
        reply = self.outcome(command, within)
        require(not reply["ok"] and status in (None, reply.get("status")), "imsd",
                f"{command.request} gave {reply}, not a failure{f' {status}' if status else ''}")
        return reply

    def settle(self) -> None:
        """Return once imsd has dealt with all that was sent to it."""
        datapath = self.succeeds(self.command("status"))["datapath"]
        require(datapath == self.datapath, "imsd", f"runs on the {datapath} datapath")

    # Results

    def check_no_xfrm(self) -> None:
        """ESP on the UE's side is the module's work."""
        if self.datapath == "kernel":
            with closing(Xfrm(self.ue_namespace)) as xfrm:
                require(xfrm.count() == 4 * len(self.ues) * self._tunnel, "ims.ko",
                        "the UE's namespace holds XFRM states or policies")

    def save(self, pcap: Path, profile: Path) -> None:
        """Write the capture, and a Wireshark configuration directory with its keys."""
        self.wire.capture.read()
        self.wire.capture.write(pcap)
        write_wireshark_profile(profile, [sa for ue in self.ues for sa in ue.sets])

    def report(self) -> str:
        """The last messages, and the end of imsd's log."""
        lines = []
        for ue in self.ues:
            lines += [f"{ue.name}:", *ladder(ue.transcript)[-REPORT_LINES:]]
            lines += [f"NACK to the UE: {nack.reason.name}" for nack in ue.nacks_sent]
            lines += [f"NACK from the UE: {nack.reason.name}" for nack in ue.nacks_received]
        lines += [line for reporter in self.reporters for line in reporter()]
        if self._daemon:
            lines += ["imsd:", *self._daemon.log.splitlines()[-REPORT_LINES:]]
        return "\n".join(lines)
