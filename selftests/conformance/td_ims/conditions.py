# SPDX-License-Identifier: MIT
"""The pre-test conditions: two UEs in two home domains, each under the generic checks."""

from collections.abc import Callable
from dataclasses import dataclass

from lab import Lab, Message, Ue, require

from ..case import ACCESS_NETWORK, Case, register
from ..checks import Judge, annex_a
from ..checks.model import Model
from .core import Core
from .user import A1, B1, Profile, User

Sequence = Callable[[Core], object]

TONES = 440, 1000  # in Hz, of User A and User B


def _annex_a(model: Model, message: Message) -> None:
    """It has the rules for PRACK, UPDATE and further offers, and none for MESSAGE."""
    if message.method != "MESSAGE":
        annex_a.check(model, message)


@dataclass(frozen=True, kw_only=True)
class Description(Case):
    sequence: Sequence
    profiles: tuple[Profile, Profile]
    b_registers: bool

    def equip(self, lab: Lab) -> Ue:
        a = self._add(lab, "UE_A", self.profiles[0], transport="tcp" if self.tcp else "udp")
        # G.711 spares an emulated guest the work of AMR-WB.
        b = self._add(lab, "UE_B", self.profiles[1], codecs="PCMA",
                      auto_register="yes" if self.b_registers else "no")
        a.transport = "tcp" if self.tcp else "udp"
        b.observers.append(self.judge(b))
        return a

    def judge(self, ue: Ue) -> Judge:
        judge = Judge(ue, False, _annex_a)
        judge.model.cell = ACCESS_NETWORK
        judge.model.transports = ("udp", "tcp") if self.tcp else ("udp",)
        return judge

    def perform(self, ue: Ue) -> None:
        lab = ue.lab
        lab.start()
        a, b = map(User, lab.ues, self.profiles, TONES)
        for user in (a, b) if self.b_registers else (a,):
            user.ue.register()
        self.sequence(Core(a, b))
        lab.settle()
        require(not b.ue.inbox, "procedure", "a message that has no step", *b.ue.inbox[:1])

    @staticmethod
    def _add(lab: Lab, name: str, profile: Profile, **settings: str) -> Ue:
        ue = lab.add_ue(name, impi=profile.impi, impu=profile.sip, domain=profile.domain,
                        preconditions="no", reliable_ringing="yes", tcp_switch="no",
                        access_network_info=ACCESS_NETWORK, **settings)
        ue.identities = profile.identities
        ue.qop, ue.opaque = "auth", "5ccc069c"
        return ue


def describe(number: int, sequence: Sequence, a: Profile = A1, b: Profile = B1, *,
             b_registers: bool = True, tcp: bool = False) -> None:
    register(Description(f"TD_IMS_{number:04}", lambda ue: None, 1, False, tcp=tcp,
                         sequence=sequence, profiles=(a, b), b_registers=b_registers))
