# SPDX-License-Identifier: MIT
"""Netlink requests. Running ip(8) instead would cost an emulated guest seconds for each case."""

import os
import socket
import struct

NLM_F_REQUEST_ACK = 0x005
NLM_F_DUMP = 0x300
NLM_F_CREATE_EXCL = 0x600
NLMSG_ERROR = 2
NLMSG_DONE = 3
HEADER = struct.Struct("IHHII")


def attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def request(sock: socket.socket, kind: int, body: bytes, flags: int = 0) -> list[bytes]:
    """Send one request and return the bodies of its replies."""
    sock.send(HEADER.pack(HEADER.size + len(body), kind, NLM_F_REQUEST_ACK | flags, 0, 0) + body)
    replies: list[bytes] = []
    while True:
        data = sock.recv(65536)
        while data:
            length, reply_kind = HEADER.unpack_from(data)[:2]
            reply, data = data[HEADER.size:length], data[length + -length % 4:]
            if reply_kind not in (NLMSG_ERROR, NLMSG_DONE):
                replies.append(reply)
            elif error := -struct.unpack_from("i", reply)[0]:
                raise OSError(error, f"netlink request {kind}: {os.strerror(error)}")
            else:
                return replies
