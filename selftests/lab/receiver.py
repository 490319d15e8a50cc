# SPDX-License-Identifier: MIT
"""A webhook's receiver in the lab's namespace. It checks each signature, on threads of its own."""

import base64
import hmac
import json
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message as Headers
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from .failure import require
from .netns import family_of
from .network import Lab


@dataclass
class Post:
    path: str
    headers: Headers
    body: bytes
    time: float
    status: int | None = None  # until it is answered; 0 if the connection was closed instead

    @property
    def id(self) -> str:
        return str(self.headers["webhook-id"])

    @property
    def event(self) -> Any:
        return json.loads(self.body.decode("ascii"))

    def is_signed_with(self, key: bytes) -> bool:
        sent = self.headers["webhook-timestamp"]
        mac = hmac.digest(key, f"{self.id}.{sent}.".encode() + self.body, "sha256")
        return (self.headers["webhook-signature"] == "v1," + base64.b64encode(mac).decode()
                and abs(self.time - int(sent)) < 60)


class Receiver:
    """`answer` gives the status for a post, or 0 to hang up; it may block."""

    def __init__(self, lab: Lab, tls: ssl.SSLContext | None = None) -> None:
        self.lab, self.key = lab, os.urandom(32)
        self.posts: list[Post] = []
        self.answer: Callable[[Post], int] = lambda post: 204
        self.fields: dict[str, str] = {}
        self._tls, self._forged = tls, 0
        with lab.namespace.entered():
            self._server = self._bind()
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.02,))
        lab.at_exit(self.close)

    @property
    def url(self) -> str:
        host = f"[{self.lab.address}]" if ":" in self.lab.address else self.lab.address
        return f"http{'s' if self._tls else ''}://{host}:{self._server.server_address[1]}/hook"

    @property
    def settings(self) -> dict[str, str]:
        return {"webhook": self.url,
                "webhook_secret": "whsec_" + base64.b64encode(self.key).decode()}

    def listen(self) -> None:
        """Until then, connections are refused."""
        self._server.server_activate()
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._server.shutdown()
        self._server.server_close()

    def taken(self) -> list[Post]:
        """Those that were answered with 2xx, without repeats."""
        require(not self._forged, "Standard Webhooks", "a post has a bad signature")
        return list({post.id: post for post in list(self.posts)
                     if (post.status or 0) // 100 == 2}.values())

    def _serve(self, request: BaseHTTPRequestHandler) -> None:
        length = int(request.headers["Content-Length"])
        post = Post(request.path, request.headers, request.rfile.read(length), time.time())
        if len(post.body) == length:
            self._forged += not post.is_signed_with(self.key)
            self.posts.append(post)
            post.status = self.answer(post)
        if not post.status:
            request.close_connection = True
            return
        request.send_response(post.status)
        for name, value in {"Content-Length": "0", **self.fields}.items():
            request.send_header(name, value)
        request.end_headers()

    def _bind(self) -> ThreadingTCPServer:
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self) -> None:
                receiver._serve(self)

            def log_message(self, format: str, *args: Any) -> None:
                pass

        class Server(ThreadingTCPServer):
            address_family = family_of(receiver.lab.address)
            daemon_threads = True
            request_queue_size = 16

            def finish_request(self, request: Any, client_address: Any) -> None:
                sock: socket.socket = request
                with suppress(OSError):
                    if receiver._tls:
                        sock = receiver._tls.wrap_socket(sock, server_side=True)
                    with sock:
                        super().finish_request(sock, client_address)

        server = Server((self.lab.address, 0), Handler, bind_and_activate=False)
        server.server_bind()
        return server
