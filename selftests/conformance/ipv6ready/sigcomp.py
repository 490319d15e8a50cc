# SPDX-License-Identifier: MIT
"""4.8 SigComp. What must be compressed, and how it is announced, is in checks/compression.py."""

from lab import Ue

from ..case import case
from ..steps import terminate


@case("UE-SC-B-1", sigcomp=True)
def calls(ue: Ue) -> None:
    ue.register()
    ue.release(ue.place_call())
    terminate(ue, "rejected")
    ue.lab.settle()
    # This one builds on state in the compartment that has just ended.
    ue.resend_on_nack = False
    received = len(ue.nacks_received)
    ue.notify("rejected", state="terminated")
    ue.expect_nothing("TS24.229 8.1.1")
    del ue.nacks_received[received:]


@case("UE-SC-B-2", sigcomp=True)
def is_called(ue: Ue) -> None:
    ue.register()
    ue.receive_call()
    ue.hang_up()
    terminate(ue, "rejected")
