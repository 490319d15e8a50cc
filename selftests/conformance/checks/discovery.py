# SPDX-License-Identifier: MIT
"""The UE's DHCP messages (TS 34.229-1 annex B) and DNS queries (its clause 7)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from lab import require
from lab.netns import packed
from lab.services import DHCP_PORT, Datagram

from .model import needs

INFORMATION_REQUEST, CLIENT_ID, OPTION_REQUEST, ELAPSED_TIME = 11, 1, 6, 8
IDENTITY_ASSOCIATIONS, SIP_SERVERS_V6 = {3, 4}, {21, 22}
BOOTREQUEST, MESSAGE_TYPE, INFORM, PARAMETER_LIST, SIP_SERVERS = 1, 53, 8, 55, 120
BOOTP = struct.Struct("!BBBB8x4s12s16s192x4s")
COOKIE = bytes([99, 130, 83, 99])
# The length of an address, by hardware type: Ethernet and IEEE 802
HARDWARE = {1: 6, 6: 6}
A, AAAA, SRV, NAPTR = 1, 28, 33, 35


class Question(NamedTuple):
    kind: int
    name: str


def check_dhcp(request: Datagram, address: str) -> None:
    """The UE asks at once, by multicast or broadcast, so it has no cause to solicit a server."""
    if request.port == DHCP_PORT:
        _check_inform(request, address)
    else:
        _check_information_request(request)


def _options(request: Datagram, start: int, width: int) -> Iterator[tuple[int, bytes]]:
    """Code and length have `width` bytes each. DHCPv4 also has a pad and an end."""
    data = request.data[start:]
    while data and (width == 2 or data[0] != 255):
        if width == 1 and data[0] == 0:
            data = data[1:]
            continue
        end = 2 * width + int.from_bytes(data[width:2 * width], "big")
        require(end <= len(data), "TS34.229-1 B", "an option is cut short", request)
        yield int.from_bytes(data[:width], "big"), data[2 * width:end]
        data = data[end:]
    require(data or width == 2, "RFC2131 4.1", "no end option", request)


def _check_information_request(request: Datagram) -> None:
    need, clause = needs(request), "TS34.229-1 B.1.1"
    need(request.source.startswith("fe80:") and request.source_port == 546
         and request.destination == "ff02::1:2", "RFC3315 13, 16",
         "not from a link-local address and the client's port to all servers")
    need(len(request.data) >= 4 and request.data[0] == INFORMATION_REQUEST, clause,
         "not an Information-request")
    options = dict(_options(request, 4, 2))
    duid = options.get(CLIENT_ID, b"")
    need(len(duid) > 2 and duid[0] == 0 and 1 <= duid[1] <= 4, clause, "no client DUID")
    need(len(options.get(ELAPSED_TIME, b"")) == 2, "RFC3315 22.9", "no elapsed time")
    need(not IDENTITY_ASSOCIATIONS & options.keys(), "RFC3315 15.12", "asks for an address")
    asked = options.get(OPTION_REQUEST, b"")
    need(len(asked) % 2 == 0
         and SIP_SERVERS_V6 & {code for code, in struct.iter_unpack("!H", asked)},
         "TS34.229-1 7.4.4", "asks for neither option 21 nor 22")


def _check_inform(request: Datagram, address: str) -> None:
    need, clause = needs(request), "TS34.229-1 B.2.3"
    need((request.source, request.source_port, request.destination)
         == (address, 68, "255.255.255.255"), "RFC2131 4.4.3",
         "not broadcast from the UE's address and the client's port")
    need(len(request.data) > BOOTP.size, clause, "too short")
    op, htype, hlen, hops, ciaddr, others, _, cookie = BOOTP.unpack_from(request.data)
    need(op == BOOTREQUEST and cookie == COOKIE, clause, "not a DHCP request")
    need(HARDWARE.get(htype) == hlen, clause, "htype or hlen is not valid")
    need(ciaddr == packed(address), clause, "ciaddr is not the UE's address")
    need(not hops and not any(others), clause, "hops, yiaddr, siaddr or giaddr is not zero")
    options = dict(_options(request, BOOTP.size, 1))
    need(options.get(MESSAGE_TYPE) == bytes([INFORM]), clause, "not a DHCPINFORM")
    need(SIP_SERVERS in options.get(PARAMETER_LIST, b""), "TS34.229-1 7.2.4",
         "does not ask for option 120")


def question(query: Datagram, server: str) -> Question:
    """What a standard query, of class IN and to the server that the UE was given, asks."""
    need, clause, data = needs(query), "TS34.229-1 7.2.4", query.data
    need(query.destination == server, clause, f"the name server is {server}")
    need(len(data) > 12 and not data[2] & 0xF8 and data[4:6] == b"\0\1", clause,
         "not a standard query with one question")
    labels, rest = [], data[12:]
    while rest and rest[0]:
        labels.append(rest[1:1 + rest[0]].decode(errors="replace").lower())
        rest = rest[1 + rest[0]:]
    need(rest[3:5] == b"\0\1", clause, "the class is not IN")
    return Question(int.from_bytes(rest[1:3], "big"), ".".join(labels))
