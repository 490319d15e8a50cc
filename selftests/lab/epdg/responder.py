# SPDX-License-Identifier: MIT
"""The ePDG's sockets: it answers the UE and carries its packets whenever the lab polls."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..capture import Frame, drain, frame_of, stamped
from ..failure import Failure, require
from ..netns import family_of
from ..network import Lab
from .ike_sa import IkeSa, Path, header, read_header
from .message import HEADER, Message, chain, notify, unchain
from .numbers import IKE_PORT, NAT_PORT, Exchange, Notify
from .policy import Policy
from .setup import Setup, nat_detection
from .tun import open_tun
from .tunnel import Tunnel

NON_ESP_MARKER, KEEP_ALIVE = bytes(4), b"\xff"


class Responder:
    """The link loses nothing, so the ePDG repeats a message only when the UE or a test does."""

    def __init__(self, lab: Lab, policy: Policy) -> None:
        self.lab, self.policy = lab, policy
        self.transcript: list[Message] = []  # without retransmissions
        self.held: list[Message] = []
        self.setups: list[Setup] = []
        self.keep_alives: list[float] = []
        self.packets: list[Frame] = []  # from the UE, out of the tunnel
        self.last_esp = b""  # to the UE
        self._sockets: dict[tuple[str, int], socket.socket] = {}
        self._awaited: dict[Message, Callable[[Message], None]] = {}
        self._tun = open_tun(lab.namespace, policy.addresses)
        lab.at_exit(partial(os.close, self._tun))
        lab.wire.helpers[self._tun] = self._read_tun

    def listen(self, address: str) -> None:
        self.lab.namespace.add_address(address)
        for port in (IKE_PORT, NAT_PORT):
            sock = stamped(self.lab.namespace.socket(family_of(address), socket.SOCK_DGRAM))
            self.lab.at_exit(sock.close)
            sock.bind((address, port))
            self._sockets[address, port] = sock
            self.lab.wire.helpers[sock.fileno()] = partial(self._read_udp, address, port)

    @property
    def tunnels(self) -> list[Tunnel]:
        """Those that are up."""
        return [setup.tunnel for setup in self.setups if setup.tunnel and setup.tunnel.up]

    @property
    def tunnel(self) -> Tunnel:
        require(self.tunnels, "procedure", "no tunnel is up")
        return self.tunnels[-1]

    # Sending

    def send_raw(self, data: bytes, path: Path) -> None:
        self._sockets[path[:2]].sendto(data, path[2:])

    def send_esp(self, data: bytes) -> None:
        self.last_esp = data
        self.send_raw(data, self.tunnel.ike.path)

    def transmit(self, message: Message, path: Path) -> None:
        """Send the datagrams of a message, also again."""
        for data in self.policy.deliver(message.datagrams):
            self.send_raw(NON_ESP_MARKER * (path.port == NAT_PORT) + data, path)

    def _send(self, message: Message, sa: IkeSa) -> None:
        message.datagrams = sa.seal(message, self.policy.fragment_size)
        self._record(message)
        self.transmit(message, sa.path)

    def _record(self, message: Message) -> None:
        message.time = message.time or time.time()
        self.transcript.append(message)

    def _read_tun(self) -> None:
        with suppress(BlockingIOError):
            while packet := os.read(self._tun, 65536):
                if self.tunnels and frame_of(packet, False, 0).destination in self.tunnel.addresses:
                    self.send_esp(self.tunnel.child.seal(packet))

    # Receiving

    def _read_udp(self, address: str, port: int) -> None:
        for data, sender, when in drain(self._sockets[address, port]):
            path = Path(address, port, *sender[:2])
            if port == IKE_PORT:
                self._take_ike(data, path, when)
            elif data == KEEP_ALIVE:
                self.keep_alives.append(when)
            elif data.startswith(NON_ESP_MARKER):
                self._take_ike(data[4:], path, when)
            else:
                self._take_esp(data, when)

    def _take_esp(self, data: bytes, when: float) -> None:
        found = [(tunnel, child) for setup in self.setups if (tunnel := setup.tunnel)
                 for child in tunnel.child_sas if child.spi == data[:4]]
        require(found, "RFC7296 2.8", f"ESP with the SPI {data[:4].hex()}, which the ePDG lacks")
        [(tunnel, child)] = found
        frame = frame_of(child.open(data), True, when)
        require(frame.source in tunnel.addresses, "RFC4301 5.2",
                f"a packet from {frame.source} to {frame.destination} in the tunnel")
        self.lab.wire.check_protected(frame)
        self.packets.append(frame)
        os.write(self._tun, frame.data)

    def _take_ike(self, data: bytes, path: Path, when: float) -> None:
        message = read_header(data, when)
        if message.exchange == Exchange.IKE_SA_INIT:
            self._take_init(message, path)
            return
        _, _, sa = self._find(message)
        if not sa.open(message):
            return
        sa.path = path
        if message.is_response:
            require(message.number < len(sa.sent)
                    and sa.sent[message.number].exchange == message.exchange, "RFC7296 2.2",
                    "a response to no request", message)
            original = sa.sent[message.number].response
        else:
            require(len(sa.requests) - 1 <= message.number <= len(sa.requests), "RFC7296 2.2",
                    "a Message ID out of order", message)
            original = sa.requests[-1] if message.number < len(sa.requests) else None
        if original:
            self._take_repeat(original, message, path)
            return
        if message.is_response:
            sa.sent[message.number].response = message
        else:
            require(not sa.requests or sa.requests[-1].response, "RFC7296 2.3",
                    "a request before the last one was answered", message)
            sa.requests.append(message)
        self._admit(message)

    def _take_init(self, message: Message, path: Path) -> None:
        [data] = message.datagrams
        for setup in self.setups:
            if setup.init.datagrams == message.datagrams:
                self._take_repeat(setup.init, message, path)
                return
        message.payloads = unchain(data[16], data[HEADER.size:])
        self.setups.append(Setup(self.policy, message, path))
        self._admit(message)

    def _take_repeat(self, original: Message, again: Message, path: Path) -> None:
        # It may be cut into more fragments (RFC 7383 2.5.2).
        if len(again.datagrams) > len(original.datagrams) and again.payloads == original.payloads:
            original.datagrams = again.datagrams
        require(original.datagrams == again.datagrams, "RFC7296 2.1",
                "a retransmission differs from its original", again)
        original.repeats.append(again.time)
        if original.response:
            self.transmit(original.response, path)

    def _admit(self, message: Message) -> None:
        self._record(message)
        self.held.append(message)
        if not self.policy.hold(message):
            self.release(message)

    def release(self, message: Message, nonce: bytes = b"") -> None:
        """Deal with a message that was held. A rekeying is answered with this nonce."""
        self.held.remove(message)
        if message.exchange == Exchange.IKE_SA_INIT:
            self._answer_init(next(setup for setup in self.setups if setup.init is message))
            return
        setup, tunnel, sa = self._find(message)
        if message.is_response:
            self._awaited.pop(sa.sent[message.number])(message)
            return
        response = Message(message.exchange, [], True, message.number, message.spis)
        if message.exchange == Exchange.IKE_AUTH:
            response = setup.answer_auth(tunnel, message)
        elif message.exchange == Exchange.CREATE_CHILD_SA:
            response.add(*tunnel.answer_rekeying(sa, message, nonce or os.urandom(32)))
            self.policy.edited("rekey", response)
        else:
            response.add(*tunnel.answer_deletion(sa, message))
            if Notify.AUTHENTICATION_FAILED in message:
                tunnel.close(sa)
            if Notify.NAT_DETECTION_SOURCE_IP in message:
                response.add(*nat_detection(sa.spis, sa.path))
            response.add(*(notify(Notify.COOKIE2, cookie.data)
                           for cookie in message.notifications(Notify.COOKIE2)))
        message.response = response
        self._send(response, sa)

    def _answer_init(self, setup: Setup) -> None:
        response = setup.init.response = setup.answer_init()
        first, body = chain(response.payloads)
        response.datagrams = [header(response, first, len(body)) + body]
        self._record(response)
        self.transmit(response, setup.path)

    def _find(self, message: Message) -> tuple[Setup, Tunnel, IkeSa]:
        for setup in self.setups:
            for sa in setup.tunnel.ike_sas if setup.tunnel else ():
                if setup.tunnel and sa.spis == message.spis:
                    return setup, setup.tunnel, sa
        raise Failure("RFC7296 2.6", "a message on an IKE SA that the ePDG lacks", message)
