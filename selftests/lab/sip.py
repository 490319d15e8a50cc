# SPDX-License-Identifier: MIT
"""A SIP message, with what the lab knows of its journey."""

import os
import re
from collections.abc import Iterable, Mapping

from . import headers
from .failure import Failure, require
from .headers import Address, Parameters, Via
from .sa import Hop, SaSet
from .sigcomp import Decompressed

# A value of None removes the field, and a list makes a row for each member.
Fields = Mapping[str, str | int | list[str] | None]

COMPACT = {"i": "call-id", "m": "contact", "e": "content-encoding", "l": "content-length",
           "c": "content-type", "f": "from", "s": "subject", "k": "supported", "t": "to",
           "v": "via", "o": "event", "u": "allow-events"}
REASONS = {
    100: "Trying", 180: "Ringing", 181: "Call Is Being Forwarded", 182: "Queued",
    183: "Session Progress", 200: "OK", 202: "Accepted", 380: "Alternative Service",
    400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found",
    405: "Method Not Allowed", 406: "Not Acceptable", 407: "Proxy Authentication Required",
    408: "Request Timeout", 410: "Gone", 413: "Request Entity Too Large",
    414: "Request-URI Too Long", 415: "Unsupported Media Type", 420: "Bad Extension",
    423: "Interval Too Brief", 480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist", 482: "Loop Detected", 483: "Too Many Hops",
    484: "Address Incomplete", 485: "Ambiguous", 486: "Busy Here", 487: "Request Terminated",
    488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error",
    501: "Not Implemented", 502: "Bad Gateway", 503: "Service Unavailable",
    504: "Server Time-out", 505: "Version Not Supported", 513: "Message Too Large",
    600: "Busy Everywhere", 603: "Decline", 604: "Does Not Exist Anywhere", 606: "Not Acceptable",
}
NOWHERE = Hop("", 0, "", 0)

_start_line = re.compile(rf"SIP/\d\.\d [1-6]\d\d [^\r\n]*|{headers.TOKEN} \S+ SIP/\d\.\d")
_row = re.compile(rf"({headers.TOKEN})[ \t]*:[ \t]*([^\r\n]*)")
_fold = re.compile(r"\r\n[ \t]+")


def unique() -> str:
    return os.urandom(5).hex()


def canonical(name: str) -> str:
    name = name.lower()
    return COMPACT.get(name, name)


