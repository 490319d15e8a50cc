# SPDX-License-Identifier: MIT
"""A user's side of a conversation: a tone to play, and a recording that is judged as it grows.

No verdict depends on speed: a tone is awaited, and so is the silence after it.
"""

import time
import wave
from contextlib import suppress
from pathlib import Path

from .sound import WINDOW_SECONDS, samples_of, seconds_of, write_tone

# In seconds. QUIET is two flushes of a recording.
STRETCH, QUIET = 4 * WINDOW_SECONDS, 1.0
RATE = 8000


class Voice:
    """`sound` has the members for a `call` or an `answer`.

    The tone must last more `seconds` than anybody waits, or its end would pass for a hold.
    """

    def __init__(self, directory: Path, name: str, hz: int, seconds: int) -> None:
        self.hz = hz
        self.recording = directory / f"{name}.wav"
        tone = directory / f"{hz}.wav"
        if not tone.exists():
            write_tone(tone, hz, seconds, RATE)
        self.sound = {"play": str(tone), "record": str(self.recording)}
        self._judged = 0  # frames
        self._quiet_since = 0.0

    def listen(self) -> None:
        """Pass over all that is recorded so far."""
        with suppress(EOFError), wave.open(str(self.recording)) as recording:
            self._judged = recording.getnframes()
        self._quiet_since = time.monotonic()

    def hears(self, hz: int) -> bool:
        """Whether a new stretch has been recorded, and the tone fills most of it."""
        return self._newest(hz) > STRETCH / 2

    def no_longer_hears(self, hz: int) -> bool:
        """Ask often."""
        if self._newest(hz):
            self._quiet_since = time.monotonic()
        return time.monotonic() - self._quiet_since > QUIET

    def _newest(self, hz: int) -> float:
        """The seconds of that tone in the last stretch; none if that was judged before."""
        with suppress(EOFError), wave.open(str(self.recording)) as recording:
            end, rate = recording.getnframes(), recording.getframerate()
            length = round(STRETCH * rate)
            if end - self._judged >= length:
                self._judged = end
                recording.setpos(end - length)
                return seconds_of(hz, samples_of(recording.readframes(length)), rate)
        return 0
