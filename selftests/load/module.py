# SPDX-License-Identifier: MIT
"""What ims.ko holds in a namespace, by its own account (include/uapi/linux/ims.h)."""

import socket
import struct

from lab import netlink
from lab.netns import Namespace

NETLINK_GENERIC = 16
GENL_ID_CTRL, CTRL_CMD_GETFAMILY, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME = 16, 3, 1, 2
IMS_CMD_STATS_GET = 10
OBJECTS = {"SA sets": 20, "compartments": 21, "protected ports": 22}


def _ask(sock: socket.socket, family: int, command: int, body: bytes = b"") -> dict[int, bytes]:
    [reply] = netlink.request(sock, family, struct.pack("BBxx", command, 1) + body)
    found, rest = {}, reply[4:]
    while rest:
        length, kind = struct.unpack_from("HH", rest)
        found[kind], rest = rest[4:length], rest[length + -length % 4:]
    return found


def objects(namespace: Namespace) -> dict[str, int]:
    with namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC) as sock:
        name = netlink.attribute(CTRL_ATTR_FAMILY_NAME, b"ims\0")
        family = _ask(sock, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, name)[CTRL_ATTR_FAMILY_ID]
        stats = _ask(sock, struct.unpack("H", family)[0], IMS_CMD_STATS_GET)
    return {f"{name} in ims.ko": struct.unpack("I", stats[kind])[0]
            for name, kind in OBJECTS.items()}
