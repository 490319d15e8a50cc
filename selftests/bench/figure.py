# SPDX-License-Identifier: MIT
"""A figure is a ratio of two things that were measured in turns, within one run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median


class Unavailable(Exception):
    """A topic cannot run here, for the reason given."""


@dataclass(frozen=True)
class Options:
    bin: Path
    rounds: int
    # Files of hex SigComp messages, one a line, to time beside our own.
    streams: Sequence[Path]


@dataclass(frozen=True)
class Target:
    """A bound on ours divided by theirs."""

    bound: float
    at_least: bool = False

    def is_met(self, ratio: float) -> bool:
        return ratio >= self.bound if self.at_least else ratio <= self.bound

    def __str__(self) -> str:
        return f"{'at least' if self.at_least else 'at most'} {self.bound:.3g}"


@dataclass(frozen=True)
class Figure:
    """ours[i] and theirs[i] are from round i."""

    what: str
    against: str
    unit: str
    ours: Sequence[float]
    theirs: Sequence[float]
    target: Target | None = None

    @property
    def ratios(self) -> list[float]:
        return sorted(ours / theirs for ours, theirs in zip(self.ours, self.theirs, strict=True))

    @property
    def is_missed(self) -> bool:
        return self.target is not None and not self.target.is_met(median(self.ratios))

    def __str__(self) -> str:
        ratios = self.ratios
        line = (f"{self.what}: {number(median(self.ours))} {self.unit}; "
                f"{self.against}: {number(median(self.theirs))}; "
                f"ratio {median(ratios):.3g} ({ratios[0]:.3g} to {ratios[-1]:.3g})")
        if self.target is None:
            return line
        return f"{line}; {self.target}: {'MISSED' if self.is_missed else 'met'}"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
