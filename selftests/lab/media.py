# SPDX-License-Identifier: MIT
"""Session descriptions: reading the UE's, and the far party's offers and answers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .sip import Message

DIRECTIONS = ("sendrecv", "sendonly", "recvonly", "inactive")
INVERSE = {"send": "recv", "recv": "send", "sendonly": "recvonly", "recvonly": "sendonly"}
PORT = 49172
AUDIO = ("b=AS:80", "b=RS:600", "b=RR:2000")
CODECS = {0: "PCMU/8000", 101: "telephone-event/8000"}

_precondition = re.compile(r"a=(curr|des|conf):")


class Qos(NamedTuple):
    """The segmented status of RFC 3312 5, as its sender sees it. "" leaves a line out."""

    local: str = "none"
    remote: str = "none"
    wanted_local: str = "mandatory sendrecv"
    wanted_remote: str = "mandatory sendrecv"
    confirm: str = ""

    @property
    def lines(self) -> list[str]:
        wishes = (("local", self.wanted_local), ("remote", self.wanted_remote))
        return [f"a=curr:qos local {self.local}", f"a=curr:qos remote {self.remote}",
                *("a=des:qos " + wish.replace(" ", f" {side} ") for side, wish in wishes),
                *([f"a=conf:qos remote {self.confirm}"] if self.confirm else [])]


def sections(message: Message) -> list[list[str]]:
    """The lines of the session, then those of each medium."""
    text = message.body.decode(errors="replace").removesuffix("\r\n")
    return [section.split("\r\n") for section in re.split(r"\r\n(?=m=)", text)]


def formats(medium: list[str]) -> list[str]:
    return medium[0].split()[3:]


def codecs(medium: list[str]) -> list[str]:
    """The formats that are not DTMF."""
    return [number for number in formats(medium)
            if not any(line.startswith(f"a=rtpmap:{number} telephone-event") for line in medium)]


def directions(lines: list[str]) -> list[str]:
    return [line[2:] for line in lines if line[2:] in DIRECTIONS and line[0] == "a"]


def direction(message: Message) -> str:
    """Of the first medium (RFC 4566 6)."""
    session, medium, *_ = sections(message)
    return [*directions(medium), *directions(session), "sendrecv"][0]


def preconditions(lines: list[str]) -> list[str]:
    return sorted(line for line in lines if _precondition.match(line))


def inverse(tag: str) -> str:
    return INVERSE.get(tag, tag)


class FarParty:
    """Numbers the descriptions that one far party gives in one call."""

    def __init__(self, address: str) -> None:
        self._address = f"IN {'IP6' if ':' in address else 'IP4'} {address}"
        self._version = 2890844526
        self._last: list[str] = []

    def offer(self, flow: str = "", qos: Qos | None = None,
              offered: dict[int, str] | None = None) -> bytes:
        offered = offered or CODECS
        return self._describe([
            f"m=audio {PORT} RTP/AVP {' '.join(map(str, offered))}", *AUDIO,
            *(f"a=rtpmap:{number} {name}" for number, name in offered.items()),
            *(qos.lines if qos else []), *([f"a={flow}"] if flow else [])])

    def answer(self, offer: Message, qos: Qos | None = None, choose: bool = True) -> bytes:
        """The offer, mirrored. With `choose`, only the first of its codecs stays."""
        lines: list[str] = []
        for medium in sections(offer)[1:]:
            dropped = codecs(medium)[1:] if choose else []
            kind, _, protocol = medium[0].split()[:3]
            kept = [number for number in formats(medium) if number not in dropped]
            lines.append(" ".join([kind, str(PORT), protocol, *kept]))
            lines += [line for line in medium[1:] if self._copied(line, dropped)]
            lines += [*(qos.lines if qos else []), f"a={inverse(direction(offer))}"]
        return self._describe(lines)

    @staticmethod
    def _copied(line: str, dropped: Sequence[str]) -> bool:
        own = re.match(rf"c=|a=(rtcp:|(rtpmap|fmtp):({'|'.join(dropped)}) )", line)
        return not (own or preconditions([line]) or directions([line]))

    def _describe(self, media: list[str]) -> bytes:
        self._version += media != self._last
        self._last = media
        return "\r\n".join(["v=0", f"o=- 2890844526 {self._version} {self._address}",
                            "s=IMS conformance test", f"c={self._address}", "t=0 0", *media,
                            ""]).encode()
