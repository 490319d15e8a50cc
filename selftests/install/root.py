# SPDX-License-Identifier: MIT
"""A copy of a system's files that takes writes in memory, and is forgotten afterwards."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lab.failure import require

ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8", "HOME": "/root"}


def shell(*command: str | Path, cwd: Path | None = None) -> str:
    """What a command prints, which must succeed."""
    result = subprocess.run(command, cwd=cwd, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, text=True)
    require(not result.returncode, " ".join(map(str, command)), result.stdout[-8000:])
    return result.stdout


@contextmanager
def overlay(lower: Path, parent: str) -> Iterator[Path]:
    """It has an empty /run, so that nothing in it can reach a service of the real system."""
    base = Path(tempfile.mkdtemp(prefix="ims-root.", dir=parent))
    root = base / "root"
    shell("mount", "-t", "tmpfs", "-o", "mode=755", "none", base)
    try:
        for name in ("root", "upper", "work"):
            (base / name).mkdir()
        shell("mount", "-t", "overlay", "-o",
              f"lowerdir={lower},upperdir={base}/upper,workdir={base}/work", "none", root)
        shell("mount", "-t", "tmpfs", "-o", "mode=755", "none", root / "run")
        yield root
    finally:
        shell("umount", "--lazy", base)
        base.rmdir()


def furnish(root: Path) -> None:
    """Enough for dpkg and a compiler, and none of the real system's kernels or devices."""
    for name in ("dev", "boot", "usr/lib/modules"):
        (root / name).mkdir(exist_ok=True)
        shell("mount", "-t", "tmpfs", "-o", "mode=755", "none", root / name)
    shell("cp", "-a", *(f"/dev/{name}" for name in ("null", "zero", "urandom")), root / "dev")
    os.symlink("/proc/self/fd", root / "dev/fd")
    shell("mount", "-t", "proc", "none", root / "proc")


def inside(root: Path, *command: str | Path) -> str:
    variables = (f"{name}={value}" for name, value in ENVIRONMENT.items())
    return shell("chroot", root, "env", "-i", *variables, *command)
