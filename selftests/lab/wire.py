# SPDX-License-Identifier: MIT
"""The P-CSCF's sockets, with ESP from the stock kernel or from Python.

Either way a payload comes with the SA and the ports that it used. Clear text on a protected
port, and ESP that does not fit its SA, are failures.
"""

import os
import select
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from . import esp
from .capture import Capture, Frame, drain, stamped
from .failure import Failure, require
from .netns import Namespace, family_of
from .sa import Flow, Hop, SaSet, Side
from .stream import Stream
from .xfrm import POLICY_IN, POLICY_OUT, Xfrm

SIP_PORT = 5060
CONNECT_TIMEOUT = 20
TUNNEL_SPI = 0x20000001


class Packet(NamedTuple):
    payload: bytes
    hop: Hop
    time: float


class Wire(ABC):
    def __init__(self, namespace: Namespace, address: str, tcp: bool) -> None:
        self.namespace = namespace
        self.address = address
        self.capture = Capture(namespace)
        self.sets: list[SaSet] = []
        self.streams: dict[Hop, Stream] = {}
        # Whether to lose a payload, given its hop and whether it is from the UE.
        self.loses: Callable[[Hop, bool], bool] = lambda hop, from_ue: False
        # What else poll() serves, by its descriptor
        self.helpers: dict[int, Callable[[], None]] = {}
        self._tcp = tcp
        self._udp: dict[tuple[str, int], socket.socket] = {}
        self._readers: dict[socket.socket, Callable[[], Iterator[Packet]]] = {}
        self.listen(address, SIP_PORT)

    def close(self) -> None:
        for stream in list(self.streams.values()):
            self.reset(stream.hop)
        for sock in (*self._readers, self.capture.socket):
            sock.close()

    def listen(self, address: str, port: int) -> None:
        if (address, port) in self._udp:
            return
        sock = self._udp[address, port] = stamped(self._bound(address, port, socket.SOCK_DGRAM))
        self._readers[sock] = partial(self._read_udp, sock, address, port)
        if self._tcp:
            listener = self._bound(address, port, socket.SOCK_STREAM)
            listener.listen()
            self._readers[listener] = partial(self._accept, listener, address, port)

    def add(self, sa: SaSet) -> None:
        """Install a set. An earlier one goes if the UE has taken its ports or SPIs for this."""
        for old in [old for old in self.sets if old.clashes(sa)]:
            self.remove(old)
        self.sets.append(sa)
        self.listen(sa.pcscf.address, sa.pcscf.port_c)
        self.listen(sa.pcscf.address, sa.pcscf.port_s)

    def remove(self, sa: SaSet) -> None:
        for hop in [hop for hop in self.streams if hop.sa is sa]:
            self.reset(hop)
        self.sets.remove(sa)

    def reset(self, hop: Hop) -> None:
        """Abort a TCP connection."""
        stream = self.streams.pop(hop)
        del self._readers[stream.socket]
        stream.reset()

    def send(self, payload: bytes, hop: Hop) -> float:
        """Send, and return when. A hop with no SA is in clear, whatever its ports."""
        now = time.time()
        if self.loses(hop, False):
            return now
        if hop.transport == "tcp":
            (self.streams.get(hop) or self._connect(hop)).write(payload)
        elif hop.sa:
            self._send_protected(payload, hop, hop.sa)
        else:
            self._send_raw(socket.IPPROTO_UDP, hop.address, hop.ue_address,
                           esp.udp(hop.address, hop.port, hop.ue_address, hop.ue_port, payload))
        ours = (frame.time for frame in self._watch() if not frame.from_ue and frame.time >= now)
        return next(ours, now)

    def send_esp(self, packet: bytes, hop: Hop) -> None:
        """Send an ESP packet as it is."""
        self._send_raw(socket.IPPROTO_ESP, hop.address, hop.ue_address, packet)

    def send_unreachable(self, hop: Hop) -> None:
        """Answer the UE's last packet with ICMP port unreachable."""
        self._watch()
        quoted = next(frame.data for frame in reversed(self.capture.frames)
                      if frame.source == hop.ue_address and not frame.offset)[:512]
        if ":" in hop.address:
            protocol, error = socket.IPPROTO_ICMPV6, struct.pack("!BB6x", 1, 4)
        else:
            protocol = socket.IPPROTO_ICMP
            error = struct.pack("!BBH4x", 3, 3, esp.checksum(b"\3\3" + quoted))
        self._send_raw(protocol, hop.address, hop.ue_address, error + quoted)

    def poll(self, timeout: float, also: Sequence[int] = ()) -> list[Packet]:
        """What arrives in time, oldest first. Any of the descriptors `also` ends the wait."""
        waiting: list[socket.socket | int] = [*self._readers, self.capture.socket, *also]
        ready = select.select([*waiting, *self.helpers], [], [], max(timeout, 0))[0]
        for descriptor in self.helpers.keys() & ready:
            self.helpers[descriptor]()
        if self.capture.socket in ready:
            self._watch()
        packets = [packet for sock in ready if isinstance(sock, socket.socket)
                   and sock in self._readers for packet in self._readers[sock]()]
        return [packet for packet in sorted(packets, key=lambda packet: packet.time)
                if not self.loses(packet.hop, True)]

    def check_protected(self, frame: Frame) -> None:
        if frame.from_ue and (ports := frame.ports):
            ends = ((frame.source, ports[0]), (frame.destination, ports[1]))
            require(not any((side.address, port) in ends for sa in self.sets
                            for side in (sa.ue, sa.pcscf) for port in side[1:3]),
                    "TS33.203 7.1", f"clear text on a protected port: {ends[0]} > {ends[1]}",
                    frame.payload)

    @abstractmethod
    def check(self) -> None:
        """Fail if ESP from the UE was dropped on its way to poll()."""

    @abstractmethod
    def _send_protected(self, payload: bytes, hop: Hop, sa: SaSet) -> None:
        """Send a datagram through ESP."""

    def _bound(self, address: str, port: int, kind: int, protocol: int = 0) -> socket.socket:
        sock = self.namespace.socket(family_of(address), kind, protocol)
        if kind == socket.SOCK_STREAM:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        sock.bind((address, port))
        return sock

    def _send_raw(self, protocol: int, source: str, destination: str, data: bytes) -> None:
        # A raw socket has no ports, so no IPsec policy applies to it.
        with self._bound(source, 0, socket.SOCK_RAW, protocol) as sock:
            sock.sendto(data, (destination, 0))

    def _hop(self, ue: tuple[str, int], address: str, port: int, transport: str) -> Hop:
        """The ports tell the set: each pair is admitted through one SA alone."""
        ends = (ue[0], ue[1], address, port)
        sets = (sa for sa in self.sets for flow in sa.uplink if flow[:4] == ends)
        return Hop(*ends, transport, next(sets, None))

    def _watch(self) -> list[Frame]:
        frames = self.capture.read()
        for frame in frames:
            self.check_protected(frame)
        return frames

    def _read_udp(self, sock: socket.socket, address: str, port: int) -> Iterator[Packet]:
        for data, sender, when in drain(sock):
            self._watch()
            yield Packet(data, self._hop(sender, address, port, "udp"), when)

    def _accept(self, listener: socket.socket, address: str, port: int) -> Iterator[Packet]:
        sock, peer = listener.accept()
        return self._read_stream(self._adopt(sock, self._hop(peer, address, port, "tcp")))

    def _connect(self, hop: Hop) -> Stream:
        sock = self._bound(hop.address, hop.port, socket.SOCK_STREAM)
        sock.settimeout(CONNECT_TIMEOUT)
        try:
            sock.connect((hop.ue_address, hop.ue_port))
        except OSError as error:
            sock.close()
            raise Failure("RFC3261 18.2.1", f"cannot connect ({hop}): {error}") from None
        return self._adopt(sock, hop)

    def _adopt(self, sock: socket.socket, hop: Hop) -> Stream:
        if hop in self.streams:
            self.reset(hop)
        stream = self.streams[hop] = Stream(sock, hop)
        self._readers[sock] = partial(self._read_stream, stream)
        return stream

    def _read_stream(self, stream: Stream) -> Iterator[Packet]:
        for payload, when in stream.read():
            yield Packet(payload, stream.hop, when)
        if stream.ended:
            del self.streams[stream.hop], self._readers[stream.socket]
            stream.socket.close()


