# SPDX-License-Identifier: MIT
"""A 2G SIM (TS 51.011): class A0 alone, no applications, no channels and no AKA."""

from . import card, files
from .card import OK, Apdu, Card, Channel, Status, demand
from .files import Application


class Sim(Card):
    atr = bytes.fromhex("3b021450")

    def __init__(self, directory: Application, pin: str | None = None) -> None:
        super().__init__(files.master([]), pin)
        self._gsm = directory

    def find(self, name: str) -> Application | None:
        return self._gsm if name == self._gsm.name else None

    def _execute(self, apdu: Apdu) -> bytes:
        demand(apdu.cla == 0xA0, 0x6E00)
        channel = self.channels[0]
        if apdu.ins == card.GET_RESPONSE:
            demand(channel.pending, 0x6F00)
            return self._first(channel.pending, apdu)
        channel.pending = b""
        if apdu.ins == card.STATUS:
            return self._first(self._describe(channel.directory), apdu)
        if apdu.ins == card.SELECT:
            return self._select(channel, apdu)
        if apdu.ins == card.READ_BINARY:
            return self._read(channel, apdu)
        demand(apdu.ins != card.READ_RECORD, 0x9408 if channel.file else 0x9400)
        demand(apdu.ins == card.VERIFY, 0x6D00)
        return self._verify(apdu)

    @staticmethod
    def _first(data: bytes, apdu: Apdu) -> bytes:
        demand(apdu.expected <= len(data), 0x6700 | len(data))
        return data[:apdu.expected] + OK

    def _select(self, channel: Channel, apdu: Apdu) -> bytes:
        demand(apdu.p1 == apdu.p2 == 0, 0x6B00)
        demand(apdu.p3 == 2, 0x6702)
        identifier = int.from_bytes(apdu.data, "big")
        if directory := {files.MF: self.root, files.DF_GSM: self._gsm}.get(identifier):
            channel.directory, channel.file = directory, None
            channel.pending = self._describe(directory)
        elif file := channel.directory.files.get(identifier):
            channel.file = file
            channel.pending = (len(file.data).to_bytes(4, "big") + apdu.data
                               + bytes([4, 0, file.needs_pin << 4 | 4, 0xFF, 0x44, 1, 2, 0, 0]))
        else:
            raise Status(0x9404)
        return bytes([0x9F, len(channel.pending)])

    def _describe(self, directory: Application) -> bytes:
        """TS 51.011 9.2.1: byte 14 says whether CHV1 is off, byte 19 how many tries it has."""
        identity = b"\x3f\0\1" if directory is self.root else b"\x7f\x20\2"
        return bytes(4) + identity + bytes(5) + bytes([
            9, 0x13 if self.pin else 0x93, directory is self.root, len(directory.files), 4, 0,
            0x80 | self.tries, 0x8A, 0x83, 0x8A])

    def _read(self, channel: Channel, apdu: Apdu) -> bytes:
        if channel.file is None:
            raise Status(0x9400)
        demand(self.unlocked or not channel.file.needs_pin, 0x9804)
        rest = channel.file.data[apdu.p1 << 8 | apdu.p2:]
        demand(rest, 0x9402)
        return self._first(rest, apdu)

    def _verify(self, apdu: Apdu) -> bytes:
        demand((apdu.p1, apdu.p2) == (0, 1), 0x6B00)
        demand(apdu.p3 == 8, 0x6708)
        demand(self.pin, 0x9808)
        demand(self.tries, 0x9840)
        accepted = self.present(apdu.data)
        demand(accepted, 0x9804 if self.tries else 0x9840)
        return OK
