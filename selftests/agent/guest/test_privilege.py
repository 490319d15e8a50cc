# SPDX-License-Identifier: MIT
from lab.tests.common import needs_kernel

from ..test_diagnostics import NO_CAPABILITIES, StartTest


@needs_kernel
class Privilege(StartTest):
    def test_the_module_needs_cap_net_admin(self):
        self.assert_one_error(self.imsd("kernel", NO_CAPABILITIES), "CAP_NET_ADMIN", "root")
