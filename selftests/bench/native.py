# SPDX-License-Identifier: MIT
"""Runs the programs that time the portable code (native.h)."""

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from .figure import Options
from .flows import Flow

Rounds = dict[str, list[float]]


class Refused(Exception):
    """A program has found fault with its input, or with what was made of it."""


def run_rounds(options: Options, program: str, *arguments: str, flow: Flow | None = None) -> Rounds:
    """Each round is a process, which prints lines of a name and a number."""
    rounds: Rounds = defaultdict(list)
    with tempfile.TemporaryDirectory() as directory:
        files = []
        for number, (up, data) in enumerate(flow.messages if flow else (), 1):
            files.append(f"{number:02}-{'up' if up else 'down'}.sip")
            Path(directory, files[-1]).write_bytes(data)
        for _ in range(options.rounds):
            done = subprocess.run([options.bin / "bench" / program, *arguments, *files],
                                  cwd=directory, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise Refused(done.stderr.strip() or f"{program}: status {done.returncode}")
            for line in done.stdout.splitlines():
                name, _, value = line.rpartition(" ")
                rounds[name].append(float(value))
    return dict(rounds)
