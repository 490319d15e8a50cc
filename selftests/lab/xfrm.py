# SPDX-License-Identifier: MIT
"""States and policies of the stock kernel's IPsec (linux/xfrm.h)."""

import os
import socket
import struct

from . import netlink
from .netlink import NLM_F_DUMP, attribute
from .netns import Namespace, family_of, packed
from .sa import Flow, SaSet

NEWSA, DELSA, GETSA, NEWPOLICY, DELPOLICY, GETPOLICY = range(0x10, 0x16)
XFRMA_ALG_CRYPT, XFRMA_TMPL, XFRMA_ALG_AEAD, XFRMA_ALG_AUTH_TRUNC = 2, 5, 18, 20
POLICY_IN, POLICY_OUT = 0, 1
TRANSPORT, TUNNEL = 0, 1
REPLAY_WINDOW = 32
# struct xfrm_lifetime_cfg with no limits, then an empty struct xfrm_lifetime_cur
FOREVER = b"\xff" * 32 + bytes(64)
CIPHERS = {"null": "ecb(cipher_null)", "aes-cbc": "cbc(aes)", "des-ede3-cbc": "cbc(des3_ede)"}
HASHES = {"hmac-md5-96": "hmac(md5)", "hmac-sha-1-96": "hmac(sha1)"}


def _address(address: str) -> bytes:
    return packed(address).ljust(16, b"\0")


def _selector(flow: Flow) -> bytes:
    """Any protocol between the flow's ports; port 0 is any port."""
    ports = b"".join(struct.pack("!HH", port, 0xFFFF if port else 0)
                     for port in (flow.destination_port, flow.source_port))
    bits = 8 * len(packed(flow.source))
    return (_address(flow.destination) + _address(flow.source) + ports
            + struct.pack("HBBBiI", family_of(flow.source), bits, bits, 0, 0, 0))


def _id(flow: Flow) -> bytes:
    return _address(flow.destination) + struct.pack("!IB3x", flow.spi, socket.IPPROTO_ESP)


def _template(ends: Flow, mode: int) -> bytes:
    return (_id(ends) + struct.pack("H2x16sIB3x", family_of(ends.source), _address(ends.source),
                                    ends.spi, mode) + b"\xff" * 12)


def _algorithms(sa: SaSet) -> bytes:
    def algorithm(kind: int, name: str, key: bytes, *icv_bits: int) -> bytes:
        layout = "64sI" + "I" * len(icv_bits)
        return attribute(kind, struct.pack(layout, name.encode(), 8 * len(key), *icv_bits) + key)

    if sa.aead_key:
        rfc = 4106 if sa.ealg == "aes-gcm" else 4543
        return algorithm(XFRMA_ALG_AEAD, f"rfc{rfc}(gcm(aes))", sa.aead_key, 128)
    return (algorithm(XFRMA_ALG_CRYPT, CIPHERS[sa.ealg], sa.cipher_key)
            + algorithm(XFRMA_ALG_AUTH_TRUNC, HASHES[sa.alg], sa.integrity_key, 96))


class Xfrm:
    def __init__(self, namespace: Namespace) -> None:
        self._namespace = namespace
        self._socket = namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_XFRM)

    def close(self) -> None:
        self._socket.close()

    def add(self, sa: SaSet, flow: Flow, direction: int, outer: Flow | None = None) -> None:
        """Install one SA, and a policy that lets the flow use no other; maybe inside a tunnel."""
        self._add_state(sa, flow, flow, TRANSPORT)
        templates = _template(flow, TRANSPORT) + (_template(outer, TUNNEL) if outer else b"")
        self._add_policy(flow, direction, templates, priority=0)

    def add_tunnel(self, keys: SaSet, flow: Flow, direction: int, outer: Flow) -> None:
        """Carry a flow between the addresses of `outer`, under its SPI."""
        self._add_state(keys, flow, outer, TUNNEL)
        self._add_policy(flow, direction, _template(outer, TUNNEL), priority=1)

    def _add_state(self, sa: SaSet, flow: Flow, ends: Flow, mode: int) -> None:
        state = (_selector(flow) + _id(ends) + _address(ends.source) + FOREVER + bytes(16)
                 + struct.pack("IHBBB7x", ends.spi, family_of(ends.source), mode, REPLAY_WINDOW, 0))
        netlink.request(self._socket, NEWSA, state + _algorithms(sa))

    def _add_policy(self, flow: Flow, direction: int, templates: bytes, priority: int) -> None:
        policy = _selector(flow) + FOREVER + struct.pack("IIB7x", priority, 0, direction)
        netlink.request(self._socket, NEWPOLICY, policy + attribute(XFRMA_TMPL, templates))

    def remove(self, flow: Flow, direction: int) -> None:
        netlink.request(self._socket, DELPOLICY,
                        _selector(flow) + struct.pack("IB3x", 0, direction))
        netlink.request(self._socket, DELSA, _id(flow)[:20]
                        + struct.pack("HBx", family_of(flow.source), socket.IPPROTO_ESP))

    def count(self) -> int:
        """How many states and policies there are."""
        return sum(len(netlink.request(self._socket, kind, b"", NLM_F_DUMP))
                   for kind in (GETSA, GETPOLICY))

    def refusals(self) -> dict[str, int]:
        """Why arriving packets were dropped, by the names in /proc/net/xfrm_stat."""
        with self._namespace.entered():
            fd = os.open("/proc/thread-self/net/xfrm_stat", os.O_RDONLY)
        with open(fd, "rb") as counters:
            words = counters.read().decode().split()
        return {name: int(count) for name, count in zip(words[::2], words[1::2])
                if name.startswith("XfrmIn") and count != "0"}
