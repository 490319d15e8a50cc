# SPDX-License-Identifier: MIT
"""A call between two of our UEs, in which each plays a tone and records the other's."""

from lab import require
from lab.polling import until
from lab.voice import Voice

from .bench import HIGH, LOW, Bench
from .phone import Phone


def await_tone(voice: Voice, hz: int) -> None:
    voice.listen()
    until(lambda: voice.hears(hz), f"{hz} Hz in {voice.recording.name}")


def await_silence(voice: Voice, hz: int) -> None:
    voice.listen()
    until(lambda: voice.no_longer_hears(hz), f"the end of {hz} Hz in {voice.recording.name}")


def check_codec(phone: Phone, codec: str) -> None:
    """`codec` is as in the configuration."""
    media = phone.media
    agreed = "/".join(media[member] for member in ("codec", "packing") if member in media)
    require(agreed == codec, "RFC3264 6.1", f"the codec is not {codec}: {media}")
    require(not media["discarded"], "RFC3550 5.1", f"RTP was discarded: {media}")


class Call:
    """It is answered once it is made."""

    def __init__(self, bench: Bench, caller: Phone, callee: Phone, uri: str = "") -> None:
        self.phones = caller, callee
        self.voices = bench.voice(LOW), bench.voice(HIGH)
        call = caller.start("call", uri=uri or callee.account.uri, **self.voices[0].sound)
        callee.told("call", state="ringing", remote=caller.account.uri)
        caller.told("call", state="ringing")
        callee.do("answer", **self.voices[1].sound)
        caller.succeeds(call)

    def talk(self) -> None:
        await_tone(self.voices[0], HIGH)
        await_tone(self.voices[1], LOW)

    def hold_and_resume(self, holder: Phone, update: bool) -> None:
        other = self._other(holder)
        holder.do("hold", update=update)
        other.told("call", held=True)
        await_silence(self.voices[0], HIGH)
        await_silence(self.voices[1], LOW)
        holder.do("resume", update=update)
        other.told("call", held=False)
        self.talk()

    def hang_up(self, phone: Phone) -> None:
        reply = phone.do("hangup")
        self._other(phone).told("call", state="ended")
        require(not any(each.status["calls"] for each in self.phones), "imsd",
                f"a call is left after {reply}")

    def _other(self, phone: Phone) -> Phone:
        return self.phones[phone is self.phones[0]]
