# SPDX-License-Identifier: MIT
"""Tones: WAV files that hold one, and finding one in a recording."""

import cmath
import math
import statistics
import struct
import wave
from collections.abc import Sequence
from pathlib import Path

AMPLITUDE = 8000
WINDOW_SECONDS = 0.064
# A window holds a tone if it is this loud, and this share of its energy is around one frequency.
AUDIBLE = 500
PURITY = 0.8
PEAK_BINS = 2


def tone(hz: float, seconds: float, rate: int = 8000) -> list[int]:
    return [round(AMPLITUDE * math.sin(2 * math.pi * hz * n / rate))
            for n in range(round(seconds * rate))]


def pcm(samples: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(samples)}h", *samples)


def samples_of(data: bytes) -> Sequence[int]:
    return struct.unpack_from(f"<{len(data) // 2}h", data)


def write_tone(path: Path, hz: int, seconds: int, rate: int = 16000) -> Path:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(pcm(tone(hz, 1, rate)) * seconds)
    return path


def read(path: Path) -> tuple[Sequence[int], int]:
    """The samples and the rate of a recording. One that is just being begun holds none."""
    try:
        with wave.open(str(path)) as file:
            return samples_of(file.readframes(file.getnframes())), file.getframerate()
    except EOFError:
        return (), 8000


def duration(path: Path) -> float:
    samples, rate = read(path)
    return len(samples) / rate


def _spectrum(values: Sequence[complex]) -> Sequence[complex]:
    if len(values) == 1:
        return values
    even, odd = _spectrum(values[::2]), _spectrum(values[1::2])
    turned = [value * cmath.exp(-2j * math.pi * k / len(values)) for k, value in enumerate(odd)]
    return [a + sign * b for sign in (1, -1) for a, b in zip(even, turned)]


def _pitch(window: Sequence[int], rate: int) -> float | None:
    size = len(window)
    if sum(sample * sample for sample in window) < size * AUDIBLE ** 2:
        return None
    shaped = [sample * math.sin(math.pi * n / size) ** 2 for n, sample in enumerate(window)]
    power = [abs(value) ** 2 for value in _spectrum(shaped)[:size // 2]]
    peak = power.index(max(power))
    near = range(max(peak - PEAK_BINS, 0), min(peak + PEAK_BINS + 1, len(power)))
    energy = sum(power[k] for k in near)
    if energy < PURITY * sum(power):
        return None
    return sum(k * power[k] for k in near) / energy * rate / size


def pitches(samples: Sequence[int], rate: int) -> list[float | None]:
    """For each window of 64 ms at 8 or 16 kHz, the frequency of its tone, if it has one."""
    size = round(WINDOW_SECONDS * rate)
    return [_pitch(samples[start:start + size], rate)
            for start in range(0, len(samples) - size + 1, size)]


def seconds_of(hz: float, samples: Sequence[int], rate: int) -> float:
    """For how long that tone sounds, within 2 %."""
    return WINDOW_SECONDS * sum(abs(pitch - hz) < hz / 50
                                for pitch in pitches(samples, rate) if pitch)


def strongest_tone(path: Path) -> int | None:
    """The frequency that a recording holds for most of the time that it holds any."""
    found = [pitch for pitch in pitches(*read(path)) if pitch]
    return round(statistics.median_low(found)) if found else None
