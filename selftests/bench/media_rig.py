# SPDX-License-Identifier: MIT
"""Calls with RTP through imsd's trunk, or through rtpengine, on the loopback of one namespace."""

import re
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from interop.process import Process
from lab import require
from lab.daemon import Daemon, prepare_child
from lab.netns import Namespace
from lab.polling import PATIENCE, until
from lab.sip import Message, unique
from load import Usage
from load.crowd import imsi

from .figure import Unavailable

HOST = "127.0.0.1"
PBX_RTP, NETWORK_RTP, PBX_SIP, TRUNK_SIP, NETWORK_SIP, CONTROL = range(20000, 20012, 2)
UES, CALLS_EACH = 8, 256
RTPENGINE = Path("build/rtpengine").resolve()


class Codec(NamedTuple):
    rtpmap: str
    payload_type: int

    def sdp(self, port: int) -> bytes:
        return (f"v=0\r\no=- 1 1 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\n"
                f"m=audio {port} RTP/AVP {self.payload_type}\r\n"
                f"a=rtpmap:{self.payload_type} {self.rtpmap}\r\n").encode()


PCMA, AMR_WB = Codec("PCMA/8000", 8), Codec("AMR-WB/16000", 96)


def port_in(sdp: bytes) -> int:
    [port] = re.findall(rb"m=audio (\d+)", sdp)
    return int(port)


def uri_in(contact: str) -> str:
    return contact.partition("<")[2].partition(">")[0]


