# SPDX-License-Identifier: MIT
"""What is on a card: the files of a SIM (TS 51.011), a USIM (TS 31.102) and an ISIM (TS 31.103)."""

from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address

from ..aka import Subscriber

MF, DF_GSM, CURRENT_ADF = 0x3F00, 0x7F20, 0x7FFF
EF_DIR, EF_ICCID = 0x2F00, 0x2FE2
EF_IMSI, EF_UST, EF_AD, EF_ECC = 0x6F07, 0x6F38, 0x6FAD, 0x6FB7
EF_IMPI, EF_DOMAIN, EF_IMPU, EF_IST, EF_PCSCF = 0x6F02, 0x6F03, 0x6F04, 0x6F07, 0x6F09
# TS 101 220 annex E: the registered prefix, then bytes that the issuer chooses
USIM_AID = bytes.fromhex("a0000000871002" "ffffffff8901020304")
ISIM_AID = bytes.fromhex("a0000000871004" "ffffffff8901020304")
EMERGENCY_CODES = ("112", "117")


@dataclass
class File:
    """An elementary file: linear fixed if it has a record length, or else transparent."""

    data: bytes
    record: int = 0
    sfi: int = 0
    needs_pin: bool = True

    @property
    def records(self) -> list[bytes]:
        return [self.data[at:at + self.record] for at in range(0, len(self.data), self.record)]


@dataclass
class Application:
    """A directory of files. It has an AID and keys if it is an application of a UICC."""

    name: str
    files: dict[int, File]
    aid: bytes = b""
    keys: Subscriber | None = None


def tlv(tag: int, value: bytes) -> bytes:
    return bytes([tag, *([0x81] if len(value) > 127 else []), len(value)]) + value


def linear(records: Sequence[bytes], sfi: int = 0, needs_pin: bool = True) -> File:
    """Padded, and with an unused record at the end, as issuers leave them."""
    size = max(map(len, records), default=0) + 4
    return File(b"".join(r.ljust(size, b"\xff") for r in (*records, b"")), size, sfi, needs_pin)


def bcd(digits: str, size: int) -> bytes:
    digits = digits.ljust(2 * size, "f")
    return bytes.fromhex("".join(high + low for low, high in zip(digits[::2], digits[1::2])))


def master(applications: Sequence[Application]) -> Application:
    files = {EF_ICCID: File(bcd("8900101000000000011", 10), sfi=2, needs_pin=False)}
    if templates := [tlv(0x61, tlv(0x4F, a.aid) + tlv(0x50, a.name.encode()))
                     for a in applications if a.aid]:
        files[EF_DIR] = linear(templates, 0x1E, needs_pin=False)
    return Application("MF", files)


def _subscription(imsi: str, mnc_length: int | None) -> dict[int, File]:
    digits = ("9" if len(imsi) % 2 else "1") + imsi
    administrative = bytes(3) + (bytes([mnc_length]) if mnc_length else b"")
    return {EF_IMSI: File(bytes([(len(digits) + 1) // 2]) + bcd(digits, 8), sfi=7),
            EF_AD: File(administrative, sfi=3, needs_pin=False)}


def gsm(imsi: str, mnc_length: int | None = 2,
        emergency: Sequence[str] = EMERGENCY_CODES) -> Application:
    """DF GSM. An old SIM does not state the length of the MNC."""
    codes = b"".join(bcd(code, 3) for code in (*emergency, ""))
    return Application("GSM", {**_subscription(imsi, mnc_length),
                               EF_ECC: File(codes, needs_pin=False)})


def usim(keys: Subscriber, imsi: str, mnc_length: int = 2,
         emergency: Sequence[str] = EMERGENCY_CODES) -> Application:
    """Its one service is 27, GSM access: so AUTHENTICATE also returns Kc."""
    codes = b"".join(bcd(code, 3) + b"SOS\xff\0" for code in emergency) + b"\xff" * 8
    return Application("USIM", {
        **_subscription(imsi, mnc_length), EF_UST: File((1 << 26).to_bytes(8, "little"), sfi=4),
        EF_ECC: File(codes, 8, 1, needs_pin=False)}, USIM_AID, keys)


def isim(keys: Subscriber, impus: Sequence[str] = (), pcscf: Sequence[str] = ()) -> Application:
    """With the identities of `keys`, and further `impus` after the first."""
    def text(value: str) -> bytes:
        return tlv(0x80, value.encode())

    files = {EF_IMPI: File(text(keys.impi) + b"\xff" * 9, sfi=2),
             EF_DOMAIN: File(text(keys.domain) + b"\xff" * 9, sfi=5),
             EF_IMPU: linear([text(impu) for impu in (keys.impu, *impus)], 4),
             EF_AD: File(bytes(3), sfi=3, needs_pin=False),
             EF_IST: File(bytes([bool(pcscf)]), sfi=7)}
    if pcscf:
        files[EF_PCSCF] = linear([tlv(0x80, _pcscf(name)) for name in pcscf])
    return Application("ISIM", files, ISIM_AID, keys)


def _pcscf(name: str) -> bytes:
    """TS 31.103 4.2.8: a name, an IPv4 address or an IPv6 address, after its type."""
    try:
        address = ip_address(name)
    except ValueError:
        return b"\0" + name.encode()
    return (b"\1" if address.version == 4 else b"\2") + address.packed