class Message:
    """`message["Name"]` is the first row of that field, or "" if there is none."""

    def __init__(self, start: str, fields: Fields | None = None, body: bytes = b"") -> None:
        self.start = start
        self.body = body
        self.rows: list[tuple[str, str]] = []
        self._index: dict[str, list[str]] = {}
        self.update(fields)

        self.from_ue = False
        self.hop = NOWHERE
        self.time = 0.0
        self.raw = b""
        self.size = 0  # of the transport's payload
        self.compressed = False
        self.decompressed: Decompressed | None = None
        self.original: Message | None = None  # if this is a retransmission
        self.repeats: list[Message] = []
        self.responses: list[Message] = []
        self._request: Message | None = None

    @classmethod
    def parse(cls, data: bytes) -> "Message":
        head, separator, body = data.partition(b"\r\n\r\n")
        text = head.decode(errors="replace")
        require(separator, "RFC3261 7", "no empty line ends the header", text)
        start, *lines = _fold.sub(" ", text).split("\r\n")
        require(_start_line.fullmatch(start), "RFC3261 7.1", "malformed start line", text)
        message = cls(start, body=body)
        for line in lines:
            if not (match := _row.fullmatch(line)):
                raise Failure("RFC3261 7.3", f"malformed header line {line!r}", text)
            message._add(match[1], match[2].rstrip())
        message.raw = data
        return message

    def encode(self) -> bytes:
        """Content-Length is added unless it was set."""
        lines = [self.start, *(f"{name}: {value}" for name, value in self.rows)]
        if "Content-Length" not in self:
            lines.append(f"Content-Length: {len(self.body)}")
        return "\r\n".join([*lines, "", ""]).encode() + self.body

    def update(self, fields: Fields | None) -> "Message":
        """Set fields, each in its old place if it had one."""
        for name, value in (fields or {}).items():
            key = canonical(name)
            values = [] if value is None else value if isinstance(value, list) else [str(value)]
            place = len(self.rows)
            if self._index.pop(key, None):
                place = [canonical(row[0]) for row in self.rows].index(key)
                self.rows = [row for row in self.rows if canonical(row[0]) != key]
            self.rows[place:place] = [(name, text) for text in values]
            if values:
                self._index[key] = list(values)
        return self

    def _add(self, name: str, value: str) -> None:
        self.rows.append((name, value))
        self._index.setdefault(canonical(name), []).append(value)

    def __contains__(self, name: str) -> bool:
        return canonical(name) in self._index

    def __getitem__(self, name: str) -> str:
        return self._index.get(canonical(name), ("",))[0]

    def all(self, name: str) -> list[str]:
        """Every row of a field."""
        return self._index.get(canonical(name), [])

    def values(self, name: str) -> list[str]:
        """The members of a list, across its rows."""
        return [item for row in self.all(name) for item in headers.items(row)]

    def copy(self, *names: str) -> Fields:
        return {name: self.all(name) for name in names}

    def addresses(self, name: str) -> list[Address]:
        return [headers.address(value) for value in self.values(name)]

    def address(self, name: str) -> Address:
        return headers.address(self._first(name))

    def _first(self, name: str) -> str:
        values = self.values(name)
        require(values, "RFC3261 20", f"no {name}", self)
        return values[0]

    @property
    def status(self) -> int:
        """0 for a request."""
        return int(self.start[8:11]) if self.start.startswith("SIP/") else 0

    @property
    def method(self) -> str:
        """Of a response too."""
        return self["CSeq"].rpartition(" ")[2] if self.status else self.start.partition(" ")[0]

    @property
    def uri(self) -> str:
        return self.start.split(" ")[1]

    @property
    def cseq(self) -> int:
        number = self["CSeq"].partition(" ")[0]
        require(number.isdigit(), "RFC3261 20.16", "no number in CSeq", self)
        return int(number)

    @property
    def via(self) -> Via:
        return headers.via(self._first("Via"))

    @property
    def sa(self) -> SaSet | None:
        return self.hop.sa

    @property
    def credentials(self) -> Parameters:
        return headers.credentials(self["Authorization"]) if "Authorization" in self else {}

    @property
    def expires(self) -> int | None:
        """The expiry of the first Contact, or else the Expires field."""
        contacts = [] if self["Contact"] == "*" else self.addresses("Contact")
        text = contacts[0].parameters.get("expires") if contacts else None
        text = self["Expires"] if text is None else text
        return int(text) if text.isdigit() else None

    @property
    def request(self) -> "Message":
        """The request that this answers."""
        if self._request is None:
            raise Failure("RFC3261 17.1.3", "the response matches no request", self)
        return self._request

    def answers(self, request: "Message") -> None:
        self._request = request
        request.responses.append(self)

    @property
    def summary(self) -> str:
        return f"{self.start[8:]} ({self.method})" if self.status else self.method

    def __str__(self) -> str:
        text = (self.raw or self.encode()).decode(errors="replace").replace("\r\n", "\n")
        way = f"{self.hop}{', SigComp' if self.compressed else ''}"
        return f"{'from' if self.from_ue else 'to'} the UE ({way}):\n{text.rstrip()}"


def ladder(messages: Iterable[Message]) -> list[str]:
    """A line for each message, for the report of a failure."""
    ordered = sorted(messages, key=lambda message: message.time)
    return [f"{message.time - ordered[0].time:7.3f} {'-->' if message.from_ue else '<--'} "
            f"{message.summary}{' again' if message.original else ''} "
            f"[{message.hop}{', SigComp' if message.compressed else ''}]" for message in ordered]
