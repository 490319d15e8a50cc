# SPDX-License-Identifier: MIT
"""Wireshark's opinion of all that our UEs sent in a case."""

import json
import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

from lab import require

from .case import Case, Shown
from .core import TRUNK, UES

Packet = dict[str, list[str]]

PACKINGS = {"octet-aligned": "RFC 3267 octet aligned",
            "bandwidth-efficient": "RFC 3267 BW-efficient"}
FIELDS = ("frame.number", "frame.protocols", "esp.icv_good", "sip.Method", "_ws.malformed",
          "ip.src", "_ws.expert.group", "_ws.expert.severity", "_ws.expert.message")
# From Wireshark's epan/proto.h. Remarks on sequence are about the network, not about a packet.
WARNING, SEQUENCE = 0x600000, 0x2000000
# tshark 4.0 reads the SIP header as a string that runs on into the body, where an SMS has NULs.
BINARY_BODY = "Trailing stray characters"


def dissect(capture: Path, shown: str, fields: Iterable[str], *preferences: str) -> list[Packet]:
    """The packets that pass the filter `shown`, with the keys that lie beside the capture."""
    result = subprocess.run(
        ["tshark", "-n", "-r", capture, "-Y", shown, "-T", "json",
         *(f"-o{setting}" for setting in ("gsm_sms.reassemble:FALSE", *preferences)),
         *(f"-e{name}" for name in dict.fromkeys((*FIELDS, *fields)))],
        env={**os.environ, "WIRESHARK_CONFIG_DIR": str(capture.parent / "wireshark")},
        capture_output=True, text=True)
    require(not result.returncode, "tshark", result.stderr)
    packets = [packet["_source"]["layers"] for packet in json.loads(result.stdout)]
    return [{**packet, "frame.protocols": packet["frame.protocols"][0].split(":")}
            for packet in packets]


def check(case: Case, out: Path) -> None:
    ours = f"(ip.src#1 == {UES} || ip.src#1 == {TRUNK}) && !icmp"
    packets = dissect(out / f"{case.name}.pcap", ours, case.shown,
                      f"amr.encoding.version:{PACKINGS[case.packing or 'octet-aligned']}")
    for packet in packets:
        check_form(packet)
        _check_protection(case, packet)
    check_shown(packets, case.shown)


def check_shown(packets: list[Packet], shown: Shown) -> None:
    for name, wanted in shown.items():
        found = {value for packet in packets for value in packet.get(name, ())}
        require(found >= set(wanted), "tshark",
                f"{name} lacks {sorted(set(wanted) - found)}; it has {sorted(found)}")


def check_form(packet: Packet) -> None:
    protocols = packet["frame.protocols"]
    require("_ws.malformed" not in packet, "tshark", "a malformed packet", packet)
    for group, severity, remark in zip(*(packet.get(f"_ws.expert.{part}", ())
                                         for part in ("group", "severity", "message"))):
        require(int(severity) < WARNING or int(group) == SEQUENCE
                or remark == BINARY_BODY and "gsm_a.rp" in protocols, "tshark", "a warning", packet)
    require(packet.get("esp.icv_good", []) == ["1"] * protocols.count("esp"), "tshark",
            "ESP that does not verify", packet)


def _check_protection(case: Case, packet: Packet) -> None:
    def need(condition: object, complaint: str) -> None:
        require(condition, "tshark", complaint, packet)

    protocols = packet["frame.protocols"]
    need(protocols[-2:] != ["udp", "data"], "a datagram of no known protocol")
    if "sip" in protocols and packet["ip.src"] != [TRUNK]:
        need("esp" in protocols or packet.get("sip.Method") == ["REGISTER"], "SIP in clear")
        need(case.transport in ("", *protocols), f"SIP that is not over {case.transport}")
