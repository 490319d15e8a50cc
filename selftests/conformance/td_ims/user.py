# SPDX-License-Identifier: MIT
"""The subscribers of clause 4.3, and what the user of a UE sees and hears."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from lab import Failure, Ue, require
from lab.daemon import Reply
from lab.monitor import Monitor
from lab.voice import Voice

GLANCE = 0.05  # seconds between looks at a recording


@dataclass(frozen=True)
class Profile:
    name: str
    domain: str
    tel: str = ""
    tel_is_default: bool = False

    @property
    def impi(self) -> str:
        return f"{self.name}_priv@{self.domain}"

    @property
    def sip(self) -> str:
        return f"sip:{self.name}_pub@{self.domain}"

    @property
    def identities(self) -> list[str]:
        """The implicit registration set, with the default identity first."""
        if not self.tel:
            return [self.sip]
        return [self.tel, self.sip] if self.tel_is_default else [self.sip, self.tel]

    def asserted(self, identity: str) -> list[str]:
        """To the P-CSCF's assertion the S-CSCF adds the other kind of URI (TS 24.229 5.4.3)."""
        if identity.startswith("tel:"):
            return [identity, f"sip:{identity[4:]}@{self.domain};user=phone"]
        return [identity, self.tel] if self.tel else [identity]


A1, B1 = Profile("user_1", "ims-a.net"), Profile("user_1", "ims-b.net")
A2 = Profile("user_2", "ims-a.net", "tel:+33633348273")
B2 = Profile("user_2", "ims-b.net", "tel:+44744459384")
A3 = Profile("user_3", "ims-a.net", "tel:+33633348274", tel_is_default=True)
B3 = Profile("user_3", "ims-b.net", "tel:+44744459385", tel_is_default=True)
B4, B5 = Profile("user_4", "ims-b.net"), Profile("user_5", "ims-b.net")


class User:
    def __init__(self, ue: Ue, profile: Profile, hz: int) -> None:
        self.ue = ue
        self.profile = profile
        self._hz = hz
        self._events = Monitor(ue.command("monitor"))

    @cached_property
    def voice(self) -> Voice:
        lab = self.ue.lab
        return Voice(lab.directory, self.ue.name, self._hz, int(3 * lab.patience))

    def is_told(self, step: str, event: str, **members: object) -> Reply:
        """`step` is the test sequence's, and names a failure."""
        found: list[Reply] = []

        def arrived() -> bool:
            if not found and (line := self._events.take(event, **members)):
                found.append(line)
            return bool(found)

        self.ue.lab.wait(arrived, 0, self._events.command.socket.fileno())
        require(found, step, f"{self.ue.name} has no {event} event with {members}")
        return found[0]

    def hears(self, step: str, other: "User") -> None:
        self._await(lambda: self.voice.hears(other.voice.hz), step, "does not record the other")

    def no_longer_hears(self, step: str, other: "User") -> None:
        self._await(lambda: self.voice.no_longer_hears(other.voice.hz), step,
                    "still records the other")

    def _await(self, condition: Callable[[], bool], step: str, complaint: str) -> None:
        lab = self.ue.lab
        deadline = time.time() + lab.patience
        while not condition():
            if time.time() > deadline:
                raise Failure(step, f"{self.ue.name} {complaint}: {self.ue.status()['calls']}")
            lab.wait_until(time.time() + GLANCE)
