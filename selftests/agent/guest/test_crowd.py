# SPDX-License-Identifier: MIT
"""Many UEs on one address, through ims.ko."""

import os

from lab.tests.common import needs_kernel

from ..common import AgentTest
from ..test_crowd import register_call_and_leave
from ..test_load import register_reauthenticate_and_call


@needs_kernel
class Many(AgentTest):
    def test_all_register_call_and_leave(self):
        register_call_and_leave(self, 50)

    def test_imsctl_load(self):
        register_reauthenticate_and_call(self, int(os.environ.get("IMS_LOAD_UES", 20)), 50)
