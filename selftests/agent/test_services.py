# SPDX-License-Identifier: MIT
"""A phone's services: call waiting, transfer, conference, message waiting and diversion."""

from urllib.parse import quote, unquote

from lab.dialog import ALTERNATIVE_SERVICE, Dialog, sdp
from lab.monitor import Monitor
from lab.ue import ROUTED

from .common import AgentTest

ANONYMOUS = "sip:anonymous@anonymous.invalid"
CAROL = "sip:carol@ims.example"
WAITING = "<urn:alert:service:call-waiting>"
FRAGMENT = "message/sipfrag"


def tag(address):
    return address.rpartition("tag=")[2]


def replaces(dialog, to_ue=True):
    """The dialog as the UE, or else as its peer, would find it named."""
    ours, theirs = tag(dialog.remote), tag(dialog.local)
    to_tag, from_tag = (ours, theirs) if to_ue else (theirs, ours)
    return f"{dialog.call_id};to-tag={to_tag};from-tag={from_tag}"


class ServiceTest(AgentTest):
    def phone(self, lab_options=None, **settings):
        self.ue = self.enterContext(self.registered(lab_options, **settings))
        self.events = Monitor(self.ue.command("monitor"))
        self.ue.lab.succeeds(self.events.command)
        return self.ue

    def told(self, event="call", **members):
        found = self.ue.lab.wait(lambda: self.events.take(event, **members), 0,
                                 self.events.command.socket.fileno())
        self.assertTrue(found, (members, self.events.command.replies()))
        return found

    def calls(self, *members):
        return [tuple(call.get(name) for name in members) for call in self.ue.status()["calls"]]

    def within(self, dialog, method):
        return self.ue.take(lambda m: not m.status and m.method == method
                            and m["Call-ID"] == dialog.call_id, method)

    def agree(self, dialog, direction):
        """To the UE's hold or its end."""
        invite = self.within(dialog, "INVITE")
        self.assertIn(f"a={direction}".encode(), invite.body)
        answer = self.ue.far_response(invite).update({"Contact": f"<{invite.uri}>"})
        answer.body += b"a=recvonly\r\n" if direction == "sendonly" else b""
        self.ue.send(answer)
        self.ue.take(lambda m: m.summary == "ACK" and m.cseq == invite.cseq
                     and m["Call-ID"] == dialog.call_id, "ACK")

    def released(self, dialog):
        self.ue.reply(self.within(dialog, "BYE"), 200)

    def two_calls(self, **settings):
        """One with the far party, on hold, and a live one from +15550102."""
        ue = self.phone(call_waiting="yes", **settings)
        first = ue.place_call()
        invite = ue.invite({"P-Asserted-Identity": "<tel:+15550102>"})
        ue.expect(180, invite)
        answer = ue.command("answer")
        self.agree(first, "sendonly")
        response = ue.expect(200, invite)
        ue.ack(response)
        ue.lab.succeeds(answer)
        return first, Dialog.of(response)

    def notify(self, dialog, line, state=None, event="refer", status=200):
        state = state or ("active;expires=60" if line[0] == "1" else "terminated;reason=noresource")
        self.ue.expect(status, self.ue.send(self.ue.request("NOTIFY", dialog, {
            "Event": event, "Subscription-State": state, "Content-Type": FRAGMENT,
        }, f"SIP/2.0 {line}\r\n".encode(), ROUTED)))

    def refer(self, dialog, target, status=202, fields=None):
        refer = self.ue.send(self.ue.request("REFER", dialog, {
            "Refer-To": target, "Contact": self.ue.far_contact("far"), **(fields or {}),
        }, hops=ROUTED))
        self.ue.expect(status, refer)
        return refer

    def notified(self, dialog, refer, status):
        notify = self.within(dialog, "NOTIFY")
        self.assertEqual((notify["Event"], notify.body.split()[:2]),
                         (f"refer;id={refer.cseq}", [b"SIP/2.0", b"%d" % status]))
        self.assertRegex(notify["Subscription-State"], r"^active;expires=3\d\d$" if status < 200
                         else "^terminated;reason=noresource$")
        self.assertTrue(notify["Content-Type"].startswith(FRAGMENT))
        self.ue.reply(notify, 200)


