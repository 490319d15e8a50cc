# SPDX-License-Identifier: MIT
"""One case for `make test`: with XFRM and ims.ko in the guest, with TUN elsewhere."""

import tempfile
import unittest
from pathlib import Path

from lab.tests.common import BINARIES, DATAPATH, needs_root

from .case import GUEST, NATIVE, Run
from .traffic import card


@needs_root
class Strongswan(unittest.TestCase):
    def test_from_a_card_to_a_call_through_both_rekeys(self):
        out = Path(self.enterContext(tempfile.TemporaryDirectory()))
        with Run(GUEST if DATAPATH == "kernel" else NATIVE, BINARIES, out) as run:
            card(run)
