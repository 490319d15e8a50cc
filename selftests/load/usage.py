# SPDX-License-Identifier: MIT
"""What a running process costs, by the kernel's accounts."""

import os
import re
import time
from dataclasses import dataclass
from pathlib import Path

CPUCLOCK_SCHED = 2


def _sum(path: Path, names: str) -> int:
    return sum(map(int, re.findall(rf"^(?:{names}):\s*(\d+)", path.read_text(), re.MULTILINE)))


@dataclass(frozen=True)
class Usage:
    pid: int

    @property
    def cpu_seconds(self) -> float:
        """User and system time of all its threads, those that have ended too."""
        return time.clock_gettime(~self.pid << 3 | CPUCLOCK_SCHED)

    @property
    def private_kib(self) -> int:
        return _sum(Path(f"/proc/{self.pid}/smaps_rollup"), "Private_Clean|Private_Dirty|Swap")

    @property
    def anonymous_kib(self) -> int:
        """The private memory that no file is behind."""
        return _sum(Path(f"/proc/{self.pid}/smaps_rollup"), "Anonymous|Swap")

    @property
    def wake_ups(self) -> int:
        return sum(_sum(task / "status", "voluntary_ctxt_switches")
                   for task in Path(f"/proc/{self.pid}/task").iterdir())

    @property
    def threads(self) -> int:
        return _sum(Path(f"/proc/{self.pid}/status"), "Threads")

    @property
    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.pid}/fd"))