class Defaults(ServiceTest):
    def test_nothing_is_offered_or_taken(self):
        ue = self.phone()
        dialog = ue.place_call()
        invite = next(m for m in ue.transcript if m.summary == "INVITE")
        self.assertNotIn("REFER", invite.values("Allow"))
        self.assertNotIn("replaces", invite.values("Supported"))
        self.refer(dialog, f"<{CAROL}>", 405)
        for fields, status in (({}, 486), ({"Replaces": replaces(dialog)}, 486),
                               ({"Replaces": replaces(dialog), "Require": "replaces"}, 420)):
            ue.ack(ue.expect(status, ue.invite(fields)))
        for verb in ("swap", "transfer", "conference"):
            self.assertIn("two active calls", ue.lab.fails(ue.command(verb))["error"])
        self.assertEqual([m["Event"] for m in ue.transcript if m.summary == "SUBSCRIBE"], ["reg"])
        self.assertNotIn("message_waiting", ue.status())

    def test_calls_under_max_calls_stay_independent_and_can_be_named(self):
        ue = self.phone(max_calls=3)
        first, _, third = ue.place_call(), ue.receive_call(), ue.place_call()
        self.assertFalse([m for m in ue.transcript if "Alert-Info" in m])
        ids, holding = zip(*self.calls("id", "holding"))
        self.assertFalse(any(holding))
        for members, error in (({}, "--with"), ({"call": ids[0], "with": 99}, "no such pair"),
                               ({"call": ids[0], "with": ids[1]}, "neither")):
            self.assertIn(error, ue.lab.fails(ue.command("swap", **members))["error"])
        command = ue.command("transfer", **{"call": ids[2], "with": ids[0]})
        refer = self.within(third, "REFER")
        self.assertIn(replaces(first, False), unquote(refer["Refer-To"]))
        ue.reply(refer, 603)
        ue.lab.fails(command, 603)


class Waiting(ServiceTest):
    def test_the_first_call_is_held_before_the_second_is_answered(self):
        ue = self.phone(call_waiting="yes", auto_answer="yes")
        invite = ue.invite()
        self.assertNotIn("Alert-Info", ue.expect(180, invite))
        response = ue.expect(200, invite)
        ue.ack(response)
        first = Dialog.of(response)
        self.told(state="active")

        invite = ue.invite()
        self.assertEqual(ue.expect(180, invite)["Alert-Info"], WAITING)
        self.told(state="ringing", waiting=True)
        ue.ack(ue.expect(486, ue.invite()))

        answer = ue.command("answer")
        ue.reply(self.within(first, "INVITE"), 488)
        self.within(first, "ACK")
        self.assertIn("cannot be held: 488", ue.lab.fails(answer)["error"])
        self.assertEqual(self.calls("state"), [("active",), ("ringing",)])

        answer = ue.command("answer")
        self.agree(first, "sendonly")
        response = ue.expect(200, invite)
        held = [m for m in ue.transcript if m.summary == "ACK"][-1]
        self.assertLess(ue.transcript.index(held), ue.transcript.index(response))
        ue.ack(response)
        ue.lab.succeeds(answer)
        self.assertEqual(self.calls("holding", "waiting"), [(True, None), (None, None)])

    def test_a_second_call_of_ours_holds_the_first_and_hears_that_it_waits(self):
        ue = self.phone(call_waiting="yes")
        first = ue.receive_call()
        ue.command("call", uri=CAROL)
        self.agree(first, "sendonly")
        invite = ue.expect("INVITE")
        self.assertEqual(invite.uri, CAROL)
        ue.send(ue.far_response(invite, 180).update({"Alert-Info": f"<http://x/y>, {WAITING}"}))
        self.told(state="ringing", waiting=True, remote=CAROL)
        ue.answer(invite)
        self.told(state="active", waiting=False, remote=CAROL)

    def test_swap(self):
        first, second = self.two_calls()
        ue, ids = self.ue, [number for number, in self.calls("id")]
        self.assertIn("swap", ue.lab.fails(ue.command("resume"))["error"])
        swap = ue.command("swap")
        self.agree(second, "sendonly")
        self.assertIn("wait for that", ue.lab.fails(ue.command("conference"))["error"])
        self.agree(first, "sendrecv")
        self.assertEqual(ue.lab.succeeds(swap)["call"], ids[0])
        self.assertEqual(self.calls("holding"), [(None,), (True,)])

        swap = ue.command("swap")
        self.agree(first, "sendonly")
        ue.reply(self.within(second, "INVITE"), 403)
        self.assertIn("cannot be resumed", ue.lab.fails(swap, 403)["error"])
        self.agree(first, "sendrecv")
        self.assertEqual(self.calls("holding"), [(None,), (True,)])
        result = self.imsctl(ue.lab, "swap", "--call", str(ids[0]), "--with", str(ids[1]))
        self.assertEqual(result.stdout, f"call {ids[1]} is active\n", result.stderr)


