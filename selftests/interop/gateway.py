# SPDX-License-Identifier: MIT
"""An imsd with a pool of two UEs, and a trunk on an address that is not of the IMS."""

from functools import cache

from lab.daemon import Daemon, Reply, Settings

from .bench import SMS, Bench
from .core import OUTSIDE, P_CSCF, TRUNK, batch
from .phone import Member, Phone

LISTEN = f"{TRUNK}:5060"


class Gateway:
    def __init__(self, bench: Bench) -> None:
        access = bench.core.left
        batch(access.namespace, "ip", f"address add {TRUNK}/32 dev lo")
        batch(bench.core.namespace, "ip", f"route add {TRUNK} dev {access.name} src {OUTSIDE}")
        ues = [(bench.core.hss.provision(), access.new_address()) for _ in range(2)]
        self._sections: dict[str, Settings] = {
            "daemon": {"datapath": "kernel", "log_level": "debug"},
            **{f"ue {account.imsi}": {
                "imsi": account.imsi, "k": account.k.hex(), "opc": account.opc.hex(),
                "pcscf": P_CSCF, "address": address, "auto_register": "no", "tcp_switch": "no",
                "max_calls": 4, **SMS} for account, address in ues}}
        (directory := bench.directory / "gateway").mkdir()
        self._daemon = Daemon(bench.binaries / "imsd", access.namespace, directory,
                              self._sections, {})
        self.lines = [Member(account, address, self._daemon) for account, address in ues]
        bench.adopt(*self.lines)
        for line in self.lines:
            line.register()

    def open_trunk(self, **keys: str) -> None:
        """In place of the last, so that it counts from zero."""
        self.close_trunk()
        self._reload({"trunk office": {"listen": LISTEN, **keys}})

    def close_trunk(self) -> None:
        self._reload({})

    def _reload(self, trunks: dict[str, Settings]) -> None:
        self._daemon.write_configuration(self._sections | trunks)
        self._ask("reload")

    def _ask(self, verb: str) -> Reply:
        """For no one UE."""
        return self.lines[0].succeeds(Phone.start(self.lines[0], verb))

    @property
    def trunk(self) -> Reply:
        status: Reply = self._ask("status")["trunks"][0]
        return status


@cache
def gateway_of(bench: Bench) -> Gateway:
    """One for all cases: the P-CSCF has only so many SAs."""
    return Gateway(bench)
