# SPDX-License-Identifier: MIT
"""Messages on a TCP connection, which is all SigComp or all plain (RFC 5049 5)."""

import re
import socket
import struct

from . import sigcomp
from .capture import drain, stamped
from .failure import Failure, require
from .sa import Hop

CONTENT_LENGTH = re.compile(rb"\r\n(?:content-length|l)[ \t]*:\s*(\d+)", re.IGNORECASE)


class Stream:
    def __init__(self, sock: socket.socket, hop: Hop) -> None:
        self.socket = stamped(sock)
        self.socket.setblocking(True)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.hop = hop
        self.compressed: bool | None = None
        self.ended = False
        self._buffer = b""

    def reset(self) -> None:
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()

    def write(self, payload: bytes) -> None:
        self.compressed = sigcomp.is_sigcomp(payload)
        self.socket.sendall(sigcomp.mark(payload) if self.compressed else payload)

    def read(self) -> list[tuple[bytes, float]]:
        """The messages that are now complete, each with the time of its last segment."""
        messages = []
        try:
            for data, _, when in drain(self.socket):
                self.ended = not data
                self._buffer += data
                while message := self._take():
                    messages.append((message, when))
        except ConnectionError:
            self.ended = True
        return messages

    def _take(self) -> bytes | None:
        if not self.compressed:
            self._buffer = self._buffer.lstrip(b"\r\n")
        if not self._buffer:
            return None
        compressed = sigcomp.is_sigcomp(self._buffer)
        require(self.compressed in (None, compressed), "RFC5049 5",
                f"SigComp and plain SIP share a connection ({self.hop})")
        self.compressed = compressed
        if compressed:
            message, self._buffer = sigcomp.unmark(self._buffer)
            return message
        head, separator, rest = self._buffer.partition(b"\r\n\r\n")
        if not separator:
            return None
        if not (match := CONTENT_LENGTH.search(head)):
            raise Failure("RFC3261 18.3", "no Content-Length on a stream", head)
        length = int(match[1])
        if len(rest) < length:
            return None
        self._buffer = rest[length:]
        return head + separator + rest[:length]
