# SPDX-License-Identifier: MIT
"""The state that the UE must be in, given the messages so far."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from lab import Message, SaSet, Ue, require
from lab.headers import Address, Parameters, credentials
from lab.registrar import offers

from ..timing import TIMEOUT

Need = Callable[[object, str, str], None]


def needs(message: object) -> Need:
    """need(condition, requirement, complaint), for one message."""
    def need(condition: object, requirement: str, complaint: str) -> None:
        require(condition, requirement, complaint, message)
    return need


@dataclass
class UeDialog:
    """The UE's end (RFC 3261 12.1)."""

    local: Address
    remote: Address
    target: Address
    route: list[Address]
    cseq: int | None


class Model:
    def __init__(self, ue: Ue, sigcomp: bool) -> None:
        self.address = ue.address
        self.pcscf = ue.lab.address
        self.subscriber = ue.subscriber
        self.sigcomp = sigcomp
        self.transports: tuple[str, ...] = ("udp",)
        self.early = False  # early IMS security is in use (TR 33.978)
        self.temporary_identity = ""  # which that registers
        self.cell = ""  # P-Access-Network-Info, without spaces
        # In real seconds: with the faster clock, T1 would measure only the machine.
        self.immediately = 4 * ue.lab.slack
        self._sets = ue.sets
        self._timer_f = TIMEOUT / ue.lab.clock_rate - ue.lab.slack

        self.current: SaSet | None = None
        self.temporary: SaSet | None = None
        self.security_server: dict[SaSet, list[str]] = {}
        self._registered = False
        self.register: Message | None = None  # the last REGISTER
        self.challenge: Message | None = None  # the 401 that is still to be answered
        self.accepted: Message | None = None  # the last REGISTER that got a 200
        self.challenges: dict[str, Parameters] = {}  # by nonce
        self.min_expires = 0
        self.identities: list[str] = []  # those that are not barred
        self.service_route: list[Address] = []

        self.requests: list[Message] = []  # the UE's
        self.responses: dict[Message, list[Message]] = {}  # to each request of either side
        self.dialogs: dict[tuple[str, str], UeDialog] = {}  # by Call-ID and remote tag
        self.descriptions: dict[str, Message] = {}  # the UE's last SDP, by Call-ID
        self.sigcomp_id = ""
        self.has_compressed = False

    def registered(self, now: float) -> bool:
        """Timer F on a REGISTER ends the registration too (TS 24.229 5.1.1.4)."""
        last = self.register
        return self._registered and not (
            last and now > last.time + self._timer_f
            and all(response.status < 200 for response in self.responses.get(last, [])))

    def invite(self, call_id: str) -> Message | None:
        """The UE's last INVITE in a call."""
        return next((request for request in reversed(self.requests)
                     if request.method == "INVITE" and request["Call-ID"] == call_id), None)

    def dialog(self, request: Message) -> UeDialog | None:
        return self.dialogs.get((request["Call-ID"], request.address("To").tag))

    def learn(self, message: Message) -> None:
        if message.original:
            return
        if message.from_ue:
            self.has_compressed |= message.compressed
            if message["Content-Type"] == "application/sdp":
                self.descriptions[message["Call-ID"]] = message
            if not message.status:
                self._learn_request(message)
        elif message.method == "NOTIFY" and not message.status:
            if re.search(rb'<registration [^>]*state="terminated"', message.body):
                self._registered, self.current = False, None
        if message.status:
            self.responses.setdefault(message.request, []).append(message)
            if message.method == "REGISTER" and not message.from_ue and message.status >= 200:
                self._learn_registration(message)
            elif message.method in ("INVITE", "SUBSCRIBE") and 100 < message.status < 300:
                self._learn_dialog(message)

    def _learn_request(self, request: Message) -> None:
        self.requests.append(request)
        self.sigcomp_id = self.sigcomp_id or request.via.parameters.get("sigcomp-id", "").strip('"')
        if request.method == "REGISTER":
            self.register, self.challenge = request, None
        elif request.method != "ACK" and (dialog := self.dialog(request)):
            dialog.cseq = request.cseq

    def _learn_registration(self, response: Message) -> None:
        request = response.request
        self.temporary = None
        if response.status == 401:
            challenge = credentials(response["WWW-Authenticate"])
            self.challenges[challenge["nonce"]] = challenge
            if "Security-Server" in response:
                self.challenge = response
                sides = offers(response, "Security-Server").values()
                self.temporary = next((sa for sa in self._sets if sa.pcscf in sides), None)
            if self.temporary:
                self.security_server[self.temporary] = response.values("Security-Server")
        elif response.status == 420:
            self.early = "sec-agree" in response.values("Unsupported")
        elif response.status == 423:
            self.min_expires = int(response["Min-Expires"])
        elif response.status == 200:
            self._registered = request.expires != 0
            self.current, self.accepted = request.sa if self._registered else None, request
            self.service_route = response.addresses("Service-Route")
            self.identities = [each.text for each in response.addresses("P-Associated-URI")]
        else:
            self._registered = False

    def _learn_dialog(self, response: Message) -> None:
        request, route = response.request, response.addresses("Record-Route")
        caller, callee = response.address("From"), response.address("To")
        if request.address("To").tag:
            return
        if response.from_ue:
            dialog = UeDialog(callee, caller, request.address("Contact"), route, None)
        else:
            dialog = UeDialog(caller, callee, response.address("Contact"), route[::-1],
                              request.cseq)
        key = response["Call-ID"], dialog.remote.tag
        if early := self.dialogs.get(key):
            dialog.cseq = early.cseq
        self.dialogs[key] = dialog
