# SPDX-License-Identifier: MIT
"""A case: a script that runs in the guest, and what tshark must then show in its capture."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .bench import Bench

Script = Callable[[Bench], None]
# By the name of one of Wireshark's fields, values that it must have in packets from our UEs
Shown = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Case:
    name: str
    script: Script
    shown: Shown
    transport: str  # the one that all our SIP must use, if any
    packing: str  # of AMR, which tshark does not take from the SDP


CASES: list[Case] = []


def add(name: str, script: Script, shown: Shown, transport: str = "",
        packing: str = "bandwidth-efficient") -> None:
    CASES.append(Case(name, script, shown, transport, packing))


def report(number: int, name: str, verdict: str) -> None:
    """In TAP. The verdict is empty for a pass."""
    print(f"{'not ok' if verdict else 'ok'} {number} {name}",
          *(f"# {line}" for line in verdict.splitlines()), sep="\n", flush=True)
