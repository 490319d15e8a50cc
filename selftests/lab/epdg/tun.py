# SPDX-License-Identifier: MIT
"""The TUN device by which the lab's P-CSCF reaches the addresses inside the tunnel."""

import fcntl
import os
import socket
import struct
from collections.abc import Iterable

from .. import netlink
from ..netlink import NLM_F_CREATE_EXCL, attribute
from ..netns import (IFF_UP, IFINFO, RTA_DST, RTA_OIF, RTM_NEWLINK, RTMSG, Namespace, family_of,
                     packed)

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x1, 0x1000
RTM_NEWROUTE, RT_TABLE_MAIN, RTPROT_STATIC, RTN_UNICAST = 24, 254, 4, 1


def open_tun(namespace: Namespace, addresses: Iterable[str]) -> int:
    """A descriptor that does not block. The device and its routes go with it."""
    with namespace.entered():
        tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        request = fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"", IFF_TUN | IFF_NO_PI))
        index = socket.if_nametoindex(request[:16].rstrip(b"\0").decode())
    with namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as route:
        netlink.request(route, RTM_NEWLINK, IFINFO.pack(0, 0, index, IFF_UP, IFF_UP))
        for address in addresses:
            body = RTMSG.pack(family_of(address), 8 * len(packed(address)), 0, 0, RT_TABLE_MAIN,
                              RTPROT_STATIC, 0, RTN_UNICAST, 0)
            netlink.request(route, RTM_NEWROUTE, body + attribute(RTA_DST, packed(address))
                            + attribute(RTA_OIF, struct.pack("i", index)), NLM_F_CREATE_EXCL)
    return tun