class Transferor(ServiceTest):
    def test_blind_transfer_fails_and_then_succeeds(self):
        ue = self.phone()
        dialog = ue.receive_call()
        self.assertIn("emergency", ue.lab.fails(ue.command("transfer", uri="112"))["error"])
        command = ue.command("transfer", uri="+1 555 0103")
        refer = self.within(dialog, "REFER")
        self.assertEqual((refer["Refer-To"], refer["Referred-By"]),
                         ("<tel:+15550103>", f"<{ue.subscriber.impu}>"))
        self.notify(dialog, "100 Trying")  # it overtakes the 202
        ue.reply(refer, 202)
        self.assertIn("wait for that", ue.lab.fails(ue.command("transfer", uri=CAROL))["error"])
        self.notify(dialog, "nonsense", status=400)
        self.notify(dialog, "486 Busy Here")
        self.assertEqual(ue.lab.fails(command, 486)["error"], "486 Busy Here")
        self.assertEqual(self.calls("state"), [("active",)])

        command = ue.command("transfer", uri=CAROL)
        again = self.within(dialog, "REFER")
        ue.reply(again, 200)
        self.notify(dialog, "200 OK", event=f"refer;id={refer.cseq}", status=481)
        self.notify(dialog, "200 OK", "active;expires=9", f"refer;id={again.cseq}")
        ue.lab.succeeds(command)
        self.released(dialog)
        self.told(state="ended")
        self.notify(dialog, "200 OK", event=f"refer;id={again.cseq}")

    def test_the_outcome_may_follow_the_bye_and_an_anonymous_caller_stays_so(self):
        ue = self.phone()
        call = ue.command("call", uri=ue.far_party, anonymous=True)
        dialog = Dialog.of(ue.answer(ue.expect("INVITE")))
        ue.lab.succeeds(call)
        command = ue.command("transfer", uri=CAROL)
        refer = self.within(dialog, "REFER")
        self.assertNotIn(b"alice", refer.raw)
        ue.reply(refer, 202)
        ue.release(dialog)
        self.notify(dialog, "200 OK")
        self.assertEqual(ue.lab.succeeds(command)["status"], 200)

    def test_silence_is_a_failure_and_so_is_deregistration(self):
        ue = self.ue = self.enterContext(self.fast())
        ue.register()
        dialog = ue.place_call()
        command = ue.command("transfer", uri=CAROL)
        ue.reply(self.within(dialog, "REFER"), 202)
        self.assertIn("has not said", ue.lab.fails(command, within=300)["error"])
        command = ue.command("transfer", uri=CAROL)
        ue.reply(self.within(dialog, "REFER"), 202)
        self.notify(dialog, "180 Ringing", "active;expires=300")
        ue.notify("rejected", state="terminated")
        self.assertNotIn("has not said", ue.lab.fails(command)["error"])

    def test_attended_transfer(self):
        first, second = self.two_calls()
        command = self.ue.command("transfer")
        refer = self.within(first, "REFER")
        self.assertEqual(refer["Refer-To"], "<sip:+15550102@ims.example;user=phone?Replaces="
                         f"{quote(replaces(second, False))}&Require=replaces>")
        self.ue.reply(refer, 202)
        self.notify(first, "200 OK")
        self.ue.lab.succeeds(command)
        self.released(first)
        self.released(second)
        self.assertEqual(self.calls(), [])


