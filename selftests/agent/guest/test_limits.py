# SPDX-License-Identifier: MIT
"""The limits that only TCP reaches."""

import socket

from lab.tests.common import needs_kernel
from load import Usage

from ..common import AgentTest


@needs_kernel
class Limits(AgentTest):
    def sized(self, ue, size):
        request = ue.standalone("OPTIONS", {"X": "x"})
        return request.update({"X": "x" * (size - len(request.encode()) + 1)})

    def test_the_size_of_a_message(self):
        with self.registered(transport="tcp") as ue:
            ue.transport = "tcp"
            ue.expect(200, ue.send(self.sized(ue, 65535)))
            request = ue.send(self.sized(ue, 65536))
            self.assertTrue(ue.lab.wait(lambda: request.hop not in ue.lab.wire.streams))
            self.assertEqual((request.responses, self.counter(ue, "sip_malformed")), ([], 1))
            self.ping(ue)

    def test_a_new_connection_replaces_the_last(self):
        """Only without IPsec can the P-CSCF come from more than one port."""
        with self.started(security="early", imsi="001010000000001") as ue:
            ue.security = "early"
            ue.register()
            usage, last = Usage(ue.lab.daemon.process.pid), None
            before = usage.descriptors
            for _ in range(10):
                sock = self.enterContext(ue.lab.namespace.socket(socket.AF_INET6,
                                                                 socket.SOCK_STREAM))
                sock.settimeout(ue.lab.patience)
                sock.bind((ue.lab.address, 0))
                sock.connect((ue.address, 5060))
                if last:
                    self.assertRaises(ConnectionResetError, last.recv, 1)
                last = sock
            self.assertLessEqual(usage.descriptors, before + 1)
            self.ping(ue)
