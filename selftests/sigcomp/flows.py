# SPDX-License-Identifier: MIT
"""SIP as a VoLTE handset sends it: long messages, random identifiers, the same for a given seed."""

import random
import uuid

DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
MMTEL = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"'
ALLOW = "Allow: INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, NOTIFY, MESSAGE"
AGREE = ["Require: sec-agree", "Proxy-Require: sec-agree"]


def message(lines: list[str], content_type: str = "", body: str = "") -> bytes:
    if body:
        lines = [*lines, f"Content-Type: {content_type}"]
    return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode()


class Handset:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.imsi = "00101" + self.digits(10)
        self.host = f"[2001:db8:{self.hex(4)}:{self.hex(4)}::{self.hex(3)}]"
        self.proxy = f"[2001:db8:{self.hex(3)}::5]:6{self.digits(3)}"
        self.port = "5" + self.digits(4)
        self.urn = uuid.UUID(self.hex(32)).urn
        self.me = f"<sip:+1555{self.digits(7)}@{DOMAIN}>"
        self.contact = (f"Contact: <sip:{self.imsi}@{self.host}:{self.port};comp=sigcomp;"
                        f"sigcomp-id={self.urn}>;{MMTEL};+g.3gpp.smsip")
        self.access = ("P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101"
                       + self.hex(11))
        self.client = "Security-Client: " + self.offers(["hmac-md5-96", "hmac-sha-1-96"])
        self.verify = "Security-Verify: " + self.offers(["hmac-sha-1-96"])

    def hex(self, count: int) -> str:
        return "".join(self.random.choices("0123456789abcdef", k=count))

    def digits(self, count: int) -> str:
        return "".join(self.random.choices("0123456789", k=count))

    def offers(self, algorithms: list[str]) -> str:
        ends = (f"spi-c={self.digits(9)};spi-s={self.digits(9)};"
                f"port-c=5{self.digits(4)};port-s=5{self.digits(4)}")
        return ", ".join(f"ipsec-3gpp;alg={alg};ealg={ealg};prot=esp;mod=trans;{ends}"
                         for alg in algorithms for ealg in ("null", "aes-cbc"))

    def dialog(self, remote: str) -> list[str]:
        return [f"From: {self.me};tag={self.hex(10)}", f"To: {remote}", f"Call-ID: {self.hex(24)}"]

    def request(self, method: str, uri: str, dialog: list[str], cseq: int) -> list[str]:
        return [f"{method} {uri} SIP/2.0",
                f"Via: SIP/2.0/UDP {self.host}:{self.port};branch=z9hG4bK{self.hex(16)};rport;"
                f'comp=sigcomp;sigcomp-id="{self.urn}"',
                "Max-Forwards: 70", *dialog, f"CSeq: {cseq} {method}", *AGREE]

    def routed(self, method: str, uri: str, dialog: list[str], cseq: int) -> list[str]:
        return [*self.request(method, uri, dialog, cseq), self.verify, self.access,
                f"Route: <sip:{self.proxy};lr;comp=sigcomp>, <sip:orig@scscf.{DOMAIN};lr>"]

    def answer(self, method: str) -> bytes:
        return message(["SIP/2.0 200 OK",
                        f"Via: SIP/2.0/UDP {self.proxy};branch=z9hG4bK{self.hex(20)};comp=sigcomp",
                        f"Via: SIP/2.0/UDP scscf.{DOMAIN};branch=z9hG4bK{self.hex(20)}",
                        *self.dialog(f"{self.me};tag={self.hex(10)}"),
                        f"CSeq: {self.digits(2)} {method}", self.access])

    def sdp(self, session: str, reserved: str) -> str:
        address = "IN IP6 " + self.host.strip("[]")
        return "\r\n".join([
            "v=0", f"o=- {session} {session} {address}", "s=-", f"c={address}", "t=0 0",
            f"m=audio 4{session[:4]} RTP/AVP 104 102 105 100", "b=AS:49", "b=RS:600", "b=RR:2000",
            "a=rtpmap:104 AMR-WB/16000/1", "a=fmtp:104 mode-change-capability=2;max-red=0",
            "a=rtpmap:102 AMR/8000/1", "a=fmtp:102 mode-change-capability=2;max-red=0",
            "a=rtpmap:105 telephone-event/16000", "a=rtpmap:100 telephone-event/8000",
            f"a=curr:qos local {reserved}", "a=curr:qos remote none",
            "a=des:qos mandatory local sendrecv", "a=des:qos optional remote sendrecv",
            "a=ptime:20", "a=sendrecv", ""])

    def register(self) -> list[bytes]:
        dialog = self.dialog(self.me)
        digest = (f'Authorization: Digest username="{self.imsi}@{DOMAIN}", realm="{DOMAIN}", '
                  f'uri="sip:{DOMAIN}", ')
        common = [self.contact, "Expires: 600000", "Supported: path", ALLOW, self.client]
        return [
            message([*self.request("REGISTER", f"sip:{DOMAIN}", dialog, 1), *common,
                     digest + 'nonce="", response=""']),
            message([*self.request("REGISTER", f"sip:{DOMAIN}", dialog, 2), *common, self.verify,
                     digest + f'nonce="{self.hex(44)}", response="{self.hex(32)}", '
                     "algorithm=AKAv1-MD5", self.access]),
            message([*self.routed("SUBSCRIBE", self.me.strip("<>"), self.dialog(self.me), 1),
                     self.contact, "Event: reg", "Expires: 600000"]),
            self.answer("NOTIFY")]

    def call(self) -> list[bytes]:
        uri, session = "tel:+1555" + self.digits(7), self.digits(10)
        target = f"sip:{self.hex(12)}@tas.{DOMAIN}"
        dialog = self.dialog(f"<{uri}>")
        invite = message([*self.routed("INVITE", uri, dialog, 1), self.contact, ALLOW,
                          f"Accept-Contact: *;{MMTEL}", f"P-Preferred-Identity: {self.me}",
                          "Supported: 100rel, precondition, timer", "Session-Expires: 1800"],
                         "application/sdp", self.sdp(session, "none"))
        dialog[1] += ";tag=" + self.hex(12)
        return [invite,
                message([*self.routed("PRACK", target, dialog, 2), "RAck: 1 1 INVITE"]),
                message([*self.routed("UPDATE", target, dialog, 3), self.contact],
                        "application/sdp", self.sdp(session, "sendrecv")),
                message(self.routed("ACK", target, dialog, 1)),
                message(self.routed("BYE", target, dialog, 4))]


def volte_flow(seed: int, calls: int = 2) -> list[bytes]:
    handset = Handset(seed)
    return handset.register() + [sent for _ in range(calls) for sent in handset.call()]