class Transferee(ServiceTest):
    def begin(self, target=f"<{CAROL}>", fields=None):
        ue = self.phone(accept_transfer="yes")
        dialog = ue.receive_call()
        self.before = ue.status()["calls"][0]
        refer = self.refer(dialog, target, fields=fields)
        self.notified(dialog, refer, 100)
        return dialog, refer, ue.expect("INVITE")

    def test_the_call_goes_on_with_the_target(self):
        named = "a@b;to-tag=1;from-tag=2"
        dialog, refer, invite = self.begin(
            f"<{CAROL};method=INVITE;x=y?Route=%3Csip:evil%3E&Replaces={quote(named)}"
            "&Require=replaces>", {"Referred-By": "<sip:bob@ims.example>"})
        ue = self.ue
        self.assertEqual((invite.uri, invite["Replaces"], invite["Referred-By"]),
                         (f"{CAROL};x=y", named, "<sip:bob@ims.example>"))
        self.assertIn("replaces", invite.values("Require"))
        self.assertNotIn(b"evil", invite.raw)
        self.told(state="active", transfer_to=invite.uri)
        self.refer(dialog, f"<{CAROL}>", 491)
        ue.answer(invite, 180, "carol")
        self.notified(dialog, refer, 180)
        new = Dialog.of(ue.answer(invite, 200, "carol"))
        self.notified(dialog, refer, 200)
        self.released(dialog)
        event = self.told(state="active", remote=invite.uri, referred_by="sip:bob@ims.example",
                          transfer_to=False)
        self.assertEqual((event["call"], event["media"]["local"]),
                         (self.before["id"], self.before["media"]["local"]))
        self.assertIn(b"m=audio " + event["media"]["local"].rpartition(":")[2].encode(),
                      invite.body)
        self.assertEqual(ue.hang_up()["Call-ID"], new.call_id)

    def test_it_outlives_the_transferors_bye(self):
        dialog, refer, invite = self.begin()
        self.ue.release(dialog)
        self.assertIn("no active call", self.ue.lab.fails(self.ue.command("hold"))["error"])
        new = Dialog.of(self.ue.answer(invite))
        self.notified(dialog, refer, 200)
        self.assertEqual(self.calls("id", "state", "remote"),
                         [(self.before["id"], "active", CAROL)])
        refer = self.refer(new, "<tel:+15550104>")
        self.notified(new, refer, 100)
        invite = self.ue.expect("INVITE")
        self.ue.release(new)
        self.ue.reply(invite, 404)
        self.notified(new, refer, 404)
        self.assertIn("transfer to tel:+15550104 has failed", self.told(state="ended")["reason"])

    def test_a_hold_meanwhile_carries_over(self):
        dialog, _, invite = self.begin()
        hold = self.ue.command("hold")
        self.agree(dialog, "sendonly")
        self.ue.lab.succeeds(hold)
        self.agree(Dialog.of(self.ue.answer(invite)), "sendonly")
        self.told(remote=CAROL, holding=True)

    def test_so_does_a_hold_that_the_transferor_has_yet_to_answer(self):
        for bye_first in (False, True):
            with self.subTest(bye_first=bye_first):
                dialog, _, invite = self.begin()
                hold = self.ue.command("hold")
                self.ue.reply(self.within(dialog, "INVITE"), 100)
                if bye_first:
                    self.ue.release(dialog)
                self.agree(Dialog.of(self.ue.answer(invite)), "sendonly")
                self.ue.lab.succeeds(hold)

    def test_a_refusal_leaves_the_call_and_a_380_dials_nothing(self):
        dialog, refer, invite = self.begin()
        self.ue.reply(invite, 380, {"Content-Type": "application/3gpp-ims+xml"},
                      ALTERNATIVE_SERVICE)
        self.notified(dialog, refer, 380)
        self.assertEqual(self.calls("state", "remote", "emergency", "transfer_to"),
                         [("active", self.ue.far_party, None, None)])

    def test_hanging_up_cancels_it(self):
        for bye_first in (False, True):
            with self.subTest(bye_first=bye_first):
                dialog, refer, invite = self.begin()
                self.ue.answer(invite, 180)
                self.notified(dialog, refer, 180)
                if bye_first:
                    self.ue.release(dialog)
                hangup = self.ue.command("hangup")
                self.ue.reply(self.ue.expect("CANCEL"), 200)
                self.ue.reply(invite, 487)
                self.notified(dialog, refer, 487)
                if not bye_first:
                    self.released(dialog)
                self.ue.lab.succeeds(hangup)

    def test_what_is_refused_places_no_call(self):
        ue = self.phone(accept_transfer="yes", emergency_numbers="110")
        dialog = ue.receive_call()
        for status, targets in {
            403: ("<tel:112>", "<sip:911@ims.example;user=phone>", "<sip:%31%31%32@h>",
                  "<tel:1-1-0;phone-context=h>", "<sip:112:x@h>", "<tel:+112>", "<sip:sos@h>",
                  "<tel:112?Subject=x>", "<sip:*21*5550100%23@ims.example>"),
            416: ("<urn:service:sos>", "<http://example.net/>"),
            501: (f"<{CAROL};method=BYE>",),
            400: (None, f"<{CAROL}>, <{CAROL}>", "<sip:", f"<{CAROL}?Replaces=x>",
                  f"<{CAROL}?Replaces=x%0D%0AEvil:1%3Bto-tag%3D1%3Bfrom-tag%3D2>"),
        }.items():
            for target in targets:
                with self.subTest(target):
                    self.refer(dialog, target, status)
        ue.expect(403, ue.send(ue.standalone("REFER", {"Refer-To": f"<{CAROL}>"})))
        ue.expect_nothing("RFC3515 2.4.2")
        self.assertEqual(self.counter(ue, "calls_placed"), 0)


