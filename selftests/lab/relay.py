# SPDX-License-Identifier: MIT
"""A media relay in the lab's network, which can lose and delay packets."""

import heapq
import random
import re
import select
import socket
import threading
import time

from .netns import family_of
from .network import Lab
from .sip import Message

CONNECTION = re.compile(rb"(?<=\nc=IN IP[46] )\S+")
PORT = re.compile(rb"(?<=\nm=audio )\d+")
POLL_SECONDS = 0.05


def media_address(message: Message) -> tuple[str, int]:
    """Where the writer of an SDP body takes RTP."""
    return CONNECTION.findall(message.body)[0].decode(), int(PORT.findall(message.body)[0])


def bound(lab: Lab, port: int) -> socket.socket:
    sock = lab.namespace.socket(family_of(lab.address), socket.SOCK_DGRAM)
    sock.bind((lab.address, port))
    return sock


class Relay:
    """For one call, on four ports from `port`: RTP and RTCP that stand for each of the two sides.

    It loses that share of the RTP, and delays each packet by up to `spread` seconds.
    """

    def __init__(self, lab: Lab, port: int, loss: float = 0, spread: float = 0) -> None:
        self.port = port
        self._address = lab.address
        self._loss, self._spread = loss, spread
        self._sockets = [bound(lab, port + offset) for offset in range(4)]
        # With these seeds the loss is near its share from the first hundred packets on.
        self._chances = [random.Random(seed) for seed in range(6, 10)]
        self._sides: list[tuple[str, int]] = []
        self._waiting: list[tuple[float, int, bytes]] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for sock in self._sockets:
            sock.close()

    def divert(self, message: Message) -> bytes:
        """The message's SDP, with the relay in place of its writer."""
        side = media_address(message)
        if side not in self._sides:
            self._sides.append(side)
        port = self.port + 2 * self._sides.index(side)
        return PORT.sub(b"%d" % port, CONNECTION.sub(self._address.encode(), message.body))

    def _take(self, index: int) -> None:
        data, chance = self._sockets[index].recv(2048), self._chances[index]
        if index // 2 < len(self._sides) and (index % 2 or chance.random() >= self._loss):
            due = time.monotonic() + chance.uniform(0, self._spread)
            heapq.heappush(self._waiting, (due, index, data))

    def _run(self) -> None:
        while not self._closing.is_set():
            wait = self._waiting[0][0] - time.monotonic() if self._waiting else POLL_SECONDS
            for sock in select.select(self._sockets, [], [], max(wait, 0))[0]:
                self._take(self._sockets.index(sock))
            while self._waiting and self._waiting[0][0] <= time.monotonic():
                _, index, data = heapq.heappop(self._waiting)
                address, port = self._sides[index // 2]
                self._sockets[index ^ 2].sendto(data, (address, port + index % 2))
