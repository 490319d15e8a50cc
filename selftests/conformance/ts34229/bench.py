# SPDX-License-Identifier: MIT
"""The initial conditions: a UE with a card and a modem, and a network with annex A's defaults."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lab import Lab, Ue
from lab.device import Card, Cell, Modem, Sim, Uicc, add_modem, gsm, isim, usim
from lab.device.modem import UTRAN

from ..case import Case, Script, register
from ..checks import Judge, annex_a

Contents = Literal["ISIM", "USIM", "SIM"]

IMSI = "001010123456789"
# What TS 23.003 13 makes of it
DERIVED_DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
DERIVED_IDENTITY = f"{IMSI}@{DERIVED_DOMAIN}"
TEL_URI = "tel:+358501234567"
CELL = Cell("00101", 0x1A2B, 0x0C3D4E5, UTRAN)
ACCESS_NETWORK = "3GPP-UTRAN-FDD;utran-cell-id-3gpp=001011A2B0C3D4E5"


@dataclass(frozen=True)
class DeviceCase(Case):
    """Its script fits the card and starts imsd."""

    early: bool = False

    def equip(self, lab: Lab) -> Ue:
        ue = lab.add_ue("user", sigcomp="yes" if self.sigcomp else "no", tcp_switch="no")
        ue.qop, ue.opaque = "auth", "5ccc069c403ebaf9f0171e9517f40e41"
        ue.identities = [ue.subscriber.impu, TEL_URI]
        ue.always_compress = self.sigcomp
        return ue

    def judge(self, ue: Ue) -> Judge:
        judge = Judge(ue, self.sigcomp, annex_a.check)
        judge.model.early, judge.model.cell = self.early, ACCESS_NETWORK
        judge.model.temporary_identity = f"sip:{DERIVED_IDENTITY}"
        return judge

    def perform(self, ue: Ue) -> None:
        self.script(ue)


def case(number: str, clock_rate: int = 1, *, sigcomp: bool = False, early: bool = False,
         family: int = 6) -> Callable[[Script], Script]:
    """With `early`, the UE must begin with early IMS security."""
    return lambda script: register(DeviceCase(f"34.229-1/{number}", script, clock_rate, sigcomp,
                                              family=family, early=early))


def new_card(ue: Ue, contents: Contents = "ISIM") -> Card:
    """An ISIM has a USIM beside it. Without one, the identities come from the IMSI."""
    account = ue.subscriber
    if contents == "ISIM":
        return Uicc(usim(account, IMSI), isim(account))
    account.impi, account.impu = DERIVED_IDENTITY, f"sip:{DERIVED_IDENTITY}"
    account.domain = DERIVED_DOMAIN
    return Uicc(usim(account, IMSI)) if contents == "USIM" else Sim(gsm(IMSI))


def fit(ue: Ue, card: Card | None = None, **settings: str | int) -> Modem:
    """Annex C.2, step 2: the signalling flag is not granted, and the PCO has the P-CSCF."""
    ue.configure(**settings)
    modem = add_modem(ue, card or new_card(ue))
    modem.cell = CELL
    modem.packet.grant.signalling = False
    return modem


def switch_on(ue: Ue, contents: Contents = "ISIM", **settings: str | int) -> Modem:
    """Annex C.2 up to step 3."""
    modem = fit(ue, new_card(ue, contents), **settings)
    ue.lab.start()
    return modem


def registered(ue: Ue, contents: Contents = "ISIM", **settings: str | int) -> Modem:
    """Annex C.2, or C.2a, up to the last step."""
    modem = switch_on(ue, contents, **settings)
    ue.register()
    return modem
