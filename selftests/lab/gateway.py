# SPDX-License-Identifier: MIT
"""The IP-SM-GW and the service centre, as one UE of the lab sees them (TS 24.341 5.3.3)."""

import itertools

from . import sms
from .failure import require
from .sip import Fields, Message, unique
from .ue import Ue


class Gateway:
    def __init__(self, ue: Ue) -> None:
        self.ue = ue
        self.uri = f"sip:ipsmgw.{ue.subscriber.domain}"
        self._references = itertools.cycle(range(256))

    def send(self, body: bytes, fields: Fields | None = None) -> Message:
        return self.ue.send(self.carrying(body, fields))

    def carrying(self, body: bytes, fields: Fields | None = None) -> Message:
        return self.ue.standalone("MESSAGE", {
            "From": f"<sip:smsc.{self.ue.subscriber.domain}>;tag={unique()}",
            "P-Asserted-Identity": f"<{self.uri}>", "Request-Disposition": "no-fork",
            "Accept-Contact": "*;+g.3gpp.smsip;require;explicit", "Content-Type": sms.TYPE,
            **(fields or {})}, body)

    def expect(self, *kinds: str, within: float = 0) -> tuple[Message, sms.Rp]:
        """The UE's next MESSAGE, not yet answered."""
        request = self.ue.expect("MESSAGE", within=within)
        require(request["Content-Type"] == sms.TYPE, "TS24.341 5.3.1.2", "not an SMS", request)
        require("Contact" not in request, "RFC3428 4", "a Contact in a MESSAGE", request)
        rp = sms.parse_rp(request.body)
        require(rp.kind in kinds, "procedure", f"expected {' or '.join(kinds)}, not {rp}")
        return request, rp

    def report(self, request: Message, cause: int = 0) -> None:
        """Send the RP-ACK for an RP-DATA or RP-SMMA, or with a `cause` the RP-ERROR."""
        reference = sms.parse_rp(request.body).reference
        body = sms.rp_error(reference, cause) if cause else sms.rp_ack(reference)
        self.ue.expect(200, self.send(body, {"In-Reply-To": request["Call-ID"]}))

    def take_submit(self, cause: int = 0) -> sms.Submit:
        """The whole exchange for one part from the UE."""
        request, rp = self.expect("data")
        self.ue.reply(request, 202)
        self.report(request, cause)
        return sms.parse_submit(rp.tpdu)

    def exchange(self, body: bytes) -> sms.Rp:
        """Send an RP message, and return the UE's report on it."""
        request = self.send(body)
        self.ue.expect(200, request)
        report, rp = self.expect("ack", "error")
        require(report.uri == self.uri and report["To"] == f"<{self.uri}>", "TS24.341 5.3.2.4",
                "the report is not for the gateway", report)
        require(report["In-Reply-To"] == request["Call-ID"], "TS24.341 5.3.2.4",
                "In-Reply-To does not name the delivery", report)
        require(rp.reference == body[1], "TS24.011 8.2.3", f"the wrong reference in {rp}")
        self.ue.reply(report, 202)
        return rp

    def deliver(self, *tpdus: bytes) -> list[int]:
        """Returns the cause of each report: 0 for an RP-ACK."""
        return [self.exchange(sms.rp_data(next(self._references), tpdu)).cause for tpdu in tpdus]
