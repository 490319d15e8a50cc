# SPDX-License-Identifier: MIT
"""A registration keeps to the transport of its REGISTER, as Kamailio demands."""

from lab.tests.common import needs_kernel

from ..common import AgentTest


@needs_kernel
class Transport(AgentTest):
    def transport_of_options(self, ue, padding):
        command = ue.command("options", uri=f"{ue.far_party};x={'x' * padding}")
        request = ue.expect("OPTIONS")
        ue.send(ue.response(request, 200), compress=False)
        ue.lab.succeeds(command)
        return request.hop.transport, request.size > 1300

    def test_a_register_that_switched_takes_later_requests_along(self):
        with self.registered(tcp_switch="yes") as ue:
            self.assertEqual(self.transport_of_options(ue, 1), ("tcp", False))

    def test_a_large_register_by_udp_proves_that_size(self):
        with self.started(tcp_switch="yes", sigcomp="yes") as ue:
            ue.challenge(ue.expect("REGISTER"))
            answer = ue.expect("REGISTER")
            ue.sa = answer.sa
            ue.send(ue.response(answer, 200, answer.copy("Contact")), compress=False)
            ue.expect("SUBSCRIBE")
            self.assertEqual(self.transport_of_options(ue, 300), ("udp", True))
            self.assertEqual(self.transport_of_options(ue, 900), ("tcp", True))

    def test_a_register_that_waits_for_sigcomp_stays_on_udp(self):
        with self.registered(tcp_switch="yes", sigcomp="yes") as ue:
            self.assertEqual({message.hop.transport for message in self.sent(ue)}, {"udp"})
            self.assertTrue(self.sent(ue)[-1].compressed)
