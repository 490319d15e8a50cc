# SPDX-License-Identifier: MIT
"""Wi-Fi calling, against an ePDG that is made of Debian's strongSwan and hostapd.

    host ------------ router ------------ ePDG ------------------ core
    imsd              NAT, DNS            charon, hostapd, AuC    the lab, or Kamailio
    10.0.0.2          203.0.113.254       203.0.113.1, .2
"""
