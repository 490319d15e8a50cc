# SPDX-License-Identifier: MIT
"""The lab's IMS network behind an ePDG. It has one UE, and answers all by itself."""

import itertools
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from lab import Lab, Message, Ue, require
from lab.aka import Subscriber
from lab.daemon import Reply
from lab.netns import DEVICE, family_of
from lab.polling import PATIENCE
from lab.steady import Steady
from lab.voice import Voice

from ..bench import LOW, TONE_SECONDS
from ..core import DOMAIN, batch
from .case import Run
from .gateway import Epdg, Policy
from .wifi import ROUTER, Wifi

# As in the lab's SDP
RTP_PORT = 49172
# A UE in a call answers OPTIONS as it would an INVITE.
REACHED = 200, 486


class Echo:
    """A far party that sends back the RTP that it gets, under an SSRC of its own."""

    def __init__(self, lab: Lab) -> None:
        self.sources: set[bytes] = set()  # SSRCs
        self._socket = lab.namespace.socket(family_of(lab.remote_address), socket.SOCK_DGRAM)
        self._socket.bind((lab.remote_address, RTP_PORT))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        # It has no peer, yet this wakes its reader.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RD)
        self._thread.join()
        self._socket.close()

    def _serve(self) -> None:
        while (received := self._socket.recvfrom(2048))[0]:
            packet, sender = received
            self.sources.add(packet[8:12])
            self._socket.sendto(packet[:8] + b"echo" + packet[12:], sender)


class Network(Lab):
    """The ePDG takes the lab's namespace for UEs. Keywords are keys of the UE's section."""

    def __init__(self, run: Run, wifi: Wifi | None = None, policy: Policy = Policy(), *,
                 family: int = 4, clock_rate: int = 1, **settings: str | int) -> None:
        self.wifi = wifi or run.wifi()
        self._run = run
        self._guests: list[Network] = []
        self._voices = 0
        super().__init__(run.binaries, run.datapath, family=family, clock_rate=clock_rate,
                         dns=ROUTER, log_level="debug")
        run.enter_context(self)
        self.patience = PATIENCE
        number = len(self.wifi.epdgs) + 1
        # Wireshark finds an SA by its addresses, which two networks share, and its SPI.
        self._spis = itertools.count(number << 28)
        inner = f"{self._prefix}100"
        self.ue_namespace.add_address(f"{self._prefix}254")
        self.namespace.add_address(self.remote_address)
        batch(self.ue_namespace, "ip", f"route add {self.remote_address} dev {DEVICE}")
        if run.datapath == "user":
            # That of charon's TUN device: the lab's raw sockets do not learn a path's MTU.
            batch(self.namespace, "ip", f"link set {DEVICE} mtu 1400")
        self.epdg = Epdg(self._resources, self.wifi, self.ue_namespace, self.directory / "epdg",
                         run.out / f"epdg{number}", run.datapath, [inner], self.address, policy)
        self.ue_namespace = self.wifi.host
        self.echo = Echo(self)
        self.at_exit(self.echo.close)
        self.at_exit(self._save)

        self.imsi = f"00101{number:010}"
        account = Subscriber(f"{self.imsi}@{DOMAIN}", f"sip:{self.imsi}@{DOMAIN}", DOMAIN)
        self.epdg.aaa.subscribers[self.imsi] = account
        self.ue = Ue(self, f"ue{number}", inner, account)
        self.ue.identities = [f"sip:+155501{number:02}@{DOMAIN}"]
        self.ues.append(self.ue)
        self.sections[f"ue {self.ue.name}"] = {
            "imsi": self.imsi, "k": account.k.hex(), "opc": account.opc.hex(),
            "epdg": self.epdg.address, "epdg_datapath": run.datapath,
            "epdg_key_log": str(run.key_log), **settings}
        self.steady = Steady(self.ue)

    def share_daemon(self, other: "Network") -> None:
        """Our imsd is to run the UE of the other too."""
        self._guests.append(other)
        self.sections[f"ue {other.ue.name}"] = other.sections[f"ue {other.ue.name}"]

    def start(self) -> None:
        self.ue.forget()
        super().start()
        for guest in self._guests:
            guest._daemon = self._daemon

    def poll(self, timeout: float = 0, *descriptors: int) -> None:
        for guest in self._guests:
            guest.poll()
            guest.serve()
        super().poll(min(timeout, 0.01) if self._guests else timeout, *descriptors)

    def check_no_xfrm(self) -> None:
        """The tunnel has some."""

    def _save(self) -> None:
        self._run.sets += self.ue.sets
        if self._daemon:
            (self._run.out / "imsd.log").write_text(self._daemon.log)

    # As the user sees it

    @property
    def tunnel(self) -> Reply:
        tunnel: Reply = self.ue.status()["tunnel"]
        return tunnel

    def check_tunnel(self, **wanted: object) -> None:
        tunnel = self.tunnel
        require(wanted == {name: tunnel.get(name) for name in wanted}, "imsd",
                f"the tunnel is {tunnel}, not {wanted}")

    def until(self, condition: Callable[[], object], what: str, within: float = 0) -> None:
        self.steady.until(condition, what, within)

    def do(self, verb: str, **arguments: object) -> Reply:
        reply = self.steady.outcome(self.ue.command(verb, **arguments))
        require(reply["ok"], "imsd", f"{verb} gave {reply}")
        return reply

    def register(self) -> None:
        """Start imsd, and wait until its UE has registered."""
        self.start()
        self.steady.registered()

    def ask(self, request: Message) -> None:
        response = self.steady.transact(request, tries=10 * PATIENCE)
        require(response and response.status in REACHED, "the tunnel",
                f"{request.summary} got {response and response.summary}")

    def ping(self) -> None:
        """OPTIONS each way."""
        self.do("options", uri=self.ue.far_party)
        self.ask(self.ue.standalone("OPTIONS"))

    def await_reachable(self, within: float = 0) -> None:
        """Until a request from the network gets through. The user does nothing."""
        def answers() -> bool:
            response = self.ue.sa and self.steady.transact(self.ue.standalone("OPTIONS"), tries=10)
            return bool(response and response.status in REACHED
                        and self.ue.status()["state"] == "registered")

        self.until(answers, "the UE to be reachable again", within)

    def call(self, hz: int = LOW) -> Voice:
        self._voices += 1
        voice = Voice(self.directory, f"call{self._voices}", hz, TONE_SECONDS)
        self.do("call", uri=self.ue.far_party, **voice.sound)
        self.await_echo(voice)
        return voice

    def await_echo(self, voice: Voice) -> None:
        voice.listen()
        self.until(lambda: voice.hears(voice.hz), f"the echo of {voice.hz} Hz")
