# SPDX-License-Identifier: MIT
"""The AAA server: hostapd does EAP-AKA over RADIUS, and asks our AuC for the vectors."""

import base64
import socket
import threading
from contextlib import ExitStack, closing
from pathlib import Path

from lab.aka import SQN_STEP, Subscriber
from lab.netns import Namespace

from .charon import launch

SECRET = "radius"
# For a client that has no AKA
MD5_PREFIX, MD5_PASSWORD = "md5-", "password"
FILES = {
    "hostapd.conf": "driver=none\ninterface=aaa\neap_server=1\neap_user_file=/run/users\n"
                    "eap_sim_db=unix:/run/auc\nradius_server_clients=/run/clients\n",
    "clients": f"127.0.0.1/32 {SECRET}\n",
    "users": f'"0"* AKA\n"{MD5_PREFIX}"* MD5 "{MD5_PASSWORD}"\n',
}


class Aaa:
    def __init__(self, stack: ExitStack, namespace: Namespace, directory: Path, log: Path) -> None:
        self.subscribers: dict[str, Subscriber] = {}  # by IMSI
        self.challenges = 0
        self._directory = directory
        for name, text in FILES.items():
            (directory / name).write_text(text)
        self._socket = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._socket.bind(str(directory / "auc"))
        thread = threading.Thread(target=self._serve, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self._socket.shutdown, socket.SHUT_RD)
        self.process = stack.enter_context(closing(launch(
            namespace, directory, log, "stdbuf", "-oL", "usr/sbin/hostapd", "/run/hostapd.conf")))

    def _serve(self) -> None:
        while (received := self._socket.recvfrom(1024))[0]:
            verb, imsi, *values = received[0].decode().split()
            if verb == "AKA-AUTS":
                self._resynchronise(self.subscribers[imsi], *map(bytes.fromhex, values))
            elif verb == "AKA-REQ-AUTH":
                self._socket.sendto(f"AKA-RESP-AUTH {imsi} {self._vector(imsi)}".encode(),
                                    str(self._directory / Path(received[1]).name))

    def _vector(self, imsi: str) -> str:
        if imsi not in self.subscribers:
            return "FAILURE"
        self.challenges += 1
        vector = self.subscribers[imsi].new_vector()
        nonce, keys = base64.b64decode(vector.nonce), vector.keys
        return " ".join(part.hex() for part in (nonce[:16], nonce[16:], keys.ik, keys.ck, keys.res))

    @staticmethod
    def _resynchronise(subscriber: Subscriber, auts: bytes, rand: bytes) -> None:
        refused = next(vector for nonce, vector in subscriber.vectors.items()
                       if base64.b64decode(nonce).startswith(rand))
        if (sqn := refused.resync(base64.b64encode(auts).decode())) is not None:
            subscriber.sqn = sqn - sqn % SQN_STEP
