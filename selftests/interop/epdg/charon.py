# SPDX-License-Identifier: MIT
"""strongSwan's IKE daemon, run from where its packages were unpacked."""

import socket
from collections.abc import Mapping
from pathlib import Path

from lab import require
from lab.netns import Namespace
from lab.polling import until

from ..process import Process
from . import vici
from .vici import Section

ROOT = Path("build/epdg")
LIBRARIES = "usr/lib/ipsec"
PLUGINS = ("random", "nonce", "openssl", "pem", "pkcs1", "pkcs8", "x509", "pubkey", "vici",
           "kernel-netlink", "socket-default", "eap-identity", "eap-md5", "eap-radius")
# Paths in these two are compiled in. The working directory outlasts the mounts.
LAUNCH = 'mount --bind "$0" /run && mount --bind /run /tmp && exec env "$@"'


def launch(namespace: Namespace, directory: Path, log: Path, *command: str) -> Process:
    """The program, whose path is relative to ROOT, has `directory` for its /run and its /tmp."""
    require(ROOT.exists(), "strongSwan", f"there is no {ROOT}: run 'make {ROOT}'")
    return Process(namespace, ROOT, log, "unshare", "--mount", "sh", "-c", LAUNCH, directory,
                   *command)


def _plugin(name: str) -> str:
    return f"{LIBRARIES}/plugins/libstrongswan-{name}.so"


def _format(settings: Mapping[str, object]) -> str:
    return "".join(f"{name} {{\n{_format(value)}}}\n" if isinstance(value, dict)
                   else f"{name} = {value}\n" for name, value in settings.items())


class Charon:
    """Its ESP is the kernel's, or on the `user` datapath its own, which is only ever in UDP.

    `settings` are those of the section `charon` in strongswan.conf.
    """

    def __init__(self, namespace: Namespace, directory: Path, log: Path, datapath: str,
                 settings: Mapping[str, object]) -> None:
        plugins: tuple[str, ...] = ("kernel-libipsec",) * (datapath == "user") + PLUGINS
        # Only Debian 12's needs it, and has it in these packages.
        if (ROOT / _plugin("kdf")).exists():
            plugins += ("kdf",)
        defaults: Section = {"load": " ".join(plugins), "filelog": {
            "stderr": {"default": 1, "flush_line": "yes", "time_format": "%T"}}}
        (directory / "strongswan.conf").write_text(_format({"charon": {**defaults, **settings}}))
        (directory / "charon.pid").unlink(missing_ok=True)
        self._control = directory / "charon.vici"
        # It looks for a plugin among its own symbols before it looks in the system's directory.
        preloaded = ":".join(map(_plugin, plugins))
        self.process = launch(namespace, directory, log, "STRONGSWAN_CONF=/run/strongswan.conf",
                              f"LD_LIBRARY_PATH={LIBRARIES}", f"LD_PRELOAD={preloaded}",
                              f"{LIBRARIES}/charon")
        until(self._listens, "charon's control socket")

    def _listens(self) -> bool:
        self.process.check_running()
        with socket.socket(socket.AF_UNIX) as sock:
            return not sock.connect_ex(str(self._control))

    def close(self) -> None:
        self.process.close()

    def do(self, command: str, **message: object) -> Section:
        return vici.request(self._control, command, message)[-1]

    def sas(self, connection: str) -> list[Section]:
        """The IKE SAs that are established."""
        events = vici.request(self._control, "list-sas", {"ike": connection}, "list-sa")[:-1]
        return [sa for event in events for sa in event.values() if sa["state"] == "ESTABLISHED"]
