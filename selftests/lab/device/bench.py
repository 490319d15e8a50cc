# SPDX-License-Identifier: MIT
"""Fitting the emulated parts to a UE of the lab, before imsd starts."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..failure import Failure
from ..ue import Ue
from .card import Card
from .modem import Modem
from .packet import Grant
from .reader import Reader

T = TypeVar("T")

ON_THE_CARD = ("impi", "impu", "domain", "k", "opc")


def add_modem(ue: Ue, card: Card) -> Modem:
    """The UE gets its identity from the card in the modem, and its P-CSCF from the PCO."""
    modem = Modem(ue.lab.directory / f"{ue.name}.modem", card)
    ue.lab.at_exit(modem.close)
    modem.packet.grant = Grant([ue.address], [ue.lab.address])
    ue.configure(*ON_THE_CARD, "pcscf", "address", card="modem", modem=str(modem.path))
    return modem


def add_reader(ue: Ue, card: Card | None) -> Reader:
    """The UE gets its identity from the card in a reader of pcscd."""
    reader = Reader(ue.lab.namespace, ue.lab.directory)
    ue.lab.at_exit(reader.close)
    ue.lab.environment.update(reader.environment)
    if card:
        reader.insert(card)
    ue.configure(*ON_THE_CARD, card="pcsc")
    return reader


def await_modem(ue: Ue, modem: Modem, condition: Callable[[], T | None], what: str,
                requirement: str = "procedure") -> T:
    """Wait until the UE's commands have made the condition give something."""
    def probe() -> T | None:
        with suppress(BlockingIOError):
            modem.activity.recv(4096)
        with modem.lock:
            return condition()

    if not (result := ue.lab.wait(probe, 0, modem.activity.fileno())):
        raise Failure(requirement, f"no {what}; the modem's last commands:",
                      "\n".join(f"AT{entry.command}: {entry.result}" for entry in modem.log[-20:]))
    return result
