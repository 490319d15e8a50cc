# SPDX-License-Identifier: MIT
"""A PBX that loads a trunk with calls, each of which lasts until its own RTP has come back."""

import itertools
import select
import socket
import time
from dataclasses import dataclass

from lab import Dialog, Message, require
from lab.capture import drain
from lab.netns import family_of
from lab.pbx import NUMBER, PBX, PBX_PORT, TRUNK, TRUNK_PORT
from lab.polling import PATIENCE
from lab.relay import media_address
from lab.rtp import FRAME, HEADER, VERSION, decode, encode
from lab.sip import unique
from lab.sound import AMPLITUDE, tone

from .crowd import Network

KEYS = {"listen": f"{TRUNK}:{TRUNK_PORT}", "peer": f"{PBX}:{PBX_PORT}"}
CONTACT = f"<sip:load@{PBX}:{PBX_PORT}>"
FAR_PORT = 40000  # as party.c has it
# The network has PCMU alone, so one of these is relayed, and the other transcoded.
CODECS = {0: "PCMU/8000", 8: "PCMA/8000"}
FRAMES = {kind: encode(codec, tone(1000, FRAME / 8000)) for kind, codec in CODECS.items()}
AT_ONCE, ECHOES, INTERVAL = 10, 3, 0.02


@dataclass
class Call:
    socket: socket.socket
    kind: int  # of RTP
    dialog: Dialog | None = None
    target: tuple[str, int] = "", 0
    is_talking: bool = False
    sent: int = 0
    echoes: int = 0

    @property
    def sdp(self) -> bytes:
        return (f"v=0\r\no=- 1 1 IN IP4 {PBX}\r\ns=-\r\nc=IN IP4 {PBX}\r\nt=0 0\r\n"
                f"m=audio {self.socket.getsockname()[1]} RTP/AVP {self.kind}\r\n").encode()


class Pbx:
    """It also echoes the RTP that reaches the network. Nothing is lost, so it repeats nothing."""

    def __init__(self, network: Network) -> None:
        self.completed = 0
        self._network = network
        self._calls: dict[str, Call] = {}
        self._kinds = itertools.cycle(CODECS)
        self._sip = self._bound(PBX_PORT)
        self._echo = network.namespace.socket(family_of(network.address), socket.SOCK_DGRAM)
        self._echo.bind((network.address, FAR_PORT))

    def close(self) -> None:
        for sock in (self._sip, self._echo, *(call.socket for call in self._calls.values())):
            sock.close()

    def work(self, each_way: int) -> None:
        self._network.tell("voice", 1)
        for done in range(0, each_way, AT_ONCE):
            count = min(AT_ONCE, each_way - done)
            for _ in range(count):
                self._invite()
            self._complete(count)
            self._network.tell("call", count, 1000)
            self._complete(count)
            self._network.await_count(count, "completed")
        self._network.tell("voice", 0)

    def _complete(self, count: int) -> None:
        wanted, began = self.completed + count, time.monotonic()
        due = began
        while self.completed < wanted:
            now = time.monotonic()
            require(now < began + PATIENCE, "soak", f"trunk calls hang: {self._calls}")
            if now >= due:
                due = now + INTERVAL
                for call in self._calls.values():
                    self._talk(call)
            select.select([self._sip, self._echo], [], [], max(due - time.monotonic(), 0))
            for data, sender, _ in drain(self._echo):
                self._echo.sendto(data[:8] + bytes([data[8] ^ 1]) + data[9:], sender)
            for data, _, _ in drain(self._sip):
                message = Message.parse(data)
                (self._take_response if message.status else self._take_request)(message)

    def _talk(self, call: Call) -> None:
        if not call.is_talking or not call.dialog:
            return
        call.echoes += sum(max(decode(CODECS[call.kind], data[HEADER.size:])) > AMPLITUDE / 2
                           for data, _, _ in drain(call.socket) if data[1] & 0x7F == call.kind)
        call.sent += 1
        call.socket.sendto(HEADER.pack(VERSION, call.kind, call.sent, call.sent * FRAME, 1)
                           + FRAMES[call.kind], call.target)
        if call.echoes >= ECHOES:
            call.is_talking = False
            self._request("BYE", call.dialog, 2)

    def _invite(self) -> None:
        uri = f"sip:{NUMBER}@{TRUNK}"
        dialog = Dialog(unique(), f"{CONTACT};tag=1", f"<{uri}>", uri)
        self._request("INVITE", dialog, 1, self._new_call(dialog.call_id).sdp)

    def _take_response(self, response: Message) -> None:
        require(response.status < 300, "soak", "the trunk has refused", response)
        if response.status < 200 or not (call := self._calls.get(response["Call-ID"])):
            return
        if response.method == "BYE":
            self._calls.pop(response["Call-ID"]).socket.close()
            self.completed += 1
            return
        if not call.dialog:
            response.from_ue = True
            call.dialog, call.target = Dialog.of(response), media_address(response)
            call.is_talking = True
        self._request("ACK", call.dialog, 1)

    def _take_request(self, request: Message) -> None:
        require(request.method in ("INVITE", "ACK"), "soak", "the trunk has given up", request)
        call = self._calls.get(request["Call-ID"])
        if request.method == "ACK":
            if call and not call.sent:
                call.is_talking = True
            return
        call = call or self._new_call(request["Call-ID"])
        call.target = media_address(request)
        call.dialog = call.dialog or Dialog(request["Call-ID"], f"{request['To']};tag=1",
                                            request["From"], request.address("Contact").text)
        self._send(Message("SIP/2.0 200 OK", {
            **request.copy("Via", "From", "Call-ID", "CSeq"), "To": call.dialog.local}, call.sdp))

    def _new_call(self, call_id: str) -> Call:
        call = self._calls[call_id] = Call(self._bound(0), next(self._kinds))
        return call

    def _request(self, method: str, dialog: Dialog, cseq: int, body: bytes = b"") -> None:
        self._send(Message(f"{method} {dialog.target} SIP/2.0", {
            "Via": f"SIP/2.0/UDP {PBX}:{PBX_PORT};branch=z9hG4bK{unique()}", "Max-Forwards": 70,
            "From": dialog.local, "To": dialog.remote, "Call-ID": dialog.call_id,
            "CSeq": f"{cseq} {method}"}, body))

    def _send(self, message: Message) -> None:
        if message.body:
            message.update({"Contact": CONTACT, "Content-Type": "application/sdp"})
        self._sip.sendto(message.encode(), (TRUNK, TRUNK_PORT))

    def _bound(self, port: int) -> socket.socket:
        sock = self._network.ue_namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.bind((PBX, port))
        return sock
