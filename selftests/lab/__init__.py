# SPDX-License-Identifier: MIT
"""A scripted IMS network that drives the real imsd and sees only the wire.

    with Lab("build", "user") as lab:
        ue = lab.add_ue("alice", sigcomp="yes")
        lab.start()
        ue.register()
        call = ue.command("call", uri=ue.far_party)
        ue.reply(ue.expect("INVITE"), 486)
        ue.expect("ACK")
        lab.fails(call, 486)

A Ue has the steps of link.py (send, expect), registrar.py and ue.py (calls).
"""

from .dialog import Dialog, sdp
from .failure import Failure, require
from .network import Lab
from .sa import ALGORITHMS, Hop, SaSet, downlink
from .sip import Message
from .ue import Ue

__all__ = ["ALGORITHMS", "Dialog", "Failure", "Hop", "Lab", "Message", "SaSet", "Ue", "downlink",
           "require", "sdp"]
