# SPDX-License-Identifier: MIT
"""Network namespaces and the veth pair between them.

A namespace has no name: it goes with the last descriptor, however the test ends.
"""

import ctypes
import os
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import netlink
from .netlink import NLM_F_CREATE_EXCL, attribute

DEVICE = "lab0"
DEVICE_INDEX = 100
LINK_LOCALS = "fe80::1", "fe80::2"
# Real seconds for the kernel to finish what it does in the background.
PATIENCE = 20.0

CLONE_NEWNET = 0x40000000
RTM_NEWLINK, RTM_GETLINK, RTM_NEWADDR, RTM_GETROUTE = 16, 18, 20, 26
IFLA_ADDRESS, IFLA_IFNAME, IFLA_LINKINFO, IFLA_NET_NS_FD = 1, 3, 18, 28
IFLA_INFO_KIND, IFLA_INFO_DATA, VETH_INFO_PEER = 1, 2, 1
IFLA_AF_SPEC, IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE = 26, 8, 1
IFA_LOCAL, IFA_F_NODAD = 2, 2
RTA_DST, RTA_OIF, RTN_LOCAL = 1, 4, 2
IFF_UP, IFF_RUNNING, IFF_NOARP = 0x1, 0x40, 0x80
IFINFO = struct.Struct("BHiII")
RTMSG = struct.Struct("8BI")

_libc = ctypes.CDLL(None, use_errno=True)


def family_of(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def packed(address: str) -> bytes:
    return socket.inet_pton(family_of(address), address)


def _check(result: int) -> None:
    if result:
        error = ctypes.get_errno()
        raise OSError(error, f"the lab needs root for network namespaces: {os.strerror(error)}")


def _await(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"{what} after {PATIENCE:.0f} s")
        time.sleep(0.002)


def _current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextmanager
def _excursion() -> Iterator[None]:
    home = _current()
    try:
        yield
    finally:
        _libc.setns(home, CLONE_NEWNET)
        os.close(home)


class Namespace:
    def __init__(self) -> None:
        with _excursion():
            _check(_libc.unshare(CLONE_NEWNET))
            self.fd = _current()
        self._route = self.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._set_flags(1, IFF_UP)

    def close(self) -> None:
        self._route.close()
        os.close(self.fd)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes made in this block belong to the namespace."""
        with _excursion():
            _check(_libc.setns(self.fd, CLONE_NEWNET))
            yield

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.entered():
            return socket.socket(family, kind, protocol)

    def connect(self, peer: "Namespace") -> None:
        """Join the two with a link that needs no neighbour discovery: both ends share a MAC.

        The link-local addresses that the kernel makes of it would be equal, so each is given one.
        """
        end = (IFINFO.pack(0, 0, DEVICE_INDEX, 0, 0)
               + attribute(IFLA_IFNAME, DEVICE.encode() + b"\0")
               + attribute(IFLA_ADDRESS, bytes.fromhex("020000000001")))
        far_end = end + attribute(IFLA_NET_NS_FD, struct.pack("i", peer.fd))
        veth = (attribute(IFLA_INFO_KIND, b"veth")
                + attribute(IFLA_INFO_DATA, attribute(VETH_INFO_PEER, far_end)))
        netlink.request(self._route, RTM_NEWLINK, end + attribute(IFLA_LINKINFO, veth),
                        NLM_F_CREATE_EXCL)
        for namespace in (self, peer):
            namespace._generate_no_address()
            namespace._set_flags(DEVICE_INDEX, IFF_UP | IFF_NOARP)
        _await(lambda: self._running() and peer._running(), f"{DEVICE} is not running")
        for namespace, address in zip((self, peer), LINK_LOCALS):
            namespace.add_address(address)

    def add_address(self, address: str) -> None:
        family = family_of(address)
        prefix = 64 if family == socket.AF_INET6 else 24
        body = struct.pack("BBBBI", family, prefix, IFA_F_NODAD, 0, DEVICE_INDEX)
        netlink.request(self._route, RTM_NEWADDR, body + attribute(IFA_LOCAL, packed(address)),
                        NLM_F_CREATE_EXCL)
        # Even without DAD a worker adds the local route, and packets are dropped until it has.
        if family == socket.AF_INET6:
            _await(lambda: self._is_local(address), f"{address} has no local route")

    def _is_local(self, address: str) -> bool:
        query = (RTMSG.pack(socket.AF_INET6, 128, *[0] * 7) + attribute(RTA_DST, packed(address))
                 + attribute(RTA_OIF, struct.pack("i", DEVICE_INDEX)))
        [route] = netlink.request(self._route, RTM_GETROUTE, query)
        return bool(RTMSG.unpack_from(route)[7] == RTN_LOCAL)

    def _generate_no_address(self) -> None:
        mode = attribute(IFLA_INET6_ADDR_GEN_MODE, bytes([IN6_ADDR_GEN_MODE_NONE]))
        netlink.request(self._route, RTM_NEWLINK, IFINFO.pack(0, 0, DEVICE_INDEX, 0, 0)
                        + attribute(IFLA_AF_SPEC, attribute(socket.AF_INET6, mode)))

    def _set_flags(self, index: int, flags: int) -> None:
        netlink.request(self._route, RTM_NEWLINK, IFINFO.pack(0, 0, index, flags, flags))

    def _running(self) -> bool:
        [link] = netlink.request(self._route, RTM_GETLINK, IFINFO.pack(0, 0, DEVICE_INDEX, 0, 0))
        return bool(IFINFO.unpack_from(link)[3] & IFF_RUNNING)
