# SPDX-License-Identifier: MIT
"""A network with no script for two UEs: it registers them, and carries their calls and SMS."""

import itertools
import re
from urllib.parse import unquote

from . import sms
from .gateway import Gateway
from .proxy import Proxy
from .sip import Message
from .ue import Ue

UNASSIGNED = 1  # an RP cause


def number_of(ue: Ue) -> str:
    """The user part of its public identity."""
    return ue.subscriber.impu.removeprefix("sip:").partition("@")[0]


class Exchange:
    """A UE is reached by its number or its name. Nothing in here waits."""

    def __init__(self, *ues: Ue) -> None:
        self._ues = ues
        self._proxy = Proxy(*ues)
        self._forwarded: dict[Message, Message] = {}  # each request, and its copy
        self._references = itertools.cycle(range(256))

    def serve(self) -> None:
        while pending := [ue for ue in self._ues if ue.inbox]:
            sender = min(pending, key=lambda ue: ue.inbox[0].time)
            [other] = (ue for ue in self._ues if ue is not sender)
            message = sender.inbox.pop(0)
            (self._response if message.status else self._request)(sender, other, message)

    def _response(self, sender: Ue, other: Ue, response: Message) -> None:
        if response.request in self._forwarded.values():
            self._proxy.forward(response)
            if response.method == "INVITE" and response.status >= 300:
                sender.ack(response)

    def _request(self, sender: Ue, other: Ue, request: Message) -> None:
        invite = next((each for each in sender.transcript
                       if each.summary == "INVITE" and each.via == request.via), request)
        if request.method in ("REGISTER", "SUBSCRIBE") or not request.sa:
            sender.serve(request)
        elif invite is not request:
            # A CANCEL, or the ACK of a refusal: both go one hop (RFC 3261 16.10, 17.1.1.3).
            if request.method == "CANCEL":
                sender.reply(request, 200)
                if invite in self._forwarded:
                    other.cancel(self._forwarded[invite])
        elif request["Content-Type"] == sms.TYPE:
            self._short_message(sender, request)
        elif request.address("To").tag:
            self._forwarded[request] = self._proxy.forward(request)
        elif status := self._refusal(sender, self._find(request.uri)):
            sender.reply(request, status)
        else:
            request.raw = request.raw.replace(request.uri.encode(),
                                              other.subscriber.impu.encode(), 1)
            self._forwarded[request] = self._proxy.forward(request)

    def _short_message(self, sender: Ue, request: Message) -> None:
        sender.reply(request, 202)
        if (rp := sms.parse_rp(request.body)).kind != "data":
            return
        submit = sms.parse_submit(rp.tpdu)
        recipient = self._find(submit.to)
        reached = recipient and self._is_registered(recipient)
        report = sms.rp_ack(rp.reference) if reached else sms.rp_error(rp.reference, UNASSIGNED)
        Gateway(sender).send(report, {"In-Reply-To": request["Call-ID"]})
        if recipient and reached:
            Gateway(recipient).send(sms.rp_data(next(self._references),
                                                sms.forward(submit, number_of(sender))))

    def _find(self, uri: str) -> Ue | None:
        user = re.split("[@;]", unquote(re.sub("^(sip|tel):", "", uri)))[0]
        return next((ue for ue in self._ues if user in (ue.name, number_of(ue))), None)

    def _refusal(self, sender: Ue, callee: Ue | None) -> int:
        if not callee:
            return 404
        return 486 if callee is sender else 0 if self._is_registered(callee) else 480

    @staticmethod
    def _is_registered(ue: Ue) -> bool:
        return next((message.expires != 0 for message in reversed(ue.transcript)
                     if message.summary == "REGISTER"), False)
