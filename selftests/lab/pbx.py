# SPDX-License-Identifier: MIT
"""The other side of a trunk: a PBX or a softphone, on the loopback device of imsd's namespace.

It has the steps of the network (ue.py), so a script or a Session runs on either side of a call.
"""

import socket
import time
from functools import partial

from . import aka, headers
from .aka import Subscriber
from .capture import drain, stamped
from .dialog import Dialog
from .netns import family_of
from .network import REPORT_LINES, Lab
from .sa import Hop
from .sip import Fields, Message, ladder, unique
from .stream import Stream
from .ue import Ue
from .wire import Packet

TRUNK, PBX, STRANGER = "127.0.0.1", "127.0.0.2", "127.0.0.3"
TRUNK_PORT, PBX_PORT = 5070, 5080
USERNAME, PASSWORD = "office", "correct-horse"
NUMBER = "+15550199"  # what it dials unless told otherwise


class Pbx(Ue):
    """`address` is the trunk's, as for a Ue it is imsd's; `own` is this side's."""

    def __init__(self, lab: Lab, own: str = PBX, port: int = PBX_PORT, transport: str = "udp",
                 trunk: tuple[str, int] = (TRUNK, TRUNK_PORT)) -> None:
        domain = headers.host(trunk[0])
        super().__init__(lab, f"pbx {own}:{port}", trunk[0],
                         Subscriber(USERNAME, f"sip:{USERNAME}@{domain}", domain))
        self.subscriber.password = PASSWORD
        self.security, self.qop = "digest", "auth"
        self.own, self.transport = own, transport
        self.place = f"{headers.host(own)}:{port}"
        self.has_sigcomp = False
        self.friendly = False  # whether it answers by itself
        self.streams: dict[Hop, Stream] = {}
        self._hop = Hop(*trunk, own, port)
        self._counts: dict[str, int] = {}  # by nonce
        self._udp = stamped(self._bound(socket.SOCK_DGRAM, port))
        self._listener = self._bound(socket.SOCK_STREAM, port)
        self._listener.listen()
        lab.wire.helpers |= {self._udp.fileno(): self._read_datagrams,
                             self._listener.fileno(): self._accept}
        lab.reporters.append(lambda: [f"{self.name}:", *ladder(self.transcript)[-REPORT_LINES:]])
        lab.at_exit(self._close)

    # Requests

    def dial(self, number: str) -> str:
        """The Request-URI for a number."""
        return f"sip:{number}@{headers.host(self.address)}:{self._hop.ue_port}"

    def standalone(self, method: str, fields: Fields | None = None, body: bytes = b"",
                   uri: str = "") -> Message:
        uri = uri or self.dial(NUMBER)
        return self.request(method, Dialog(unique(), f"<{self.subscriber.impu}>;tag={unique()}",
                                           f"<{uri}>", uri), fields, body)

    def request(self, method: str, dialog: Dialog, fields: Fields | None = None,
                body: bytes = b"", hops: tuple[str, ...] = ()) -> Message:
        return super().request(method, dialog, fields, body)

    def invitation(self, fields: Fields | None = None, body: bytes | None = None,
                   uri: str = "") -> Message:
        return super().invitation({"Record-Route": None, **(fields or {})}, body, uri)

    def text(self, text: str, number: str = NUMBER, fields: Fields | None = None) -> Message:
        """Build a MESSAGE."""
        return self.standalone("MESSAGE", {"Content-Type": "text/plain", **(fields or {})},
                               text.encode(), self.dial(number))

    def via(self) -> str:
        return f"SIP/2.0/{self.transport.upper()} {self.place};rport;branch=z9hG4bK{unique()}"

    def far_contact(self, party: str = "far") -> str:
        return f"<sip:{party}@{self.place}{';transport=tcp' * (self.transport == 'tcp')}>"

    def far_response(self, invite: Message, status: int = 200, party: str = "far") -> Message:
        return super().far_response(invite, status, party).update({"Record-Route": None})

    def outcome(self, request: Message) -> Message:
        """Send a request and take its final response. A refused INVITE is acknowledged."""
        self.send(request)
        response = self.take(lambda message: message.status >= 200 and message.request is request,
                             f"final response to {request.method}")
        if request.method == "INVITE" and response.status >= 300:
            self.ack(response)
        return response

    # As a softphone

    def registration(self, expires: int = 600) -> Message:
        """Build a REGISTER."""
        return self.standalone("REGISTER", {
            "To": f"<{self.subscriber.impu}>", "Contact": self.far_contact(), "Expires": expires,
        }, uri=f"sip:{self.subscriber.domain}")

    def signed(self, request: Message, challenge: Message, password: str = PASSWORD,
               **changes: str) -> Message:
        """A new transaction for a request, with credentials that have the nonce's next count."""
        asked = headers.credentials(challenge["WWW-Authenticate"])
        count = self._counts[asked["nonce"]] = self._counts.get(asked["nonce"], 0) + 1
        given = {"username": self.subscriber.impi, "uri": request.uri, "cnonce": unique(),
                 **{name: asked[name] for name in ("realm", "nonce", "opaque") if name in asked},
                 "qop": "auth", "nc": f"{count:08x}", **changes}
        given = {name: value for name, value in given.items() if value}
        given["response"] = aka.digest(given, password.encode(), request.method, request.body)
        return self.again(request).update({"Authorization": "Digest " + ", ".join(
            f"{name}={value}" if name in ("qop", "nc") else f'{name}="{value}"'
            for name, value in given.items())})

    def again(self, request: Message) -> Message:
        """The same request, as a new transaction."""
        return Message.parse(request.encode()).update({
            "Via": self.via(), "CSeq": f"{request.cseq + 1} {request.method}"})

    def authorised(self, request: Message, password: str = PASSWORD) -> Message:
        """Send a request for its 401, and build the one that answers that."""
        challenge = self.expect(401, self.send(request))
        if request.method == "INVITE":
            self.ack(challenge)
        return self.signed(request, challenge, password)

    def log_in(self, expires: int = 600) -> Message:
        """Register at the trunk. Returns the 200."""
        return self.expect(200, self.send(self.authorised(self.registration(expires))))

    # As a registrar

    def accept(self, register: Message, expires: int = 600,
               fields: Fields | None = None) -> Message:
        return super().accept(register, expires, {
            "Path": None, "Service-Route": None, "P-Associated-URI": None, **(fields or {})})

    # The sockets

    def send_bytes(self, data: bytes, hop: Hop | None = None) -> None:
        hop = hop or self._way_out()
        if hop.transport == "udp":
            self._udp.sendto(data, (hop.ue_address, hop.ue_port))
        else:
            (self.streams.get(hop) or self._adopt(self.connect(), hop)).socket.sendall(data)

    def connect(self) -> socket.socket:
        """A TCP connection to the trunk, from a port of any number."""
        sock = self._bound(socket.SOCK_STREAM, 0)
        sock.connect((self.address, self._hop.ue_port))
        return sock

    def reset(self) -> None:
        """Abort every connection."""
        for hop in list(self.streams):
            self._drop(hop).reset()

    def _way_out(self) -> Hop:
        return self._hop._replace(transport=self.transport)

    def _way_back(self, request: Message) -> Hop:
        return request.hop

    def _transmit(self, message: Message, compress: bool) -> None:
        message.time = time.time()
        self.send_bytes(message.raw, message.hop)

    def _bound(self, kind: int, port: int) -> socket.socket:
        sock = self.lab.ue_namespace.socket(family_of(self.own), kind)
        sock.bind((self.own, port))
        return sock

    def _arrived(self, data: bytes, hop: Hop, when: float) -> None:
        self.deliver(Packet(data, hop, when))
        while self.friendly and self.inbox:
            self.serve(self.inbox.pop(0))

    def _read_datagrams(self) -> None:
        for data, sender, when in drain(self._udp):
            self._arrived(data, self._hop._replace(ue_address=sender[0], ue_port=sender[1]), when)

    def _accept(self) -> None:
        self._listener.setblocking(False)
        try:
            sock, sender = self._listener.accept()
        except BlockingIOError:
            return
        self._adopt(sock, Hop(sender[0], sender[1], self.own, self._hop.port, "tcp"))

    def _adopt(self, sock: socket.socket, hop: Hop) -> Stream:
        stream = self.streams[hop] = Stream(sock, hop)
        self.lab.wire.helpers[sock.fileno()] = partial(self._read_stream, stream)
        return stream

    def _read_stream(self, stream: Stream) -> None:
        for data, when in stream.read():
            self._arrived(data, stream.hop, when)
        if stream.ended and self.streams.get(stream.hop) is stream:
            self._drop(stream.hop).socket.close()

    def _drop(self, hop: Hop) -> Stream:
        del self.lab.wire.helpers[self.streams[hop].socket.fileno()]
        return self.streams.pop(hop)

    def _close(self) -> None:
        self.reset()
        self._udp.close()
        self._listener.close()
