# SPDX-License-Identifier: MIT
"""The network's end of a dialog, and the bodies that the network sends."""

from dataclasses import dataclass

from .sip import Message


@dataclass
class Dialog:
    call_id: str
    local: str  # the From of the network's requests
    remote: str
    target: str  # the UE's Contact
    cseq: int = 0  # the last that the network used

    @classmethod
    def of(cls, response: Message) -> "Dialog":
        """The dialog that a response makes, whichever side sent it."""
        if response.from_ue:
            return cls(response["Call-ID"], response["From"], response["To"],
                       response.address("Contact").text, response.cseq)
        return cls(response["Call-ID"], response["To"], response["From"],
                   response.request.address("Contact").text)


def sdp(address: str, codecs: dict[int, str] | None = None, network: str = "") -> bytes:
    """One audio stream, of PCMU unless told otherwise."""
    codecs = codecs or {0: "PCMU/8000"}
    own = f"IN {'IP6' if ':' in address else 'IP4'}"
    lines = ["v=0", f"o=- 2890844526 2890844526 {own} {address}", "s=-",
             f"c={network or own} {address}", "t=0 0",
             f"m=audio 49172 RTP/AVP {' '.join(map(str, codecs))}", "b=AS:75",
             *(f"a=rtpmap:{number} {name}" for number, name in codecs.items()), ""]
    return "\r\n".join(lines).encode()


def reginfo(version: int, identity: str, contact: str, event: str, expires: int | None) -> bytes:
    """The full state of one registration with one contact (RFC 3680 5)."""
    alive = event in ("registered", "created", "refreshed", "shortened")
    state = "active" if alive else "terminated"
    expiry = "" if expires is None else f' expires="{expires}"'
    return f"""<?xml version="1.0"?>
<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="{version}" state="full">
 <registration aor="{identity}" id="a7" state="{state}">
  <contact id="76" state="{state}" event="{event}"{expiry}>
   <uri>{contact.replace("&", "&amp;")}</uri>
  </contact>
 </registration>
</reginfo>
""".encode()