class XfrmWire(Wire):
    """ESP by the stock kernel: UDP and TCP."""

    def __init__(self, namespace: Namespace, address: str, tcp: bool) -> None:
        super().__init__(namespace, address, tcp)
        self.xfrm = Xfrm(namespace)
        self._tunnels: dict[tuple[str, int], Flow] = {}

    def close(self) -> None:
        super().close()
        self.xfrm.close()

    def add(self, sa: SaSet) -> None:
        super().add(sa)
        for inbound, outbound in zip(sa.uplink, sa.downlink):
            self.xfrm.add(sa, inbound, POLICY_IN, self._tunnels.get((sa.ue.address, POLICY_IN)))
            self.xfrm.add(sa, outbound, POLICY_OUT, self._tunnels.get((sa.ue.address, POLICY_OUT)))

    def add_tunnel(self, far: Namespace, ue_address: str, device: str, gateway: str) -> None:
        """Put all traffic with a UE into a tunnel between its device's address and a gateway."""
        nobody = Side("", 0, 0, 0, 0)
        keys = SaSet(0, nobody, nobody, "hmac-sha-1-96", "aes-cbc", os.urandom(16), os.urandom(16))
        for direction, way in ((POLICY_IN, 1), (POLICY_OUT, -1)):
            spi = TUNNEL_SPI + len(self._tunnels)
            inner, outer = (Flow(source, 0, destination, 0, spi) for source, destination in
                            ((ue_address, self.address)[::way], (device, gateway)[::way]))
            self._tunnels[ue_address, direction] = outer
            self.xfrm.add_tunnel(keys, inner, direction, outer)
            with closing(Xfrm(far)) as xfrm:
                xfrm.add_tunnel(keys, inner, POLICY_IN + POLICY_OUT - direction, outer)

    def remove(self, sa: SaSet) -> None:
        super().remove(sa)
        for inbound, outbound in zip(sa.uplink, sa.downlink):
            self.xfrm.remove(inbound, POLICY_IN)
            self.xfrm.remove(outbound, POLICY_OUT)

    def check(self) -> None:
        refusals = self.xfrm.refusals()
        require(not refusals, "TS33.203 7.1", f"XFRM refused packets from the UE: {refusals}")

    def _send_protected(self, payload: bytes, hop: Hop, sa: SaSet) -> None:
        self._udp[hop.address, hop.port].sendto(payload, (hop.ue_address, hop.ue_port))


