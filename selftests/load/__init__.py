# SPDX-License-Identifier: MIT
"""Thousands of UEs and calls against the real imsd, for benchmarks and tests of scale."""

from .crowd import Crowd, Network
from .usage import Usage

__all__ = ["Crowd", "Network", "Usage"]
