# SPDX-License-Identifier: MIT
"""The network's end of a dialog, and the bodies that the network sends."""

from collections.abc import Sequence
from dataclasses import dataclass

from .sip import Message

# The body of a 380 (TS 24.229 7.6)
ALTERNATIVE_SERVICE = b"""<?xml version="1.0" encoding="UTF-8"?>
<ims-3gpp version="1">
 <alternative-service><type>emergency</type><reason>Use the CS domain</reason></alternative-service>
</ims-3gpp>
"""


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


def reginfo(version: int, identities: Sequence[str], contact: str, event: str, expires: int | None,
            partial: bool = False) -> bytes:
    """The state of a registration for each identity, with the one contact (RFC 3680 5).

    All but the first are registered implicitly.
    """
    alive = event in ("registered", "created", "refreshed", "shortened")
    state = "active" if alive else "terminated"
    expiry = "" if expires is None else f' expires="{expires}"'
    implicit = "created" if event == "registered" else event
    registrations = "".join(f"""
 <registration aor="{identity}" id="a{7 + n}" state="{state}">
  <contact id="{76 + n}" state="{state}" event="{implicit if n else event}"{expiry}>
   <uri>{contact.replace("&", "&amp;")}</uri>
  </contact>
 </registration>""" for n, identity in enumerate(identities))
    return f"""<?xml version="1.0"?>
<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="{version}" \
state="{"partial" if partial else "full"}">{registrations}
</reginfo>
""".encode()
