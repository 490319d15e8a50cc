# SPDX-License-Identifier: MIT
"""The peers' processes."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from lab import Failure
from lab.netns import Namespace
from lab.polling import until

PEERS = Path(__file__).parent / "peers"


class Process:
    """A program and its children, in a namespace, with their output in a file."""

    def __init__(self, namespace: Namespace, directory: Path, log: Path, *command: object) -> None:
        self._log = log
        with log.open("wb") as output, namespace.entered():
            self._child = subprocess.Popen(list(map(str, command)), cwd=directory, stdout=output,
                                           stderr=output, stdin=subprocess.DEVNULL,
                                           start_new_session=True)

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._child.pid, signal.SIGKILL)
        self._child.wait()

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def status(self) -> int | None:
        return self._child.poll()

    def check_running(self) -> None:
        if self.status is not None:
            raise Failure(self._log.stem, f"exited with status {self.status}", self.output[-2000:])

    def await_output(self, text: str) -> None:
        def printed() -> bool:
            self.check_running()
            return text in self.output
        until(printed, f"'{text}' in {self._log.name}")

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")
