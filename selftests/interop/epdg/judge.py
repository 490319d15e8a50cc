# SPDX-License-Identifier: MIT
"""Wireshark's opinion of all that a case's host sent to an ePDG, opened with `epdg_key_log`."""

from pathlib import Path

from lab import require

from .. import tshark
from .case import Case
from .wifi import IKE_PORT, LAN, NAT_T_PORT

IKE_SA_INIT, IKE_AUTH, CREATE_CHILD_SA, INFORMATIONAL = "34", "35", "36", "37"
EXCHANGE, NOTIFY, DECRYPTED = "isakmp.exchangetype", "isakmp.notify.msgtype", "isakmp.enc.decrypted"
# What has the ports of IKE at both ends is from the host's own charon.
OURS = (f"(ip.src#1 == {LAN[4]}0/24 || ipv6.src#1 == {LAN[6]}/64) && !icmp && !icmpv6 "
        f"&& !(udp.srcport#1 in {{{IKE_PORT}, {NAT_T_PORT}}})")


def check(case: Case, out: Path) -> None:
    packets = tshark.dissect(out / case.name / "wifi.pcap", OURS + " && isakmp" * case.ike_only,
                             (EXCHANGE, DECRYPTED, "eap.type", *case.shown))
    for packet in packets:
        tshark.check_form(packet)
        require(packet.get(EXCHANGE, [IKE_SA_INIT]) == [IKE_SA_INIT] or DECRYPTED in packet,
                "tshark", "IKE that the key log does not open", packet)
    tshark.check_shown(packets, {EXCHANGE: (IKE_SA_INIT, IKE_AUTH), "eap.type": ("23",),
                                 "frame.protocols": () if case.ike_only else ("esp", "sip")})
    tshark.check_shown(packets, case.shown)