class Rig(ExitStack):
    """The PBX's end of each call has PCMA, and the network's has `codec`."""

    usage: Usage

    def __init__(self, binaries: Path, codec: Codec) -> None:
        super().__init__()
        self.codec = codec
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="media")))
        self.namespace = self.enter_context(closing(Namespace()))
        with self.namespace.entered():
            self._ends = self.enter_context(subprocess.Popen(
                list(map(str, [binaries / "bench/media", PBX_RTP, *PCMA, NETWORK_RTP, *codec])),
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, preexec_fn=prepare_child))

    def tell(self, line: str) -> tuple[int, int]:
        """As media_bench.c lists them. Returns the packets sent and received."""
        assert self._ends.stdin and self._ends.stdout
        self._ends.stdin.write(f"{line}\n".encode())
        self._ends.stdin.flush()
        sent, received = map(int, self._ends.stdout.readline().split())
        return sent, received

    def bound(self, port: int) -> socket.socket:
        sock = self.enter_context(self.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sock.bind((HOST, port))
        sock.settimeout(PATIENCE)
        return sock

    def call(self) -> bool:
        """False if it is refused for want of room."""
        raise NotImplementedError


class Gateway(Rig):
    """It plays the PBX, and a network that registers anybody and answers at once."""

    def __init__(self, binaries: Path, codec: Codec, workers: int = 0) -> None:
        super().__init__(binaries, codec)
        self._pbx, self._network = self.bound(PBX_SIP), self.bound(NETWORK_SIP)
        self._daemon = self.enter_context(closing(Daemon(
            binaries / "imsd", self.namespace, self.directory, {
                "daemon": {"datapath": "user", "log_level": "warning", "media_workers": workers},
                **{f"ue ue{n}": {"imsi": imsi(n), "pcscf": f"{HOST}:{NETWORK_SIP}",
                                 "security": "early", "tcp_switch": "no", "preconditions": "no",
                                 "max_calls": CALLS_EACH} for n in range(UES)},
                "trunk pbx": {"listen": f"{HOST}:{TRUNK_SIP}", "peer": f"{HOST}:{PBX_SIP}"}}, {})))
        self.usage = Usage(self._daemon.process.pid)
        for _ in range(UES):
            register, self._ue = self._take(self._network, "REGISTER")
            self._accept(register, self._ue, {"Contact": register["Contact"], "Expires": "3600",
                                              "P-Associated-URI": register["To"]})
            self._contact = uri_in(register["Contact"])

    def _take(self, sock: socket.socket, what: str) -> tuple[Message, tuple[str, int]]:
        """The next request of that method, or final response to one. The rest is passed over."""
        while True:
            data, source = sock.recvfrom(65536)
            message = Message.parse(data)
            if message.method == what and not 0 < message.status < 200:
                return message, source

    def _accept(self, request: Message, to: tuple[str, int], fields: dict[str, str],
                body: bytes = b"") -> None:
        self._network.sendto(Message("SIP/2.0 200 OK", {
            **request.copy("Via", "From", "Call-ID", "CSeq"), "To": f"{request['To']};tag=far",
            **fields}, body).encode(), to)

    def _request(self, method: str, uri: str, port: int) -> Message:
        return Message(f"{method} {uri} SIP/2.0", {
            "Via": f"SIP/2.0/UDP {HOST}:{port};branch=z9hG4bK{unique()}", "Max-Forwards": "70",
            "From": f"<sip:far@{HOST}>;tag={unique()}", "To": f"<{uri}>", "Call-ID": unique(),
            "CSeq": f"1 {method}", "Contact": f"<sip:{HOST}:{port}>"})

    def counter(self, name: str) -> int:
        command = until(lambda: self._daemon.send({"verb": "stats"}), "the control socket")
        with command.socket:
            return int(until(command.replies, "stats")[0]["agent"][name])

    def call(self) -> bool:
        invite = self._request("INVITE", f"sip:+15550100@{HOST}:{TRUNK_SIP}", PBX_SIP)
        invite.update({"Content-Type": "application/sdp"}).body = PCMA.sdp(PBX_RTP)
        self._pbx.sendto(invite.encode(), (HOST, TRUNK_SIP))
        while (first := Message.parse(self._pbx.recv(65536)))["Call-ID"] != invite["Call-ID"]:
            pass
        if first.status >= 200:
            require("workers are full" in first["Warning"], "imsd", "it refused a call", first)
            return False
        onward, source = self._take(self._network, "INVITE")
        self._accept(onward, source, {"Contact": f"<sip:{HOST}:{NETWORK_SIP}>",
                                      "Content-Type": "application/sdp"},
                     self.codec.sdp(NETWORK_RTP))
        answer, _ = self._take(self._pbx, "INVITE")
        require(answer.status == 200, "imsd", "a call has failed", answer)
        ack = self._request("ACK", uri_in(answer["Contact"]), PBX_SIP)
        self._pbx.sendto(ack.update(answer.copy("From", "To", "Call-ID")).encode(),
                         (HOST, TRUNK_SIP))
        self.tell(f"add {port_in(answer.body)} {port_in(onward.body)}")
        return True

    def options_ms(self) -> float:
        request = self._request("OPTIONS", self._contact, NETWORK_SIP).encode()
        began = time.monotonic()
        self._network.sendto(request, self._ue)
        response, _ = self._take(self._network, "OPTIONS")
        require(response.status in (200, 486), "imsd", "it refused OPTIONS", response)
        return (time.monotonic() - began) * 1000


class Rtpengine(Rig):
    """In userspace, with its default of a thread for each core."""

    def __init__(self, binaries: Path) -> None:
        if not (loaders := sorted(RTPENGINE.glob("lib/*/ld-linux*.so.*"))):
            raise Unavailable(f"rtpengine is not unpacked in {RTPENGINE}")
        super().__init__(binaries, PCMA)
        libraries = {str(path.parent) for path in RTPENGINE.rglob("lib*.so.*")}
        self._control = self.bound(0)
        process = self.enter_context(closing(Process(
            self.namespace, self.directory, self.directory / "rtpengine.log", loaders[0],
            "--library-path", ":".join(sorted(libraries)), RTPENGINE / "usr/bin/rtpengine",
            "--config-file=none", "--foreground", "--log-stderr", "--log-level=4", "--table=-1",
            f"--interface={HOST}", f"--listen-ng={HOST}:{CONTROL}", "--priority=-15")))
        self.usage = Usage(process.pid)

        def listens() -> bool:
            process.check_running()
            return f":{CONTROL:04X} " in Path(f"/proc/{process.pid}/net/udp").read_text()

        until(listens, "rtpengine")

    def _ask(self, fields: dict[str, str]) -> int:
        """Its control protocol is a cookie and a bencoded dictionary."""
        words = "".join(f"{len(word)}:{word}" for pair in fields.items() for word in pair)
        self._control.sendto(f"{unique()} d{words}e".encode(), (HOST, CONTROL))
        return port_in(self._control.recv(65536))

    def call(self) -> bool:
        call = {"call-id": unique(), "from-tag": "pbx"}
        onward = self._ask({**call, "command": "offer", "sdp": PCMA.sdp(PBX_RTP).decode()})
        back = self._ask({**call, "command": "answer", "to-tag": "far",
                          "sdp": PCMA.sdp(NETWORK_RTP).decode()})
        self.tell(f"add {back} {onward}")
        return True
