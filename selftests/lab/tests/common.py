# SPDX-License-Identifier: MIT
"""Where imsd and the vectors are, and what the tests share.

IMS_BIN is the directory of imsd (default: build). IMS_DATAPATH is kernel or user; the default is
kernel where ims.ko is loaded.
"""

import os
import unittest
from pathlib import Path

from lab import Lab

BINARIES = Path(os.environ.get("IMS_BIN", "build"))
DATAPATH = os.environ.get("IMS_DATAPATH", "kernel" if os.path.exists("/sys/module/ims") else "user")

needs_root = unittest.skipIf(os.geteuid(), "network namespaces need root")
needs_kernel = unittest.skipIf(DATAPATH != "kernel", "needs ims.ko: run it under scripts/vm")

# Long enough that no slow tester makes the UE retransmit: so one that does has lost a message.
PATIENT_T1 = 8000


def vectors(name: str) -> str:
    path = Path(os.environ.get("IMS_VECTORS", "../shared/vectors")) / name
    if not path.exists():
        raise unittest.SkipTest(f"no {path}")
    return path.read_text()


@needs_root
class LabTest(unittest.TestCase):
    """What the tests with a real imsd share."""

    def lab(self, **options):
        return Lab(BINARIES, DATAPATH, **options)

    def start(self, lab, **settings):
        ue = lab.add_ue(**{"t1": PATIENT_T1, **settings})
        lab.start()
        return ue

    def sent(self, ue):
        """The UE's messages, none of which it had to repeat."""
        messages = [message for message in ue.transcript if message.from_ue]
        self.assertEqual([message.summary for message in messages if message.original], [])
        return messages

    def ping(self, ue):
        """OPTIONS each way. Returns the UE's request and its response."""
        command = ue.command("options", uri=ue.far_party)
        request = ue.expect("OPTIONS")
        ue.reply(request, 200)
        ue.lab.succeeds(command)
        return request, ue.expect(200, ue.send(ue.standalone("OPTIONS")))