class Target(ServiceTest):
    def test_an_invite_takes_the_place_of_the_call_without_ringing(self):
        ue = self.phone(accept_transfer="target")
        dialog = ue.place_call()
        number = self.calls("id")[0][0]
        self.refer(dialog, f"<{CAROL}>", 405)
        for status, value in ((481, replaces(dialog, False)), (400, dialog.call_id),
                              (486, replaces(dialog) + ";early-only")):
            ue.ack(ue.expect(status, ue.invite({"Replaces": value})))
        fields = {"Replaces": replaces(dialog), "Require": "replaces",
                  "P-Asserted-Identity": f'"Carol" <{CAROL}>'}
        ue.ack(ue.expect(488, ue.invite(fields, sdp(ue.lab.remote_address, {18: "G729/8000"}))))
        hold = ue.command("hold")
        self.agree(dialog, "sendonly")
        ue.lab.succeeds(hold)

        invite = ue.invite(fields)
        response = ue.expect(200, invite)
        self.assertIn(b"a=sendonly", response.body)
        self.assertEqual([m.status for m in invite.responses if m.status > 100], [200])
        ue.ack(response)
        bye = self.within(dialog, "BYE")
        ue.ack(ue.expect(603, ue.invite(fields)))
        ue.reply(bye, 200)
        self.assertEqual(self.calls("id", "remote", "remote_name", "referred_by", "holding"),
                         [(number, CAROL, "Carol", ue.far_party, True)])
        resume = ue.command("resume")
        self.agree(Dialog.of(response), "sendrecv")
        ue.lab.succeeds(resume)
        ue.release(Dialog.of(response))
        self.told(state="ended", call=number)

    def test_only_an_early_dialog_of_our_own_call_is_replaced(self):
        ue = self.phone(accept_transfer="target")
        incoming = ue.invite()
        ringing = Dialog.of(ue.expect(180, incoming))
        ue.ack(ue.expect(481, ue.invite({"Replaces": replaces(ringing)})))
        ue.cancel(incoming)
        ue.ack(ue.expect(487, incoming))

        call = ue.command("call", uri=ue.far_party)
        invite = ue.expect("INVITE")
        early = Dialog.of(ue.answer(invite, 180))
        ue.ack(ue.expect(200, ue.invite({"Replaces": replaces(early) + ";early-only"})))
        ue.reply(ue.expect("CANCEL"), 200)
        ue.reply(invite, 487)
        ue.lab.succeeds(call)


