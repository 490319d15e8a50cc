# SPDX-License-Identifier: MIT
"""An SMS centre behind the S-CSCF, as the IP-SM-GW of TS 24.341 presents one."""

import socket

from lab import Failure, Message, require, sms
from lab.polling import PATIENCE
from lab.sip import Fields, unique

from .core import DOMAIN, S_CSCF, SMS_CENTRE, Core
from .hss import Account

NUMBER, URI = "+15550100", f"sip:smsc@{DOMAIN}"
PORT = 5060


class Centre:
    def __init__(self, core: Core) -> None:
        self._socket = core.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((SMS_CENTRE, PORT))
        self._socket.connect((S_CSCF, PORT))
        self._socket.settimeout(PATIENCE)
        self._requests: list[Message] = []
        self._statuses: dict[str, int] = {}  # by Call-ID
        self._known: set[str] = set()

    def close(self) -> None:
        self._socket.close()

    def take(self, sender: Account) -> bytes:
        """Acknowledge one submission, and return the SMS-DELIVER that it makes."""
        request = self._next_request()
        data = sms.parse_rp(request.body)
        require(data.kind == "data", "TS24.341 5.3.1.2", "not RP-DATA", request)
        self._send(sender, sms.rp_ack(data.reference), {"In-Reply-To": request["Call-ID"]})
        return sms.forward(sms.parse_submit(data.tpdu), sender.number)

    def deliver(self, recipient: Account, reference: int, tpdu: bytes) -> None:
        call_id = self._send(recipient, sms.rp_data(reference, tpdu, NUMBER), {})
        request = self._next_request()
        report = sms.parse_rp(request.body)
        require((report.kind, report.reference, request["In-Reply-To"])
                == ("ack", reference, call_id), "TS24.341 5.3.2.4", "not its RP-ACK", request)

    def _send(self, recipient: Account, body: bytes, fields: Fields) -> str:
        call_id = unique()
        self._socket.send(Message(f"MESSAGE {recipient.uri} SIP/2.0", {
            "Via": f"SIP/2.0/UDP {SMS_CENTRE}:{PORT};branch=z9hG4bK{unique()}", "Max-Forwards": 70,
            "From": f"<{URI}>;tag={unique()}", "To": f"<{recipient.uri}>", "Call-ID": call_id,
            "CSeq": "1 MESSAGE", "P-Asserted-Identity": f"<{URI}>", "Content-Type": sms.TYPE,
            **fields}, body).encode())
        while self._statuses.get(call_id, 0) < 200:
            self._receive()
        require(self._statuses[call_id] == 200, "TS24.341 5.3",
                f"the centre's MESSAGE got {self._statuses[call_id]}")
        return call_id

    def _next_request(self) -> Message:
        while not self._requests:
            self._receive()
        return self._requests.pop(0)

    def _receive(self) -> None:
        try:
            message = Message.parse(self._socket.recv(65536))
        except TimeoutError:
            raise Failure("timeout", "nothing came to the SMS centre") from None
        if message.status:
            self._statuses[message["Call-ID"]] = message.status
            return
        self._socket.send(Message("SIP/2.0 202 Accepted", {
            **message.copy("Via", "From", "Call-ID", "CSeq"),
            "To": f"{message['To']};tag=centre"}).encode())
        if message["Call-ID"] not in self._known:
            self._known.add(message["Call-ID"])
            self._requests.append(message)
