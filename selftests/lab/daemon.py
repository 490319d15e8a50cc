# SPDX-License-Identifier: MIT
"""The imsd under test: its configuration, its process and its control socket."""

import ctypes
import json
import os
import signal
import socket
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .failure import Failure
from .netns import Namespace
from .polling import until

Reply = dict[str, Any]
Settings = Mapping[str, str | int]

PR_SET_PDEATHSIG = 1
# Ahead of the tester, so that the tester's work does not delay the timers that it measures.
PRIORITY = -15

_prctl = ctypes.CDLL(None).prctl


def prepare_child() -> None:
    _prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, PRIORITY)


class Command:
    """A request on a connection of its own."""

    def __init__(self, sock: socket.socket, request: Reply) -> None:
        self.socket = sock
        self.request = request
        self.ended = False  # as replies() last found the connection
        self._received = b""
        self._replies: list[Reply] = []
        with suppress(ConnectionError):
            sock.sendall(json.dumps(request).encode() + b"\n")
        sock.setblocking(False)

    def replies(self) -> list[Reply]:
        """The lines that have come so far: the outcome and, for `monitor`, the events."""
        try:
            while self.socket.fileno() >= 0 and (data := self.socket.recv(65536)):
                self._received += data
            self.ended = True
        except (BlockingIOError, ConnectionError) as error:
            self.ended = isinstance(error, ConnectionError)
        *lines, self._received = self._received.split(b"\n")
        self._replies += [json.loads(line) for line in lines]
        return self._replies


class Daemon:
    def __init__(self, program: Path, namespace: Namespace, directory: Path,
                 sections: Mapping[str, Settings], environment: Mapping[str, str]) -> None:
        self.control = directory / "control"
        self.configuration = directory / "imsd.conf"
        self._log = directory / "imsd.log"
        self._commands: list[Command] = []
        self.write_configuration(sections)
        with self._log.open("ab") as log, namespace.entered():
            self.process = subprocess.Popen([program, "-c", self.configuration], stdout=log,
                                            stderr=log, stdin=subprocess.DEVNULL,
                                            env={**os.environ, **environment},
                                            preexec_fn=prepare_child)
        self.exited = os.pidfd_open(self.process.pid)

    def write_configuration(self, sections: Mapping[str, Settings]) -> None:
        sections = {**sections, "daemon": {"control": str(self.control),
                                           "state_dir": str(self.control.parent),
                                           **sections["daemon"]}}
        self.configuration.touch(0o600)
        self.configuration.write_text("".join(
            f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items())
            for name, settings in sections.items()))

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self.exited)
        for command in self._commands:
            command.socket.close()

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def check_running(self) -> None:
        if (status := self.process.poll()) is not None:
            raise Failure("imsd", f"exited with status {status}")

    def await_silence(self) -> None:
        """The socket of one that was killed takes connections for a moment, and answers none."""
        def refuses() -> bool:
            with socket.socket(socket.AF_UNIX) as sock:
                return sock.connect_ex(str(self.control)) != 0

        until(refuses, "the end of the last imsd")

    def send(self, request: Reply) -> Command | None:
        """None if the control socket is not there yet."""
        sock = socket.socket(socket.AF_UNIX)
        try:
            sock.connect(str(self.control))
        except (FileNotFoundError, ConnectionRefusedError):
            sock.close()
            return None
        self._commands.append(Command(sock, request))
        return self._commands[-1]
