# SPDX-License-Identifier: MIT
"""Each limit of Documentation/reliability.md: the last that is served, and the first refused."""

import socket

from lab import Dialog, sdp

from .common import AgentTest


class Limits(AgentTest):
    def final(self, ue, request):
        ue.send(request)
        response = ue.take(lambda m: m.status >= 200 and m.request is request, "final response")
        if request.method == "INVITE":
            ue.ack(response)
        return response

    def assert_limit(self, ue, build, limit, refusal):
        for size, status in ((limit, 200), (limit + 1, refusal)):
            response = self.final(ue, build(size))
            self.assertEqual(response.status, status, size)
            if response.method == "INVITE" and status == 200:
                ue.release(Dialog.of(response))
        self.ping(ue)

    def test_the_parts_of_a_message(self):
        def with_headers(count):
            request = ue.standalone("OPTIONS", {"Content-Length": 0})
            return request.update({"X": ["y"] * (count - len(request.rows))})

        def with_uri(size):
            return ue.standalone("OPTIONS", uri=f"{ue.contact};x=".ljust(size, "x"))

        def with_routes(count):
            return ue.invitation({"Record-Route": ", ".join([ue.record_route] * count)})

        def with_streams(count):
            return ue.invitation(body=sdp(ue.lab.remote_address)
                                 + b"m=video 0 RTP/AVP 31\r\n" * (count - 1))

        def with_depth(depth):
            notify = ue.notification()
            notify.body = notify.body.replace(
                b"</reginfo>", b"<x>" * (depth - 1) + b"</x>" * (depth - 1) + b"</reginfo>")
            return notify

        with self.registered(auto_answer="yes") as ue:
            for build, limit, refusal in ((with_headers, 256, 513), (with_uri, 1024, 414),
                                          (with_routes, 64, 400), (with_streams, 16, 400),
                                          (with_depth, 32, 400)):
                with self.subTest(build.__name__):
                    self.assert_limit(ue, build, limit, refusal)

    def test_calls(self):
        with self.registered(max_calls=3) as ue:
            for invite in [ue.invite() for _ in range(3)]:
                ue.expect(180, invite)
            self.assertEqual(self.final(ue, ue.invitation()).status, 486)
            self.assertIn("max_calls", ue.lab.fails(ue.command("call", uri=ue.far_party))["error"])

    def test_early_dialogs_of_a_call(self):
        with self.registered() as ue:
            command = ue.command("call", uri=ue.far_party)
            invite = ue.expect("INVITE")
            for fork in range(17):
                ue.send(ue.far_response(invite, 180, f"fork{fork}").update(
                    {"Require": "100rel", "RSeq": 1}))
            for _ in range(16):
                ue.reply(ue.expect("PRACK"), 200)
            ue.expect_nothing("the 17th is not kept")
            ue.answer(invite, 200, "fork16")
            self.assertEqual(ue.expect("ACK").address("To").tag, "fork16")
            ue.lab.succeeds(command)

    def test_control_clients_that_shut_their_side_and_then_left_do_not_count(self):
        with self.started(auto_register="no") as ue:
            monitors = [ue.lab.command("monitor") for _ in range(255)]
            for monitor in monitors:
                ue.lab.succeeds(monitor)
                monitor.socket.shutdown(socket.SHUT_WR)
            # By the time of this reply, imsd has seen them all shut.
            last = ue.lab.command("monitor")
            ue.lab.succeeds(last)
            self.assertIn("too many control clients", ue.lab.fails(ue.command("status"))["error"])
            monitors[0].socket.close()
            ue.lab.succeeds(ue.command("status"))

    def test_control_clients(self):
        with self.registered() as ue:
            monitors = [ue.lab.command("monitor") for _ in range(256)]
            for monitor in monitors:
                ue.lab.succeeds(monitor)
            self.assertIn("too many control clients", ue.lab.fails(ue.command("status"))["error"])
            monitors[0].socket.close()
            self.assertTrue(ue.lab.wait(lambda: ue.lab.outcome(ue.command("status"))["ok"]))
