# SPDX-License-Identifier: MIT
"""What the ePDG asks for and hands out, and the faults that a test has given it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..aka import Subscriber
from .aaa import Script, friendly
from .certificates import Certificate
from .message import Message

# The response to IKE_SA_INIT; the first, each and the last one to IKE_AUTH; that to a rekeying
Step = Literal["init", "first", "eap", "last", "rekey"]


@dataclass
class Policy:
    subscriber: Subscriber
    nai: str
    pcscfs: list[str]
    certificate: Certificate | None  # None for EAP-only authentication
    addresses: tuple[str, ...] = ("10.45.0.2", "2001:db8:45::2")
    dns: list[str] = field(default_factory=list)
    networks: tuple[str, ...] = ("0.0.0.0/0", "::/0")  # in TSr
    idr: str = ""  # if not the one that the UE asks for
    ike: str = "aes128-sha256-modp2048"
    esp: str = "aes128-sha256"  # a group here is for rekeying
    cookie: bytes = b""
    liveness: int = 0
    nat: bool = False  # tell the UE that it is behind one
    mobike: bool = False
    fragmentation: bool = True
    fragment_size: int = 0
    script: Script = friendly
    # Changes a response before it is sent.
    edit: dict[Step, Callable[[Message], None]] = field(default_factory=dict)
    # Stands between the datagrams of each of the ePDG's messages and the wire.
    deliver: Callable[[list[bytes]], list[bytes]] = list
    # Keeps a message of the UE's from the ePDG, until release().
    hold: Callable[[Message], bool] = lambda message: False

    def edited(self, step: Step, response: Message) -> Message:
        if step in self.edit:
            self.edit[step](response)
        return response
