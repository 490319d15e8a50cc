# SPDX-License-Identifier: MIT
"""A case of Wi-Fi calling, and all that lasts for one run of it."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from lab.capture import write_wireshark_profile
from lab.sa import SaSet

from ..case import Shown
from .wifi import Wifi

# The guest has ims.ko and the kernel's ESP. A native run uses neither.
GUEST, NATIVE = "guest", "native"
KEY_FILES = "esp_sa", "ikev2_decryption_table"


class Run(ExitStack):
    """It leaves a capture of the Wi-Fi link, Wireshark's keys and the logs in `out`."""

    def __init__(self, place: str, binaries: Path, out: Path) -> None:
        super().__init__()
        self.datapath = "kernel" if place == GUEST else "user"
        self.binaries = binaries.resolve()
        self.out = out.resolve()
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="epdg")))
        self.key_log = self.directory / "keys"
        self.sets: list[SaSet] = []  # of IMS, inside the tunnel
        self.key_log.mkdir(0o700)
        self.out.mkdir(parents=True, exist_ok=True)

    def wifi(self, family: int = 4, nat: bool = True) -> Wifi:
        """Whatever else a case checks, it fails if a packet leaves the host outside the tunnel."""
        wifi = Wifi(self, family, nat)
        self.push(lambda kind, error, traceback: None if error else wifi.check_no_leak())
        self.callback(self._save, wifi)
        return wifi

    def _save(self, wifi: Wifi) -> None:
        wifi.capture.read()
        wifi.capture.write(self.out / "wifi.pcap")
        write_wireshark_profile(self.out / "wireshark", self.sets)
        for name in KEY_FILES:
            if (self.key_log / name).exists():
                with (self.out / "wireshark" / name).open("a") as keys:
                    keys.write((self.key_log / name).read_text())


Script = Callable[[Run], None]


@dataclass(frozen=True)
class Case:
    name: str
    place: str
    script: Script
    shown: Shown
    ike_only: bool  # for tshark, where the keys of the IMS inside are not known

    def run(self, binaries: Path, out: Path) -> None:
        shutil.rmtree(out / self.name, ignore_errors=True)
        with Run(self.place, binaries, out / self.name) as run:
            self.script(run)


CASES: list[Case] = []


def add(name: str, script: Script, *places: str, shown: Shown | None = None,
        ike_only: bool = False) -> None:
    CASES.extend(Case(f"epdg-{place}-{name}", place, script, shown or {}, ike_only)
                 for place in places)
