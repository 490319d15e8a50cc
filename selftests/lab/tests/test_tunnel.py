# SPDX-License-Identifier: MIT
"""A registration inside an XFRM tunnel, as in VoWiFi: nothing stale may spoil the next one."""

from lab.wire import TUNNEL_SPI

from .common import LabTest, needs_kernel


@needs_kernel
class Tunnel(LabTest):
    def register_in_a_row(self, family, times):
        with self.lab(family=family, tunnel=True) as lab:
            ue = self.start(lab, auto_register="no", tcp_switch="no")
            for round in range(1, times + 1):
                command = ue.command("register")
                ue.register()
                lab.succeeds(command)
                if round % 5:
                    ue.deregister()
                else:
                    ue.release(ue.receive_call())
                    lab.stop()
                    lab.start()
            lab.settle()
            self.assertEqual(len(ue.sets), times)
            self.assertEqual(lab.succeeds(lab.command("sa"))["sets"], [])
            self.sent(ue)
            # Our packets all took the tunnel; XFRM admits none of the UE's that did not.
            frames = lab.wire.capture.frames
            self.assertEqual({frame.spi for frame in frames if not frame.from_ue} - {None},
                             {TUNNEL_SPI + 1})

    def test_twenty_times(self):
        self.register_in_a_row(6, 20)

    def test_ipv4(self):
        self.register_in_a_row(4, 5)
