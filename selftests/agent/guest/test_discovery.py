# SPDX-License-Identifier: MIT
from lab.tests.common import needs_kernel

from ..dhcp import DiscoveryTest


@needs_kernel
class Discovery(DiscoveryTest):
    def test_by_dhcpv6_and_dns(self):
        self.check_the_whole_way(6)

    def test_a_changed_address(self):
        self.check_a_changed_address(4)