class Conference(ServiceTest):
    def focus(self, live, uri="sip:mmtel@conf-factory.ims.example"):
        command = self.ue.command("conference")
        self.agree(live, "sendonly")
        invite = self.ue.expect("INVITE")
        self.assertEqual(invite.uri, uri)
        return command, invite

    def accept(self, invite):
        return Dialog.of(self.ue.send(self.ue.far_response(invite).update(
            {"Contact": "<sip:conf7@mrfc.ims.example>;isfocus"})))

    def bring_in(self, focus, party, outcome="200 OK"):
        refer = self.within(focus, "REFER")
        self.assertEqual(refer.uri, "sip:conf7@mrfc.ims.example")
        self.assertIn(f"?Replaces={quote(replaces(party, False))}&", refer["Refer-To"])
        self.ue.reply(refer, 202)
        self.notify(focus, "100 Trying", event=f"refer;id={refer.cseq}")
        self.notify(focus, outcome, event=f"refer;id={refer.cseq}")

    def test_three_parties_and_then_a_fourth(self):
        first, second = self.two_calls()
        command, invite = self.focus(second)
        focus = self.accept(invite)
        for party in (first, second):
            self.bring_in(focus, party)
            self.released(party)
        number = self.ue.lab.succeeds(command)["call"]
        self.assertEqual(self.calls("id", "conference", "holding"), [(number, True, None)])

        call = self.ue.command("call", uri=CAROL)
        self.agree(focus, "sendonly")
        third = Dialog.of(self.ue.answer(self.ue.expect("INVITE")))
        self.ue.lab.succeeds(call)
        command = self.ue.command("conference")
        self.bring_in(focus, third)
        self.released(third)
        self.agree(focus, "sendrecv")
        self.assertEqual(self.ue.lab.succeeds(command)["call"], number)

    def test_failures(self):
        factory = "sip:factory@example.net"
        first, second = self.two_calls(conference_uri=factory)
        command, invite = self.focus(second, factory)
        self.ue.reply(invite, 403)
        self.assertIn("conference has ended: 403", self.ue.lab.fails(command, 403)["error"])
        self.agree(second, "sendrecv")

        command, invite = self.focus(second, factory)
        self.ue.reply(invite, 380, {"Content-Type": "application/3gpp-ims+xml"},
                      ALTERNATIVE_SERVICE)
        self.assertIn("conference has ended: 380", self.ue.lab.fails(command, 380)["error"])
        self.agree(second, "sendrecv")

        command, invite = self.focus(second, factory)
        focus = self.accept(invite)
        self.bring_in(focus, first, "480 Away")
        self.assertIn("has not joined", self.ue.lab.fails(command, 480)["error"])
        self.released(focus)
        self.agree(second, "sendrecv")
        self.assertEqual(self.calls("holding"), [(True,), (None,)])

        command, invite = self.focus(second, factory)
        focus = self.accept(invite)
        self.bring_in(focus, first)
        self.released(first)
        self.bring_in(focus, second, "486 Busy Here")
        self.ue.lab.fails(command, 486)
        self.assertEqual(self.calls("conference", "holding"), [(None, True), (True, None)])


