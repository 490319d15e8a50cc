# SPDX-License-Identifier: MIT
"""A scripted ePDG for one UE: IKEv2, EAP-AKA, and ESP in UDP to a TUN device."""

from .gateway import Epdg, add_epdg
from .message import Message, Payload, notify
from .numbers import Attribute, Exchange, Kind, Notify

__all__ = ["Attribute", "Epdg", "Exchange", "Kind", "Message", "Notify", "Payload", "add_epdg",
           "notify"]
