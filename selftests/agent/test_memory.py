# SPDX-License-Identifier: MIT
"""The nth allocation of a procedure fails, for every n: alone, or with all that follow for a time.

The procedure may fail. It must end, the UE must return to service by itself, and imsd must exit
with no word from the sanitizers. IMS_STRIDE=1 takes every n, as "make test-memory" does.
"""

import os

from lab import Dialog, sms
from lab.gateway import Gateway

from .faults import FaultTest

STRIDE = int(os.environ.get("IMS_STRIDE", 37))
# More than a procedure and the handling of its failure need.
BURST = 40
# The network's retransmissions, after which it gives a request up.
TRIES = 3


class Allocations(FaultTest):
    def sweep(self, procedure, **settings):
        """`procedure` returns whether it has succeeded."""
        with self.prepared({"clock_rate": 500}, sigcomp="yes", t1=60000,
                           **settings) as (ue, network):
            self.probe = self.attach_probe(ue.lab)
            ue.lab.start()
            network.registered()
            self.assert_in_service(network)
            for count in (1, BURST):
                nth = 1
                while self.gets_as_far(procedure, network, nth, count):
                    nth += STRIDE
                self.assertGreater(nth, 1)
                print(f"# {procedure.__name__}: {count} at a time, up to allocation {nth}")
            self.assert_in_service(network)
            self.assertNotIn("lacks the algorithm", ue.lab.daemon.log)

    def gets_as_far(self, procedure, network, nth, count):
        """False if it succeeds with fewer allocations. The last fault may still disturb it."""
        for _ in range(20):
            self.probe.fail(nth, count)
            succeeded = procedure(network.ue, network)
            failed = self.probe.stop_failing()
            self.recover(network.ue, network)
            if failed or succeeded:
                return failed
        self.fail("it no longer succeeds")

    def until_or_failed(self, network, condition):
        return network.until(lambda: condition() or self.probe.has_failed, "its end", 3600)

    def recover(self, ue, network):
        network.registered(within=3600)
        for call in ue.status()["calls"]:
            network.outcome(ue.command("hangup", call=call["id"]))
        network.until(lambda: not ue.status()["calls"], "the end of the calls")
        self.assert_nothing_lost(network)
        self.succeeds(network, "inbox", delete="all")
        self.acknowledged.clear()

    def asks(self, network, verb, **arguments):
        return network.outcome(network.ue.command(verb, **arguments))["ok"]

    def test_a_registration(self):
        def registration(ue, network):
            while not self.asks(network, "deregister"):
                pass
            ue.forget()
            while not self.asks(network, "register"):
                pass
            self.until_or_failed(network, lambda: ue.subscription)
            return ue.subscription and network.transact(ue.notification(), TRIES)

        self.sweep(registration)

    def test_a_reauthentication(self):
        def reauthentication(ue, network):
            old, subscription = ue.sa, ue.subscription
            response = network.transact(ue.notification("shortened", 10), TRIES)
            # The last fault has cost the UE its subscription, and it renews that after a pause.
            if response and response.status == 481:
                self.until_or_failed(network, lambda: ue.subscription is not subscription)
            return response and response.status == 200 and self.until_or_failed(
                network, lambda: ue.sa is not old)

        self.sweep(reauthentication)

    def test_a_call_placed(self):
        def call_placed(ue, network):
            return self.asks(network, "call", uri=ue.far_party) and self.asks(network, "hangup")

        self.sweep(call_placed)

    def test_a_call_received(self):
        def call_received(ue, network):
            answer = network.transact(ue.invitation(), TRIES)
            return answer and answer.status == 200 and network.transact(
                ue.request("BYE", Dialog.of(answer)), TRIES)

        self.sweep(call_received, auto_answer="yes")

    def last_dialog(self, ue):
        return Dialog.of(next(m for m in reversed(ue.transcript) if m.method == "INVITE"
                              and m.status == 200 and not m.request.address("To").tag))

    def test_being_transferred(self):
        def transferred(ue, network):
            if not self.asks(network, "call", uri=ue.far_party):
                return False
            old = self.last_dialog(ue)
            answer = network.transact(ue.request("REFER", old, {
                "Refer-To": "<sip:carol@h?Replaces=a%3Bto-tag%3Db%3Bfrom-tag%3Dc>"}), TRIES)
            return answer and answer.status == 202 and self.until_or_failed(network, lambda: any(
                m.method == "BYE" and m["Call-ID"] == old.call_id for m in ue.transcript[-30:]))

        self.sweep(transferred, accept_transfer="yes")

    def test_a_swap_and_a_conference(self):
        def conference(ue, network):
            def serve(message):
                type(ue).serve(ue, message)
                if message.summary == "REFER":
                    dialog = Dialog(message["Call-ID"], message["To"], message["From"],
                                    message.address("Contact").text, message.cseq)
                    network.transact(ue.request("NOTIFY", dialog, {
                        "Event": "refer", "Subscription-State": "terminated",
                        "Content-Type": "message/sipfrag"}, b"SIP/2.0 200 OK\r\n"), TRIES)

            ue.serve = serve
            return (all(self.asks(network, "call", uri=ue.far_party) for _ in range(2))
                    and self.asks(network, "swap") and self.asks(network, "conference"))

        self.sweep(conference, call_waiting="yes")

    def test_messages(self):
        def messages(ue, network):
            received = self.deliver(network, TRIES) == 200
            text = f"SMS {next(self._numbers)}"
            request = Gateway(ue).carrying(sms.rp_data(1, *sms.deliver("+15550102", text)))
            network.transact(request, TRIES)
            sent = self.asks(network, "message", uri=ue.far_party, text="out")
            if any(report["In-Reply-To"] == request["Call-ID"]
                   and sms.parse_rp(report.body).kind == "ack" for report in ue.transcript[-30:]):
                self.acknowledged.append(text)
            return received and sent

        self.sweep(messages, smsc=sms.CENTRE)

    def test_control_requests(self):
        def control_requests(ue, network):
            self.deliver(network, TRIES)
            replies = [network.outcome(ue.command(verb))
                       for verb in ("status", "sa", "inbox", "stats")]
            if replies[-1]["ok"]:
                self.assertIn("registrations", replies[-1]["agent"])
                sizes.add(len(replies[-1]["agent"]) + len(replies[-1]["counters"]))
            return all(reply["ok"] for reply in replies)

        sizes = set()
        self.sweep(control_requests)
        self.assertEqual(len(sizes), 1, "a reply lacked a counter")
