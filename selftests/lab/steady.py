# SPDX-License-Identifier: MIT
"""A friendly network that bears with faults, as a real one does: it repeats and answers repeats."""

import itertools
import time
from collections.abc import Callable
from typing import TypeVar

from .daemon import Command, Reply
from .failure import Failure
from .sa import Hop, SaSet
from .sip import Message
from .ue import Ue

T = TypeVar("T")

# Real seconds.
POLL_INTERVAL, REPEAT_INTERVAL = 0.01, 0.1
# Each has sockets and costs time for each packet, and a test may make thousands.
KEPT_SETS, PORTS = 8, range(10001, 10101)


class Steady:
    """It serves one UE while any of its methods waits."""

    def __init__(self, ue: Ue) -> None:
        self.ue = ue
        self.lab = ue.lab
        self.dead: set[str] = set()  # addresses of P-CSCFs that take nothing
        self.lost = 0  # packets
        self._forgotten: list[SaSet] = []
        self._repeats: list[Message] = []
        self.lose(".", ".")
        self.lab.ports = itertools.cycle(PORTS)
        self.lab.wire.loses = self._loses
        ue.observers.append(self._observe)

    # Faults

    def lose(self, up: str, down: str) -> None:
        """Lose packets on UDP in two patterns that repeat, such as "x..x"."""
        self._up, self._down = (itertools.cycle(mark == "x" for mark in marks)
                                for marks in (up, down))

    def restart(self) -> None:
        """The P-CSCF loses its SAs, its SigComp state and the subscription, and tells nobody."""
        self._forgotten = list(self.ue.sets)
        self.ue.forget()

    def _loses(self, hop: Hop, from_ue: bool) -> bool:
        lost = (hop.address in self.dead or hop.sa in self._forgotten
                or next(self._up if from_ue else self._down))
        self.lost += lost
        return lost

    # Waiting

    def until(self, condition: Callable[[], T | None], what: str, within: float = 0) -> T:
        """`within` adds protocol seconds to the lab's patience."""
        deadline = time.time() + self.lab.patience + within / self.lab.clock_rate
        self._serve()
        while not (result := condition()):
            self.lab.daemon.check_running()
            if time.time() > deadline:
                raise Failure("procedure", f"waited in vain for {what}")
            self.lab.poll(POLL_INTERVAL)
            self._serve()
        return result

    def outcome(self, command: Command) -> Reply:
        """A connection that ends with no reply counts as a failure."""
        self.until(lambda: command.replies() or command.ended, f"a reply to {command.request}")
        command.socket.close()
        return (command.replies() or [{"ok": False}])[0]

    def registered(self, within: float = 0) -> None:
        """Until the UE is registered and subscribed, by its own account and by the network's."""
        self.until(lambda: self.ue.subscription and self.ue.status()["state"] == "registered",
                   "a registration", within)

    def transact(self, request: Message, tries: int = 100) -> Message | None:
        """Send a request until it has a final response, and return that."""
        def final() -> Message | None:
            return next((answer for answer in request.responses if answer.status >= 200), None)

        for number in range(tries):
            sent = self.ue.resend(request) if number else self.ue.send(request)
            again = sent.time + REPEAT_INTERVAL
            self.until(lambda: final() or time.time() > again, "the clock")
            if final():
                break
        return final()

    def _observe(self, message: Message) -> None:
        if message.from_ue and message.original:
            self._repeats.append(message.original)

    def _serve(self) -> None:
        while self.ue.inbox or self._repeats:
            while self.ue.inbox:
                self._answer(self.ue.inbox.pop(0))
            while self._repeats:
                self._answer_repeat(self._repeats.pop(0))
        for old in self.lab.wire.sets[:-KEPT_SETS]:
            if old is not self.ue.sa:
                self.lab.wire.remove(old)

    def _answer(self, message: Message) -> None:
        """Every refresh is challenged."""
        if message.summary == "REGISTER" and message.sa is self.ue.sa and message.expires:
            self.ue.challenge(message)
        else:
            self.ue.serve(message)

    def _answer_repeat(self, original: Message) -> None:
        if original.status:
            self.ue.serve(original)
        elif original.responses:
            self.ue.resend(original.responses[-1])
