# SPDX-License-Identifier: MIT
"""Waiting for what other programs do, where no Lab runs meanwhile."""

import time
from collections.abc import Callable
from typing import TypeVar

from .failure import require

T = TypeVar("T")

# Seconds without progress. Only a failure takes them all.
PATIENCE = 60
POLL_INTERVAL = 0.05


def until(condition: Callable[[], T | None], what: str) -> T:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        require(time.monotonic() < deadline, "timeout", f"waited {PATIENCE} s for {what}")
        time.sleep(POLL_INTERVAL)
    return result
