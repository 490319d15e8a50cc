# SPDX-License-Identifier: MIT
"""The ePDG: charon, with the AAA server beside it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from lab import require
from lab.netns import Namespace

from ..core import batch
from . import pki
from .aaa import SECRET, Aaa
from .charon import Charon
from .vici import Section
from .wifi import EPDG_NAME, Wifi, forward

APN = CONNECTION = "ims"
# RFC 7651
P_CSCF_IP4_ADDRESS, P_CSCF_IP6_ADDRESS = "20", "21"
EVERYWHERE = ["0.0.0.0/0", "::/0"]
# By charon's word for an SA, the member of imsd's status that counts its rekeys
REKEYS = {"child": "esp_rekeys", "ike": "ike_rekeys"}


@dataclass(frozen=True)
class Policy:
    """What differs between ePDGs."""

    ike: str = "aes128-sha256-modp2048"
    esp: str = "aes128-sha256"
    key: str = "ecdsa"  # or rsa; none for EAP-only authentication
    charon: Mapping[str, object] = field(default_factory=dict)  # for strongswan.conf


class Epdg:
    """It forwards to whatever `namespace` has routes to. Its logs' paths start with `logs`."""

    def __init__(self, stack: ExitStack, wifi: Wifi, namespace: Namespace, directory: Path,
                 logs: Path, datapath: str, pools: Sequence[str], pcscf: str,
                 policy: Policy = Policy()) -> None:
        self.namespace = namespace
        self.address = wifi.attach(namespace)
        self.policy = policy
        self.credentials = pki.issue(policy.key, APN, EPDG_NAME)
        self._directory, self._logs, self._datapath = directory, logs, datapath
        attribute = P_CSCF_IP6_ADDRESS if ":" in pcscf else P_CSCF_IP4_ADDRESS
        self._pools = {f"pool{number}": {"addrs": pool, attribute: [pcscf]}
                       for number, pool in enumerate(pools)}
        self._stack = stack
        self._starts = 0
        directory.mkdir()
        forward(namespace)
        self.aaa = Aaa(stack, namespace, directory, Path(f"{logs}.hostapd.log"))
        self.start()
        self.aaa.process.await_output("AP-ENABLED")

    def start(self) -> None:
        self._starts += 1
        radius = {"servers": {"aaa": {"address": "127.0.0.1", "secret": SECRET, "sockets": 8}}}
        self.charon = Charon(
            self.namespace, self._directory, Path(f"{self._logs}.charon{self._starts}.log"),
            self._datapath, {"plugins": {"eap-radius": radius},
                             "mem-pool": {"reassign_online": "yes"}, **self.policy.charon})
        self._stack.callback(self.charon.close)
        self.charon.do("load-key", type="any", data=self.credentials.key)
        for name, pool in self._pools.items():
            self.charon.do("load-pool", **{name: pool})
        self.apply(self.policy)

    def crash(self) -> None:
        """It forgets every tunnel, and tells nobody."""
        self.charon.close()
        if self._datapath == "kernel":
            batch(self.namespace, "ip", "xfrm state flush", "xfrm policy flush")

    def apply(self, policy: Policy) -> None:
        """Its proposals, from now on."""
        self.policy = policy
        proof: Section = ({"auth": "pubkey", "certs": [self.credentials.certificate]} if policy.key
                          else {"auth": "eap"})
        self.charon.do("load-conn", **{CONNECTION: {
            "version": 2, "local_addrs": [self.address], "proposals": [policy.ike],
            "pools": list(self._pools), "send_cert": "always" if policy.key else "never",
            "local": {"id": APN, **proof}, "remote": {"auth": "eap-radius"},
            "children": {CONNECTION: {"local_ts": EVERYWHERE, "esp_proposals": [policy.esp]}}}})

    def rekey(self, kind: str) -> None:
        """Start to rekey each `ike` or `child` SA."""
        self.charon.do("rekey", **{kind: CONNECTION})

    @property
    def sas(self) -> list[Section]:
        return self.charon.sas(CONNECTION)

    @property
    def sa(self) -> Section:
        sas = self.sas
        require(len(sas) == 1, "charon", f"it has not one IKE SA, but {sas}")
        return sas[0]

    @property
    def children(self) -> list[Section]:
        return [child for sa in self.sas for child in sa["child-sas"].values()
                if child["state"] == "INSTALLED"]

    @property
    def settled(self) -> bool:
        """It has one tunnel, and is in the middle of no exchange."""
        sas = self.sas
        return (len(sas) == len(self.children) == 1 and "tasks-active" not in sas[0]
                and "tasks-queued" not in sas[0])

    @property
    def log(self) -> str:
        return self.charon.process.output