class RawWire(Wire):
    """ESP in Python, on raw sockets: UDP only."""

    def __init__(self, namespace: Namespace, address: str) -> None:
        super().__init__(namespace, address, tcp=False)
        self._sequence: Counter[tuple[SaSet, int]] = Counter()
        unbound = namespace.socket(family_of(address), socket.SOCK_RAW, socket.IPPROTO_ESP)
        self._readers[stamped(unbound)] = partial(self._read_esp, unbound)

    def check(self) -> None:
        """Nothing is dropped here: poll() fails at once."""

    def _send_protected(self, payload: bytes, hop: Hop, sa: SaSet) -> None:
        [spi] = [flow.spi for flow in sa.downlink if flow.source_port == hop.port]
        self._sequence[sa, spi] += 1
        segment = esp.udp(hop.address, hop.port, hop.ue_address, hop.ue_port, payload)
        self._send_raw(socket.IPPROTO_ESP, hop.address, hop.ue_address,
                       esp.seal(sa, spi, self._sequence[sa, spi], segment))

    def _read_esp(self, sock: socket.socket) -> Iterator[Packet]:
        for data, sender, when in drain(sock):
            if sock.family == socket.AF_INET:
                data = data[4 * (data[0] & 15):]
            yield self._open(data, sender[0], when)

    def _open(self, data: bytes, source: str, when: float) -> Packet:
        spi, sequence = struct.unpack_from("!II", data)
        found = [(sa, flow) for sa in self.sets for flow in sa.uplink
                 if (flow.source, flow.spi) == (source, spi)]
        require(found, "TS33.203 7.1", f"ESP from {source} with the unknown SPI {spi}")
        sa, flow = found[0]
        segment = esp.unseal(sa, data)
        require(sequence > self._sequence[sa, spi], "RFC4303 3.3.3",
                f"sequence number {sequence} again on {sa}")
        self._sequence[sa, spi] = sequence
        ports, length = struct.unpack_from("!HH", segment), int.from_bytes(segment[4:6], "big")
        require(ports == (flow.source_port, flow.destination_port), "TS33.203 7.1",
                f"ports {ports} are not those of SPI {spi} in {sa}", segment[8:])
        require(length == len(segment)
                and esp.udp_checksum(source, flow.destination, segment) == 0xFFFF,
                "RFC768", f"wrong UDP length or checksum on {sa}", segment[8:])
        return Packet(segment[8:], Hop(*flow[:4], "udp", sa), when)
