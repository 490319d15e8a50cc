# SPDX-License-Identifier: MIT
"""A proxy between two registered UEs of the lab."""

from collections.abc import Callable

from . import headers
from .sip import Fields, Message
from .ue import Ue

# These end at the first hop (RFC 3329 2.3.1, TS 24.229 5.2.6).
FIRST_HOP: Fields = dict.fromkeys(
    ("Route", "Security-Verify", "Proxy-Require", "P-Access-Network-Info", "P-Preferred-Identity"))


class Proxy:
    """Forwards one message at a time, so that a test still names each step.

    `rewrite` gives a new body for each message that has one.
    """

    def __init__(self, *ues: Ue, rewrite: Callable[[Message], bytes] | None = None) -> None:
        self._rewrite = rewrite
        self._ues = ues
        self._upstream: dict[Message, Message] = {}

    def forward(self, message: Message) -> Message:
        """Pass a message from one UE to the other, and return what was sent."""
        sender, receiver = sorted(self._ues, key=lambda ue: ue.address != message.hop.ue_address)
        copy = Message.parse(message.raw).update(FIRST_HOP)
        if self._rewrite and message.body:
            copy.update({"Content-Length": None}).body = self._rewrite(message)
        if message.status:
            copy.answers(self._upstream[message.request])
            copy.update({"Via": message.values("Via")[1:]})
            if "Record-Route" in message:
                copy.update({"Record-Route": receiver.record_route})
            return receiver.send(copy)
        if not message.address("To").tag:
            if headers.uri(message.uri) == headers.uri(receiver.subscriber.impu):
                copy.start = f"{message.method} {receiver.contact} SIP/2.0"
            copy.update({"Record-Route": receiver.record_route,
                         "P-Asserted-Identity": f"<{sender.subscriber.impu}>"})
        copy.update({"Via": [receiver.via(), *message.values("Via")],
                     "Max-Forwards": int(message["Max-Forwards"]) - 1,
                     "Require": [tag for tag in message.values("Require") if tag != "sec-agree"]})
        self._upstream[copy] = message
        return receiver.send(copy)
