# SPDX-License-Identifier: MIT
"""The four security associations of a registration, and their keys (TS 33.203 7.1, Annex I)."""

import hmac
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

# Each is "alg/ealg", as in imsd's configuration.
ALGORITHMS = (
    *(f"{alg}/{ealg}" for alg in ("hmac-md5-96", "hmac-sha-1-96")
      for ealg in ("null", "des-ede3-cbc", "aes-cbc")),
    "null/aes-gcm",
    "aes-gmac/null",
)


class Side(NamedTuple):
    """What one end announces. Each SPI is that of the SA which arrives at the port."""

    address: str
    port_c: int
    port_s: int
    spi_c: int
    spi_s: int


class Flow(NamedTuple):
    """One SA."""

    source: str
    source_port: int
    destination: str
    destination_port: int
    spi: int


def _flows(source: Side, to: Side) -> list[Flow]:
    return [Flow(source.address, source.port_c, to.address, to.port_s, to.spi_s),
            Flow(source.address, source.port_s, to.address, to.port_c, to.spi_c)]


@dataclass(eq=False)
class SaSet:
    number: int
    ue: Side
    pcscf: Side
    alg: str
    ealg: str
    ck: bytes = field(repr=False)
    ik: bytes = field(repr=False)

    def __str__(self) -> str:
        return f"SA{self.number}"

    @cached_property
    def uplink(self) -> list[Flow]:
        return _flows(self.ue, self.pcscf)

    @cached_property
    def downlink(self) -> list[Flow]:
        return _flows(self.pcscf, self.ue)

    def clashes(self, other: "SaSet") -> bool:
        """Whether the two cannot stand side by side, for a shared SPI or pair of ports."""
        return any(a[:4] == b[:4] or (a.destination, a.spi) == (b.destination, b.spi)
                   for a in self.uplink + self.downlink for b in other.uplink + other.downlink)

    @property
    def integrity_key(self) -> bytes:
        return self.ik + bytes(4) if self.alg == "hmac-sha-1-96" else self.ik

    @property
    def cipher_key(self) -> bytes:
        return {"null": b"", "des-ede3-cbc": self.ck + self.ck[:8]}.get(self.ealg, self.ck)

    @cached_property
    def aead_key(self) -> bytes | None:
        """Key and salt, for GCM and GMAC."""
        if self.ealg == "aes-gcm":
            return self.ck + self._salt(0x59, b"AES_GCM_SALT")
        if self.alg == "aes-gmac":
            return self.ik + self._salt(0x58, b"AES_GMAC_SALT")
        return None

    def _salt(self, code: int, label: bytes) -> bytes:
        text = bytes([code]) + label + len(label).to_bytes(2, "big")
        return hmac.digest(self.ck + self.ik, text, "sha256")[-4:]


class Hop(NamedTuple):
    """The way that a message takes between a UE and the P-CSCF, in either direction."""

    ue_address: str
    ue_port: int
    address: str
    port: int
    transport: str = "udp"
    sa: SaSet | None = None

    def __str__(self) -> str:
        return (f"{self.transport}, UE port {self.ue_port}, P-CSCF port {self.port}, "
                f"{self.sa or 'no SA'}")


def downlink(sa: SaSet, transport: str = "udp") -> Hop:
    """From the P-CSCF's client port to the UE's server port."""
    return Hop(sa.ue.address, sa.ue.port_s, sa.pcscf.address, sa.pcscf.port_c, transport, sa)