class MessageWaiting(ServiceTest):
    def subscribed(self, expires):
        request = self.ue.take(lambda m: m.method == "SUBSCRIBE"
                               and m["Event"] == "message-summary", "SUBSCRIBE", expires)
        return request, self.ue.reply(request, 200, {"Expires": expires, "Contact": "<sip:vm@h>"})

    def summary(self, dialog, text, status=200, state="active"):
        self.ue.expect(status, self.ue.send(self.ue.request("NOTIFY", dialog, {
            "Event": "message-summary", "Subscription-State": state,
            "Content-Type": "application/simple-message-summary"}, text.encode())))
        return self.ue.status().get("message_waiting")

    def test_summaries(self):
        ue = self.phone(message_waiting="yes")
        request, response = self.subscribed(3600)
        self.assertEqual((request.uri, request["Accept"]),
                         (ue.subscriber.impu, "application/simple-message-summary"))
        dialog = Dialog.of(response)
        self.assertIsNone(self.summary(dialog, "Messages-Waiting: no\r\n"))
        text = ("Messages-Waiting: yes\r\nMessage-Account: sip:box@h\r\n"
                "Voice-Message: 2/8 (0/2)\r\nfax-message : 99999999999/0\r\n"
                "\r\nText-Message: 5/0\r\n")
        for _ in range(2):
            self.assertEqual(self.summary(dialog, text),
                             [{"kind": "voicemail", "count": 2}, {"kind": "fax", "count": 255}])
        self.assertIn("  voicemail: 2 waiting\n", self.imsctl(ue.lab, "status").stdout)
        self.assertEqual(len(self.summary(dialog, "Voice-Message: 0/0", 400)), 2)
        self.summary(Dialog("other", dialog.local, dialog.remote, dialog.target), text, 481)
        self.assertEqual(self.summary(dialog, "Messages-Waiting: YES"), [{"kind": "voicemail"}])
        self.assertIsNone(self.summary(dialog, "Messages-Waiting: no\nVoice-Message: 1/0\n"))
        self.told("message_waiting", kind="voicemail", state="cleared")
        self.assertEqual(
            [tuple(event.get(name) for name in ("kind", "state", "count", "from"))
             for event in self.events.command.replies()[1:]],
            [("voicemail", "set", 2, "sip:box@h"), ("fax", "set", 255, "sip:box@h"),
             *((kind, state, None, ue.subscriber.impu) for kind, state in (
                 ("voicemail", "set"), ("fax", "cleared"), ("voicemail", "cleared")))])

    def test_the_subscription_is_kept_up(self):
        ue = self.ue = self.enterContext(self.fast(message_waiting="yes"))
        ue.register()
        first, response = self.subscribed(150)
        dialog = Dialog.of(response)
        self.summary(dialog, "")
        refresh, _ = self.subscribed(60000)
        self.assertEqual((refresh["Call-ID"], refresh.uri), (first["Call-ID"], "sip:vm@h"))
        self.summary(dialog, "", state="terminated;reason=deactivated")
        self.assertNotEqual(self.subscribed(600)[0]["Call-ID"], first["Call-ID"])


class Diversion(ServiceTest):
    def test_who_diverted_the_call(self):
        ue = self.phone()
        b, c = "sip:b@h", "sip:c@h"
        once = f"<{b}>;index=1, <sip:a@h;cause=302>;index=1.1"
        for fields, expected in (
            ({"History-Info": once}, (b, "unconditional")),
            ({"History-Info": f"<{b}>;index=1,<sip:b@pc?Reason=SIP%3Bcause%3D408>;index=1.1;rc=1,"
                              "<sip:a@h;cause=408>;index=1.2;mp=1,"
                              "<sip:a@pc;cause=408>;index=1.2.1;rc=1.2"}, (b, "no-answer")),
            ({"History-Info": [f"<{b}>;index=1", f"<{c};cause=302>;index=1.1;mp=1",
                               "<sip:a@h;cause=486>;index=1.1.1;mp=1.1"]}, (c, "user-busy")),
            ({"History-Info": "<tel:+15550102>;index=1,<sip:a@h>;index=1.1;mp=1"},
             ("tel:+15550102", "unknown")),
            ({"History-Info": once.replace(b, f"{b}?Privacy=history"), "Diversion": f"<{b}>"},
             (ANONYMOUS, "unconditional")),
            ({"History-Info": once.replace(b, "tel:+15550102?privacy=id%3Bhistory")},
             (ANONYMOUS, "unconditional")),
            ({"History-Info": once, "Privacy": "id; history"}, (ANONYMOUS, "unconditional")),
            ({"History-Info": f"<{b}>;index=1,<sip:a@pc>;index=1.1;rc=1"}, (None, None)),
            ({"History-Info": once.replace("302", "380") + ";mp=1"}, (None, None)),
            ({"History-Info": "<<, ;"}, (None, None)),
            ({"Diversion": f'"C" <{c}>;reason="user-busy";privacy=off, <{b}>;reason=away'},
             (c, "user-busy")),
            ({"Diversion": f"<{c}>;reason=away;privacy=full"}, (ANONYMOUS, "unknown")),
            ({"uri": f"{ue.contact};target=sip:b%40h;cause=503"}, (b, "unavailable")),
        ):
            with self.subTest(fields):
                invite = ue.invite(uri=fields.pop("uri", ""), fields=fields)
                ue.expect(180, invite)
                event = self.told(state="ringing")
                ue.cancel(invite)
                ue.ack(ue.expect(487, invite))
                self.assertEqual((event.get("diverted_from"), event.get("diversion_reason")),
                                 expected)
