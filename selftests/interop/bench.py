# SPDX-License-Identifier: MIT
"""All that the cases share in one boot of the guest: the core, and the phones on it."""

import ipaddress
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from lab.capture import Frame, write_wireshark_profile
from lab.voice import Voice

from . import centre
from .core import UES, Access, Core
from .hss import Account
from .phone import Phone

# Where signalling is the subject: with PRACK, and a codec that an emulated guest finds easy
PAIRED = {"reliable_ringing": "yes", "codecs": "PCMA"}
SMS = {"smsc": centre.NUMBER, "smsc_uri": centre.URI}
TRANSPORTS = {"udp": {"tcp_switch": "no", **PAIRED, **SMS},
              "tcp": {"transport": "tcp", **PAIRED, **SMS}}
LOW, HIGH = 440, 1000  # in Hz; neither is a harmonic of the other
TONE_SECONDS = 300


def _is_wanted(frame: Frame) -> bool:
    """IPv4, and once. At this end of a link `from_ue` marks what arrives."""
    return frame.data[0] >> 4 == 4 and not (frame.from_ue
                                            and ipaddress.ip_address(frame.source) in UES)


class Bench:
    def __init__(self, stack: ExitStack, binaries: Path, out: Path) -> None:
        self.directory = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/run")))
        self.out = out
        self.core = Core(stack, self.directory, out)
        self.case = ""
        self._stack = stack
        self.binaries = binaries
        self.phones: list[Phone] = []
        self._shared: dict[tuple[object, ...], Phone] = {}
        self._voices: list[Voice] = []

    def new_phone(self, access: Access, account: Account | None = None, **settings: str) -> Phone:
        account = account or self.core.hss.provision()
        phone = Phone(self.binaries, self.directory / account.number, access, account, settings)
        self.adopt(phone)
        return phone

    def adopt(self, *phones: Phone) -> None:
        """The UEs of one imsd: it ends with the run, and their keys and its log are saved."""
        self._stack.callback(phones[0].daemon.close)
        self.phones += phones

    def phone(self, access: Access, **settings: str) -> Phone:
        """A registered phone, which later cases use again: the P-CSCF has only so many SAs."""
        key = (access, *settings.items())
        if key not in self._shared:
            phone = self.new_phone(access, None, **settings)
            phone.register()
            self._shared[key] = phone
        self._shared[key].events.forget()
        return self._shared[key]

    def pair(self, transport: str) -> tuple[Phone, Phone]:
        return (self.phone(self.core.left, **TRANSPORTS[transport]),
                self.phone(self.core.right, **TRANSPORTS[transport]))

    def voice(self, hz: int) -> Voice:
        self._voices.append(Voice(self.directory, f"{self.case}.{len(self._voices) + 1}", hz,
                                  TONE_SECONDS))
        return self._voices[-1]

    def end_calls(self) -> None:
        """Those that a failed case has left would fail the next."""
        for phone in self.phones:
            for call in phone.status["calls"] if phone.running else ():
                phone.outcome(phone.start("hangup", call=call["id"]))

    def save(self) -> None:
        """The capture, recordings and logs of the case that has just run, and all keys so far."""
        frames = [frame for access in (self.core.left, self.core.right)
                  for frame in access.capture.read()
                  if _is_wanted(frame)]
        capture = self.core.left.capture
        capture.frames = sorted(frames)
        capture.write(self.out / f"{self.case}.pcap")
        write_wireshark_profile(self.out / "wireshark",
                                [sa for phone in self.phones for sa in phone.sets.values()])
        while self._voices:
            if (recording := self._voices.pop().recording).exists():
                shutil.copyfile(recording, self.out / recording.name)
        for phone in self.phones:
            (self.out / f"imsd{phone.account.number}.log").write_text(phone.daemon.log)
