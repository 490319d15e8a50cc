# SPDX-License-Identifier: MIT
"""In the guest: a root directory, booted by its own systemd in a namespace of the lab."""

import shutil
import subprocess
import time
from pathlib import Path

from lab import Lab
from lab.failure import require

from .root import ENVIRONMENT

BOOT = """mount --make-rprivate / && cd "$1" && mount -t proc none proc &&
    mount -t sysfs none sys && mount -t cgroup2 none sys/fs/cgroup && mount --rbind /dev dev &&
    pivot_root . mnt && umount --lazy mnt && exec /lib/systemd/systemd --unit=basic.target"""
# The root is a copy of somebody's machine, whose own services and disks have no place here.
FOREIGN = ("etc/fstab", "usr/sbin/policy-rc.d", "etc/systemd/system/*.wants",
           "lib/systemd/system/*.wants/*", "lib/systemd/system-generators/*")


class Machine:
    def __init__(self, root: Path, lab: Lab) -> None:
        self.root, self._lab = root, lab
        for path in [path for pattern in FOREIGN for path in root.glob(pattern)]:
            if path.is_dir():
                shutil.rmtree(path)
            elif not path.name.startswith("systemd-journald"):
                path.unlink()
        with lab.ue_namespace.entered():
            self._process = subprocess.Popen(
                ["unshare", "--pid", "--kill-child", "--mount", "--uts", "--ipc", "--cgroup",
                 "sh", "-c", BOOT, "sh", root], env={**ENVIRONMENT, "container": "other"})
        lab.at_exit(self._close)
        deadline = time.time() + lab.patience
        while not (root / "run/systemd/private").exists():
            require(time.time() < deadline and self._process.poll() is None, "systemd", "no boot")
            time.sleep(0.1)
        pid = self._process.pid
        self._init = Path(f"/proc/{pid}/task/{pid}/children").read_text().strip()

    def _close(self) -> None:
        self._process.kill()
        self._process.wait()

    def run(self, *command: str) -> str:
        """Run a command, which must succeed, while a friendly network serves the UEs."""
        output = self._lab.directory / "output"
        with output.open("w") as file, subprocess.Popen(
                ["nsenter", "--all", "--target", self._init, *command], env=ENVIRONMENT,
                stdout=file, stderr=file) as process:
            deadline = time.time() + self._lab.patience
            while process.poll() is None and time.time() < deadline:
                self._lab.serve()
                self._lab.poll(0.1)
            process.kill()
        require(not process.returncode, " ".join(command), output.read_text())
        return output.read_text().strip()

    def show(self, name: str) -> str:
        return self.run("systemctl", "show", "--value", "--property", name, "imsd")
