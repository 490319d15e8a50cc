# SPDX-License-Identifier: MIT
"""baresip outside the IMS. It plays a tone and records what it decodes."""

import json
import socket
import tempfile
from pathlib import Path
from typing import Any

from lab import Failure, require
from lab.polling import PATIENCE, until
from lab.sound import read, seconds_of, write_tone

from .bench import TONE_SECONDS, Bench
from .core import OUTSIDE, S_CSCF
from .process import Process

SIP_PORT, CONTROL_PORT, CONSOLE_PORT = 5070, 4444, 5555
URI = f"sip:baresip@{OUTSIDE}:{SIP_PORT}"
ACCOUNT = f'<{URI}>;regint=0;answermode=auto;outbound="sip:{S_CSCF}"'
# Its recording is judged once it has two seconds of wideband, or four of narrowband.
ENOUGH_BYTES, ENOUGH_SECONDS = 64000, 0.5


class Baresip:
    def __init__(self, bench: Bench, hz: int, rate: int = 8000, account: str = ACCOUNT,
                 codecs: tuple[str, ...] = ("g711", "amr"), contact: str = URI) -> None:
        """`rate` is that of the codec to come. `codecs` are modules. `contact` gets its texts."""
        self._directory = Path(tempfile.mkdtemp(dir=bench.directory))
        write_tone(self._directory / "tone.wav", hz, TONE_SECONDS, rate)
        settings = {
            "module_path": "/usr/lib/baresip/modules", "net_interface": OUTSIDE,
            "sip_listen": f"{OUTSIDE}:{SIP_PORT}", "ctrl_tcp_listen": f"127.0.0.1:{CONTROL_PORT}",
            "audio_source": "aufile,tone.wav", "audio_player": "aubridge,nowhere",
            "audio_alert": "aubridge,nowhere", "snd_path": self._directory,
            "statmode_default": "off", "opus_stereo": "no", "opus_sprop_stereo": "no",
            "opus_samplerate": 16000, "opus_complexity": 0,
            "cons_listen": f"127.0.0.1:{CONSOLE_PORT}"}
        (self._directory / "config").write_text("".join(
            [*(f"{key} {value}\n" for key, value in settings.items()),
             *(f"module {name}.so\n"
               for name in (*codecs, "cons", "aufile", "aubridge", "sndfile")),
             *(f"module_app {name}.so\n" for name in ("account", "contact", "menu", "ctrl_tcp"))]))
        (self._directory / "accounts").write_text(f"{account}\n")
        (self._directory / "contacts").write_text(f"<{contact}>\n")
        self._process = Process(bench.core.namespace, self._directory,
                                bench.out / f"{bench.case}.log",
                                "stdbuf", "-oL", "baresip", "-4", "-f", self._directory)
        self._process.await_output("baresip is ready")
        with bench.core.namespace.entered():
            self._control, self._console = (socket.create_connection(("127.0.0.1", port), PATIENCE)
                                            for port in (CONTROL_PORT, CONSOLE_PORT))

    def close(self) -> None:
        self._process.close()
        self._control.close()
        self._console.close()

    def do(self, command: str, parameters: str = "") -> None:
        text = json.dumps({"command": command, "params": parameters})
        self._control.sendall(f"{len(text)}:{text},".encode())

    def told(self, event: str) -> dict[str, Any]:
        """Wait for the next such event. Each is a netstring."""
        while True:
            length = b""
            while (digit := self._read(1, event)) != b":":
                length += digit
            message: dict[str, Any] = json.loads(self._read(int(length) + 1, event)[:-1])
            if message.get("type") == event:
                return message

    def await_text(self, text: str) -> None:
        """Only its console shows a MESSAGE."""
        shown = b""
        while text.encode() not in shown:
            shown += self._read(1, f"'{text}'", self._console)

    def await_recording(self) -> None:
        until(lambda: any(path.stat().st_size > ENOUGH_BYTES for path in self._recordings),
              "baresip to record")

    def check_heard(self, hz: int) -> None:
        """Its recording is a WAV file only once it has ended."""
        self.do("quit")
        until(lambda: self._process.status is not None, "baresip to end")
        samples, rate = read(max(self._recordings, key=lambda path: path.stat().st_size))
        found = seconds_of(hz, samples[:ENOUGH_BYTES // 2], rate)
        require(found >= ENOUGH_SECONDS, "voice", f"baresip recorded {hz} Hz for {found:.2f} s")

    @property
    def _recordings(self) -> list[Path]:
        return list(self._directory.glob("dump-*-dec.wav"))

    def _read(self, count: int, event: str, sock: socket.socket | None = None) -> bytes:
        data = b""
        while len(data) < count:
            try:
                more = (sock or self._control).recv(count - len(data))
            except TimeoutError:
                more = b""
            if not more:
                raise Failure("baresip", f"no {event}", self._process.output[-2000:])
            data += more
        return data
