# SPDX-License-Identifier: MIT
"""charon's control protocol. An emulated guest would take seconds for each run of swanctl."""

import io
import socket
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lab import require
from lab.polling import PATIENCE

Section = dict[str, Any]

REQUEST, RESPONSE, REGISTER, CONFIRM, EVENT = 0, 1, 3, 5, 7
SECTION_START, SECTION_END, KEY_VALUE, LIST_START, LIST_ITEM, LIST_END = range(1, 7)


def _named(kind: int, name: str) -> bytes:
    return bytes([kind, len(name)]) + name.encode()


def _value(value: object) -> bytes:
    data = str(value).encode()
    return struct.pack("!H", len(data)) + data


def _encode(section: Mapping[str, object]) -> bytes:
    out = b""
    for name, value in section.items():
        if isinstance(value, dict):
            out += _named(SECTION_START, name) + _encode(value) + bytes([SECTION_END])
        elif isinstance(value, list):
            items = b"".join(bytes([LIST_ITEM]) + _value(item) for item in value)
            out += _named(LIST_START, name) + items + bytes([LIST_END])
        else:
            out += _named(KEY_VALUE, name) + _value(value)
    return out


def _text(data: io.BytesIO, length_size: int) -> str:
    return data.read(int.from_bytes(data.read(length_size), "big")).decode(errors="replace")


def _decode(data: io.BytesIO) -> Section:
    section: Section = {}
    while (kind := data.read(1)) and kind[0] != SECTION_END:
        name = _text(data, 1)
        if kind[0] == SECTION_START:
            section[name] = _decode(data)
        elif kind[0] == KEY_VALUE:
            section[name] = _text(data, 2)
        else:
            section[name] = []
            while data.read(1)[0] == LIST_ITEM:
                section[name].append(_text(data, 2))
    return section


def request(path: Path, command: str, message: Mapping[str, object],
            event: str = "") -> list[Section]:
    """The events of that name which the command gives, and last its response."""
    def send(packet: bytes) -> None:
        sock.sendall(struct.pack("!I", len(packet)) + packet)

    def receive() -> tuple[int, io.BytesIO]:
        packet = stream.read(int.from_bytes(stream.read(4), "big"))
        require(packet, "charon", f"no response to {command}")
        return packet[0], io.BytesIO(packet[1:])

    with socket.socket(socket.AF_UNIX) as sock, sock.makefile("rb") as stream:
        sock.settimeout(PATIENCE)
        sock.connect(str(path))
        if event:
            send(_named(REGISTER, event))
            require(receive()[0] == CONFIRM, "charon", f"it has no event {event}")
        send(_named(REQUEST, command) + _encode(message))
        events = []
        while (packet := receive())[0] == EVENT:
            _text(packet[1], 1)
            events.append(_decode(packet[1]))
    response = _decode(packet[1])
    require(packet[0] == RESPONSE and response.get("success") != "no", "charon",
            f"{command} gave {response}")
    return [*events, response]
