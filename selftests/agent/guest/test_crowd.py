# SPDX-License-Identifier: MIT
"""Many UEs on one address, through ims.ko."""

from lab.tests.common import needs_kernel

from ..common import AgentTest
from ..test_crowd import register_call_and_leave


@needs_kernel
class Many(AgentTest):
    def test_all_register_call_and_leave(self):
        register_call_and_leave(self, 50)
