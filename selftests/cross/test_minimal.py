# SPDX-License-Identifier: MIT
"""An imsd that was built with none of its optional libraries. "make test-cross" runs this."""

import re
import unittest

from lab import Lab
from lab.tests.common import BINARIES, PATIENT_T1

OPTIONAL = rb"lib(?:speexdsp|sndfile|asound|opencore-amr..|vo-amrwbenc|pcsclite|curl)\.so"


class Minimal(unittest.TestCase):
    def test_it_neither_links_nor_loads_them(self):
        self.assertEqual(re.findall(OPTIONAL, (BINARIES / "imsd").read_bytes()), [])

    def test_a_webhook_is_refused_with_the_cause(self):
        with Lab(BINARIES) as lab:
            lab.sections["daemon"] |= {"webhook": "http://[::1]/",
                                       "webhook_secret": "whsec_" + "A" * 32}
            lab.add_ue()
            lab.start()
            self.assertEqual(lab.daemon.process.wait(lab.patience), 1)
            self.assertIn("built without libcurl", lab.daemon.log)

    def test_it_registers_and_calls(self):
        with Lab(BINARIES) as lab:
            ue = lab.add_ue(t1=PATIENT_T1, sigcomp="yes")
            lab.start()
            ue.register()
            ue.place_call()
            self.assertEqual(ue.status()["calls"][0]["state"], "active")
            ue.hang_up()
