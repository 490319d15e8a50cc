# SPDX-License-Identifier: MIT
"""Every packet on the link, with the kernel's timestamp; pcap files and keys for Wireshark."""

import socket
import struct
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .netns import DEVICE, Namespace
from .sa import SaSet

ETH_P_ALL = 3
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
LINKTYPE_RAW = 101
TIMESPEC = struct.Struct("ll")
WIRESHARK_CIPHERS = {
    "null": "NULL",
    "aes-cbc": "AES-CBC [RFC3602]",
    "des-ede3-cbc": "TripleDES-CBC [RFC2451]",
    "aes-gcm": "AES-GCM with 16 octet ICV [RFC4106]",
}
WIRESHARK_HASHES = {
    "null": "NULL",
    "hmac-md5-96": "HMAC-MD5-96 [RFC2403]",
    "hmac-sha-1-96": "HMAC-SHA-1-96 [RFC2404]",
}


def stamped(sock: socket.socket) -> socket.socket:
    """Prepare a socket for drain()."""
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    return sock


def drain(sock: socket.socket) -> Iterator[tuple[bytes, Any, float]]:
    """All that waits on a socket: the data, the sender and when the kernel saw it."""
    while True:
        try:
            data, control, _, sender = sock.recvmsg(70000, 64, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        seconds, nanoseconds = TIMESPEC.unpack(control[0][2]) if control else (time.time(), 0)
        yield data, sender, seconds + nanoseconds / 1e9
        if not data and sock.type == socket.SOCK_STREAM:
            return


class Frame(NamedTuple):
    """One IP packet. `payload` starts with the protocol's header, unless `offset` says not."""

    time: float
    from_ue: bool
    data: bytes
    source: str
    destination: str
    protocol: int
    offset: int
    payload: bytes

    @property
    def spi(self) -> int | None:
        first = self.protocol == socket.IPPROTO_ESP and not self.offset
        return int.from_bytes(self.payload[:4], "big") if first else None

    @property
    def ports(self) -> tuple[int, ...]:
        clear = self.protocol in (socket.IPPROTO_UDP, socket.IPPROTO_TCP) and not self.offset
        return struct.unpack_from("!HH", self.payload) if clear else ()


def frame_of(data: bytes, from_ue: bool, when: float) -> Frame:
    if data[0] >> 4 == 4:
        family, ends, protocol = socket.AF_INET, (data[12:16], data[16:20]), data[9]
        offset, start = int.from_bytes(data[6:8], "big") & 0x1FFF, 4 * (data[0] & 15)
    else:
        family, ends, protocol = socket.AF_INET6, (data[8:24], data[24:40]), data[6]
        offset, start = 0, 40
        if protocol == socket.IPPROTO_FRAGMENT:
            protocol, offset, start = data[40], int.from_bytes(data[42:44], "big") >> 3, 48
    source, destination = (socket.inet_ntop(family, end) for end in ends)
    return Frame(when, from_ue, data, source, destination, protocol, offset, data[start:])


class Capture:
    def __init__(self, namespace: Namespace) -> None:
        self.frames: list[Frame] = []
        self.socket = stamped(namespace.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
        self.socket.bind((DEVICE, ETH_P_ALL))

    def read(self) -> list[Frame]:
        frames = [frame_of(data, sender[2] != socket.PACKET_OUTGOING, when)
                  for data, sender, when in drain(self.socket)]
        self.frames += frames
        return frames

    def write(self, path: Path) -> None:
        with path.open("wb") as pcap:
            pcap.write(struct.pack("IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 17, LINKTYPE_RAW))
            for frame in self.frames:
                seconds, microseconds = divmod(int(frame.time * 1e6), 1000000)
                size = len(frame.data)
                pcap.write(struct.pack("IIII", seconds, microseconds, size, size) + frame.data)


def write_wireshark_profile(directory: Path, sets: Iterable[SaSet]) -> None:
    """A configuration that shows the SIP inside ESP and SigComp. Wireshark has no GMAC."""
    keys, ports = [], set()
    for sa in sets:
        if sa.alg not in WIRESHARK_HASHES:
            continue
        ports |= {sa.pcscf.port_c, sa.pcscf.port_s}
        for flow in sa.uplink + sa.downlink:
            row = ("IPv6" if ":" in flow.source else "IPv4", flow.source, flow.destination,
                   f"{flow.spi:#010x}",
                   WIRESHARK_CIPHERS[sa.ealg], "0x" + (sa.aead_key or sa.cipher_key).hex(),
                   WIRESHARK_HASHES[sa.alg], "0x" + sa.integrity_key.hex())
            keys.append(",".join(f'"{column}"' for column in row) + "\n")
    directory.mkdir(parents=True, exist_ok=True)
    (directory / "esp_sa").write_text("".join(keys))
    (directory / "decode_as_entries").write_text("".join(
        f"decode_as_entry: {transport}.port,{port},(none),SIP\n"
        for transport in ("udp", "tcp") for port in sorted(ports)))
    (directory / "preferences").write_text("esp.enable_encryption_decode: TRUE\n"
                                           "esp.enable_authentication_check: TRUE\n"
                                           "sigcomp.decomp.msg: TRUE\n")
