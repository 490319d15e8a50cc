# SPDX-License-Identifier: MIT
"""Runs "imsctl sigcomp"."""

import os
import subprocess
import tempfile
from pathlib import Path

IMSCTL = Path(os.environ.get("IMS_BIN", "build")) / "imsctl"


def imsctl(*arguments: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run([IMSCTL, *arguments], input=stdin, capture_output=True, text=True,
                          timeout=60, check=False)


def run_compress(messages: list[bytes], *options: str) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as directory:
        paths = [Path(directory, f"{number}.sip") for number in range(len(messages))]
        for path, message in zip(paths, messages):
            path.write_bytes(message)
        return imsctl("sigcomp", "compress", *options, *map(str, paths))


def compress(messages: list[bytes], *options: str) -> list[bytes]:
    done = run_compress(messages, *options)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return [bytes.fromhex(line) for line in done.stdout.splitlines()]


def decompress(messages: list[bytes], *options: str) -> subprocess.CompletedProcess[str]:
    return imsctl("sigcomp", "decompress", *options,
                  stdin="".join(message.hex() + "\n" for message in messages))
