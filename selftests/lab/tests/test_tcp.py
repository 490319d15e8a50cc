# SPDX-License-Identifier: MIT
"""SIP over TCP inside ESP, through ims.ko."""

import socket

from lab import Dialog
from lab.sigcomp import Compartment, Reason

from .common import LabTest, needs_kernel

LARGE = 1300


def way(message):
    return message.hop.transport, message.hop.ue_port, message.hop.port


def client_connection(sa):
    return "tcp", sa.ue.port_c, sa.pcscf.port_s


def server_connection(sa):
    return "tcp", sa.ue.port_s, sa.pcscf.port_c


@needs_kernel
class Tcp(LabTest):
    def all_over_tcp(self, family, algorithm, **settings):
        with self.lab(family=family) as lab:
            ue = self.start(lab, transport="tcp", algorithms=algorithm, **settings)
            ue.algorithm, ue.transport = algorithm, "tcp"
            ue.register()
            ue.release(ue.place_call())
            ue.receive_call(ue.invitation({"Subject": "x" * 3000}))
            ue.hang_up()
            ue.deregister()
            first, *protected = self.sent(ue)
            self.assertEqual((first.hop.transport, first.via.transport), ("tcp", "tcp"))
            for message in protected:
                connection = server_connection if message.status else client_connection
                self.assertEqual(way(message), connection(ue.sa), message)
            return ue

    def test_ipv6(self):
        self.all_over_tcp(6, "hmac-sha-1-96/aes-cbc")

    def test_ipv4(self):
        self.all_over_tcp(4, "null/aes-gcm")

    def test_sigcomp(self):
        ue = self.all_over_tcp(6, "hmac-md5-96/null", sigcomp="always")
        self.assertEqual([m.summary for m in ue.transcript if not m.compressed], [])
        self.assertEqual((ue.nacks_sent, ue.nacks_received), ([], []))

    def test_nacks(self):
        with self.lab() as lab:
            ue = self.start(lab, transport="tcp", sigcomp="always")
            ue.transport = "tcp"
            ue.register()
            self.ping(ue)
            ue.compartment = Compartment()
            self.ping(ue)
            self.assertEqual([nack.reason for nack in ue.nacks_sent], [Reason.STATE_NOT_FOUND])
            ue.compartment.compress(b"a message that is lost, and its state with it")
            ue.expect(200, ue.send(ue.standalone("OPTIONS")))
            self.assertEqual([nack.reason for nack in ue.nacks_received], [Reason.STATE_NOT_FOUND])

    def large_and_small(self, lab, **settings):
        """The transports of an OPTIONS that is too large for UDP, and of one that is not."""
        ue = self.start(lab, algorithms="hmac-sha-1-96/aes-cbc", **settings)
        ue.register()
        requests = []
        for user in ("x" * 400, "x"):
            command = ue.command("options", uri=f"sip:{user}@{ue.subscriber.domain}")
            requests.append(ue.expect("OPTIONS"))
            ue.reply(requests[-1], 200)
            lab.succeeds(command)
        self.assertEqual([request.size > LARGE for request in requests], [True, False])
        for request in requests:
            self.assertEqual((request.via.transport, request.sa), (request.hop.transport, ue.sa))
        return [request.hop.transport for request in requests]

    def test_a_large_request_switches(self):
        with self.lab() as lab:
            self.assertEqual(self.large_and_small(lab), ["tcp", "udp"])

    def test_the_switch_can_be_turned_off(self):
        with self.lab() as lab:
            self.assertEqual(self.large_and_small(lab, tcp_switch="no"), ["udp", "udp"])

    def test_a_refused_connection_falls_back_to_udp(self):
        with self.lab(tcp=False) as lab:
            self.assertEqual(self.large_and_small(lab), ["udp", "udp"])

    def test_the_pcscf_changes_transport_in_a_dialog(self):
        with self.lab() as lab:
            ue = self.start(lab, tcp_switch="no")
            ue.register()
            for first, then in (("tcp", "udp"), ("udp", "tcp")):
                ue.transport = first
                invite = ue.invite()
                ue.expect(180, invite)
                ue.transport = then
                answer = ue.pick_up(invite)
                done = ue.release(Dialog.of(answer))
                self.assertEqual((answer.hop.transport, done.hop.transport), (first, then))
                self.assertIn(server_connection(ue.sa), (way(answer), way(done)))

    def test_reconnects_from_the_client_port(self):
        with self.lab() as lab:
            ue = self.start(lab, transport="tcp")
            ue.transport = "tcp"
            ue.register()
            for gently in (False, True, False):
                for hop, stream in list(lab.wire.streams.items()):
                    if gently:
                        stream.socket.shutdown(socket.SHUT_WR)
                    else:
                        lab.wire.reset(hop)
                self.assertTrue(lab.wait(lambda: not lab.wire.streams), "the UE does not close")
                lab.settle()
                request, response = self.ping(ue)
                self.assertEqual((way(request), way(response)),
                                 (client_connection(ue.sa), server_connection(ue.sa)))

    def test_rollover_in_a_call(self):
        with self.lab() as lab:
            ue = self.start(lab, transport="tcp")
            ue.transport = "tcp"
            ue.register()
            ue.place_call()
            ue.expect(200, ue.notify("shortened", 4))
            ue.authenticate(ue.expect("REGISTER", within=4))
            lab.settle()
            self.assertEqual(way(ue.expect(200, ue.notify())), server_connection(ue.sets[1]))
            self.assertEqual(way(ue.hang_up()), client_connection(ue.sets[1]))
