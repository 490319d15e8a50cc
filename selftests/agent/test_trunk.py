# SPDX-License-Identifier: MIT
"""Calls through a trunk, between a scripted PBX and the scripted network."""

import itertools
import re

from lab import sound
from lab.media import Qos, direction, preconditions, sections
from lab.pbx import NUMBER, PBX_PORT, TRUNK, TRUNK_PORT, Pbx
from lab.rtp import FRAME, Rtp, decode, encode
from lab.session import reliable

from .trunk import CALLER, NUMBERS, PCMA, PCMU, Leg, TrunkTest

DTMF_RELAY = {"Content-Type": "application/dtmf-relay"}
# What these send by default: the headers, and the lines of SDP from "t=" on.
AGENTS = {
    "Asterisk": ({"Supported": "100rel, timer, replaces, norefersub, histinfo",
                  "Session-Expires": 1800, "Min-SE": 90}, """\
m=audio 49172 RTP/AVP 0 101
a=ice-ufrag:0a1b2c3d
a=candidate:H7f000002 1 UDP 2130706431 127.0.0.2 49172 typ host
a=rtpmap:0 PCMU/8000
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-16
a=ptime:20
a=maxptime:150
a=sendrecv"""),
    "FreeSWITCH": ({"Supported": "timer, path, replaces", "Content-Disposition": "session",
                    "Allow-Events": "talk, hold, conference, refer",
                    "Remote-Party-ID": '"1002" <sip:1002@pbx>;party=calling;privacy=off'}, """\
m=audio 49172 RTP/AVP 0 8 101 13
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-15
a=rtpmap:13 CN/8000
a=rtcp-mux
a=rtcp:49172 IN IP4 127.0.0.2
a=ptime:20"""),
    "baresip": ({"Supported": "", "Route": f"<sip:{TRUNK}:{TRUNK_PORT};lr>"}, """\
a=tool:baresip 1.0.0
m=audio 49172 RTP/AVP 0 8 101
a=rtpmap:0 PCMU/8000
a=rtpmap:8 PCMA/8000
a=rtpmap:101 telephone-event/8000
a=fmtp:101 0-15
a=sendrecv
a=label:1
a=rtcp-rsize
a=ssrc:12345 cname:sip:office@127.0.0.1
a=minptime:20
a=ptime:20"""),
    "Linphone": ({"Supported": "replaces, outbound, gruu, path"}, """\
a=rtcp-xr:rcvr-rtt=all:10000 stat-summary=loss,dup,jitt,TTL voip-metrics
a=record:off
m=audio 49172 RTP/AVP 96 97 0 8 18 101 99 100
a=rtpmap:96 opus/48000/2
a=fmtp:96 useinbandfec=1
a=rtpmap:97 speex/16000
a=fmtp:18 annexb=yes
a=rtpmap:101 telephone-event/48000
a=rtpmap:99 telephone-event/16000
a=rtpmap:100 telephone-event/8000
a=rtcp:35990
a=rtcp-fb:* trr-int 1000
m=video 9078 RTP/AVP 96
a=rtpmap:96 VP8/90000"""),
}


class Calls(TrunkTest):
    def both_ways(self, rig):
        for (caller, callee), caller_ends in zip(
                itertools.chain(rig.directions(), rig.directions()), (True, True, False, False)):
            invite = caller.call()
            callee.respond(callee.called(), 180)
            caller.progress(180, invite)
            callee.pick_up()
            caller.answered()
            callee.expect("ACK")
            rig.talk(caller, callee)
            self.assertEqual(rig.status()["calls"], 1)
            self.assertEqual(rig.ue.status()["calls"][0]["media"]["bridge"], "relayed")
            rig.release(*((caller, callee) if caller_ends else (callee, caller)))
            rig.await_idle()
        self.assertEqual((rig.count("calls_out"), rig.count("calls_in")), (2, 2))

    def test_both_ways_by_udp(self):
        with self.rig() as rig:
            self.both_ways(rig)
            self.assertEqual({message.hop[:2] for message in rig.pbx.transcript},
                             {(TRUNK, TRUNK_PORT)})

    def test_both_ways_by_tcp(self):
        with self.rig(transport="tcp", pbx={"transport": "tcp"}) as rig:
            self.both_ways(rig)
            self.assertEqual({message.hop.transport for message in rig.pbx.transcript}, {"tcp"})

    def test_ipv6_on_the_trunk_and_ipv4_in_the_ims(self):
        with self.rig(lab={"family": 4}, listen=f"[::1]:{TRUNK_PORT}", peer=f"[::1]:{PBX_PORT}",
                      pbx={"own": "::1", "trunk": ("::1", TRUNK_PORT)}) as rig:
            self.both_ways(rig)

    def test_a_call_outlasts_its_connection(self):
        with self.rig(transport="tcp", pbx={"transport": "tcp"}) as rig:
            for caller, callee in rig.directions():
                near, far = sorted(rig.connect(caller, callee), key=lambda leg: leg.ue is rig.ue)
                rig.pbx.reset()
                rig.talk(near, far)
                rig.release(far, near)
                rig.await_idle()

    def test_the_offers_of_real_agents(self):
        with self.rig() as rig:
            for agent, (fields, lines) in AGENTS.items():
                offer = f"v=0\no=- 1 1 IN IP4 127.0.0.2\ns=-\nc=IN IP4 127.0.0.2\nt=0 0\n{lines}\n"
                near, far = rig.connect(rig.near(), rig.far(), {"User-Agent": agent, **fields},
                                        offer.replace("\n", "\r\n").encode())
                self.assertEqual(self.codecs(near.final), [PCMU], agent)
                self.assertEqual([medium[0].split()[1] for medium in sections(near.final)[2:]],
                                 ["0"] * lines.count("m=video"))
                self.assertNotIn(agent.encode(), far.invitation.raw)
                rig.talk(near, far)
                rig.release(near, far)
                rig.await_idle()

    def test_early_media(self):
        with self.rig() as rig:
            for caller, callee in rig.directions():
                invite = caller.call()
                callee.respond(callee.called(), 183, callee.answer_to(callee.invitation))
                if caller.ue is rig.pbx:
                    # With no sound yet, a 183 would only silence the PBX's own ringing tone.
                    rig.pbx.expect_nothing("RFC3960 3.2")
                progress = rig.until(lambda: [each for each in invite.responses if each.body],
                                     "SDP", lambda: callee.rtp.send(PCMU, bytes(FRAME)))[0]
                self.assertEqual(progress.status, 183)
                caller.rtp.follow(progress)
                rig.relays(callee, caller)
                callee.pick_up()
                caller.answered()
                callee.expect("ACK")
                rig.talk(caller, callee)
                rig.release(caller, callee)
                rig.await_idle()

    def test_reliable_ringing_from_either_side(self):
        with self.rig() as rig:
            for caller, callee in rig.directions():
                invite = caller.call({"Require": "100rel"})
                wanted = ("100rel",) * ("100rel" in callee.called().values("Supported"))
                ringing = callee.respond(callee.invitation, 180, required=wanted)
                if wanted:
                    callee.respond(callee.expect_prack(ringing))
                ringing = caller.progress(180, invite)
                self.assertTrue(reliable(ringing), ringing)
                caller.prack(ringing)
                callee.pick_up()
                caller.answered()
                callee.expect("ACK")
                rig.talk(caller, callee)
                rig.release(callee, caller)
                rig.await_idle()

    def test_preconditions_stay_in_the_ims(self):
        """The PBX rings only once they are met."""
        with self.rig(ue={"preconditions": "yes"}) as rig:
            near, far = rig.near(), rig.far()
            near.call()
            self.assertTrue(preconditions(sections(far.called())[1]))
            met = Qos("sendrecv", "sendrecv")
            progress = far.respond(far.invitation, 183, far.answer_to(far.invitation, met),
                                   ("100rel", "precondition"))
            far.respond(far.expect_prack(progress))
            far.accept(far.invitation)
            near.answered()
            rig.talk(near, far)
            rig.release(near, far)
            rig.await_idle()

            near, far = rig.near(), rig.far()
            invite = far.call({"Supported": "100rel, precondition"}, far.description(qos=Qos()))
            far.prack(far.progress(183, invite))
            rig.pbx.expect_nothing("RFC3312 6")
            rig.ue.expect(200, far.offer("UPDATE", far.description(qos=met)))
            near.called()
            near.pick_up()
            while (response := rig.ue.take(lambda message: message.status, "200")).status < 200:
                if reliable(response):
                    far.prack(response)
            rig.ue.inbox.append(response)
            far.answered()
            near.expect("ACK")
            rig.talk(near, far)
            rig.release(near, far)

    def test_an_invite_with_no_sdp(self):
        with self.rig() as rig:
            for caller, callee in rig.directions():
                invite = caller.call({"Content-Type": None}, b"")
                callee.called()
                callee.pick_up()
                while (offer := caller.ue.take(lambda message: message.status, "200")).status < 200:
                    pass
                caller.ue.inbox.append(offer)
                caller.progress(200, invite)
                caller.send("ACK", {"Content-Type": "application/sdp"}, caller.answer_to(offer))
                callee.expect("ACK")
                rig.talk(caller, callee)
                rig.release(caller, callee)
                rig.await_idle()

    def test_cancel(self):
        with self.rig() as rig:
            for caller, callee in rig.directions():
                invite = caller.call()
                callee.respond(callee.called(), 180)
                caller.progress(180, invite)
                caller.ue.expect(200, caller.ue.cancel(invite))
                callee.cancelled()
                self.assertEqual(caller.refused().status, 487)
                rig.await_idle()

    def test_an_answer_that_crosses_a_cancel(self):
        with self.rig() as rig:
            for caller, callee in rig.directions():
                invite = caller.call()
                callee.respond(callee.called(), 180)
                caller.progress(180, invite)
                caller.ue.expect(200, caller.ue.cancel(invite))
                cancel = callee.ue.expect("CANCEL")
                callee.pick_up()
                callee.ue.reply(cancel, 200, tag=callee.party)
                callee.expect("ACK")
                callee.take("BYE")
                self.assertEqual(caller.refused().status, 487)
                rig.await_idle()

    def test_a_repeated_invite_is_one_call(self):
        with self.rig() as rig:
            near, far = rig.near(), rig.far()
            rig.pbx.resend(near.call())
            rig.complete(near, far)
            rig.pbx.resend(near.invitation)
            rig.release(near, far)
            self.assert_no_call(rig)
            self.assertEqual(rig.count("calls_out"), 1)

    def test_the_cause_of_a_refusal(self):
        """One that asks something of the next hop alone would mislead the other side."""
        with self.rig() as rig:
            for status in (404, 480, 486, 603, 302, 407, 420, 580):
                for caller, callee in rig.directions():
                    caller.call()
                    callee.called()
                    callee.refuse(status, {"Contact": "<sip:+19005550100@elsewhere.example>"}
                                  if status == 302 else {"Reason": "Q.850;cause=17"})
                    refusal = caller.refused()
                    self.assertIn(refusal.status, (status,) if status in (404, 480, 486, 603)
                                  else (403, 480, 488, 502), f"{status} from {callee.ue.name}")
                    if caller.ue is rig.pbx and status == 486:
                        self.assertRegex(refusal["Reason"], r"Q\.850 ?; ?cause=17\b")
                    rig.await_idle()

    def test_hold_from_either_side(self):
        with self.rig() as rig:
            for legs in rig.directions():
                rig.connect(*legs)
                for (holder, other), flow in zip((legs, legs[::-1]), ("sendonly", "inactive")):
                    self.assertIn(direction(holder.reoffer(flow)), ("recvonly", "inactive"))
                    self.assertIn(other.reoffered(), ("sendonly", "inactive"))
                    self.assertEqual(direction(holder.reoffer("sendrecv")), "sendrecv")
                    self.assertEqual(other.reoffered(), "sendrecv")
                    rig.talk(holder, other)
                rig.release(*legs)
                rig.await_idle()

    def test_hold_from_both_sides_at_once(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            near.reoffer("sendonly")
            far.reoffered()
            far.reoffer("inactive")
            near.reoffered()
            self.assertIn(direction(near.reoffer("sendrecv")), ("sendonly", "inactive"))
            self.assertEqual(far.reoffered(), "sendrecv")
            far.reoffer("sendrecv")
            self.assertEqual(near.reoffered(), "sendrecv")
            rig.talk(near, far)
            rig.release(near, far)

    def test_what_a_pbx_changes_in_a_call_stays_on_its_leg(self):
        """A refresh, a re-INVITE with no SDP, and media that move to a phone."""
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far(), {"Supported": "timer"})
            rig.pbx.expect(200, near.send("UPDATE", {"Session-Expires": "1800;refresher=uac",
                                                     "Supported": "timer"}))
            rig.pbx.expect(200, near.send("OPTIONS"))
            offer = rig.pbx.expect(200, near.offer("INVITE", b"", {"Content-Type": None}))
            near.send("ACK", {"Content-Type": "application/sdp"}, near.answer_to(offer))
            rig.talk(near, far)

            phone = Rtp(rig.lab.ue_namespace, "127.0.0.4")
            self.addCleanup(phone.close)
            moved = near.description("sendrecv").replace(b"c=IN IP4 127.0.0.2",
                                                         b"c=IN IP4 127.0.0.4")
            answer = rig.pbx.expect(200, near.offer("INVITE", re.sub(rb"(o=- \d+ )", rb"\g<1>1",
                                                                     moved)))
            near.ack(answer)
            near.rtp = phone
            phone.follow(answer)
            rig.talk(near, far)
            self.assertEqual(rig.ue.inbox, [])
            rig.release(near, far)

    def test_a_change_of_codec_on_one_leg(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            for leg, bridge in (near, "transcoded"), (far, "relayed"):
                leg.codec = leg.formats[0] = PCMA
                leg.rtp.follow(leg.reoffer("sendrecv"))
                rig.until(lambda: rig.ue.status()["calls"][0]["media"]["bridge"] == bridge, bridge)
            rig.talk(near, far)
            rig.release(near, far)

    def test_a_pbx_that_is_down(self):
        with self.rig(transport="tcp", peer="127.0.0.4") as rig:
            far = rig.far()
            far.call()
            self.assertEqual(far.refused().status, 480)

    def test_the_loss_of_the_registration_ends_the_other_leg(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            rig.ue.notify("rejected", state="terminated")
            near.take("BYE")
            rig.until(lambda: not rig.ue.status()["calls"], "the call's end", rig.lab.serve)

    def test_what_it_does_not_support(self):
        with self.rig() as rig:
            for fields, body, status in (
                    ({"Require": "unheard-of"}, None, 420),
                    ({"Content-Type": "application/isup"}, b"\1", 415),
                    ({}, rig.near().description().replace(b"RTP/AVP", b"RTP/SAVP"), 488)):
                self.assertEqual(rig.pbx.outcome(rig.near().build(fields, body)).status, status)
            self.assertIn(rig.pbx.outcome(rig.pbx.standalone("SUBSCRIBE", {
                "Event": "message-summary", "Contact": rig.pbx.far_contact()})).status, (405, 489))
            self.assert_no_call(rig)

    def test_transcoding(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(codec=PCMA), rig.far())
            for source, sink in ((near, far), (far, near)):
                def heard():
                    last = b"".join(packet.payload for packet in sink.rtp.received()[-10:])
                    return sound.seconds_of(1000, decode(sink.codec, last), 8000) > 0.1

                frame = encode(source.codec, sound.tone(1000, FRAME / 8000))
                rig.until(heard, "the tone", lambda: source.rtp.send(source.codec, frame))
                self.assertEqual(sink.rtp.received()[-1].kind, sink.rtp.types[sink.codec])
            self.assertEqual(rig.ue.status()["calls"][0]["media"]["bridge"], "transcoded")
            rig.release(near, far)

    def test_the_key_codecs(self):
        with self.rig(codecs="PCMA") as rig:
            near = rig.near()
            near.call()
            self.assertEqual(near.refused().status, 488)
            self.assert_no_call(rig)
            far, near = rig.connect(rig.far(), rig.near(codec=PCMA))
            self.assertEqual(self.codecs(near.invitation), [PCMA])
            rig.release(near, far)

    def test_imsctl_and_the_stop_end_both_legs(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            rig.ue.hang_up()
            near.take("BYE")
            rig.await_idle()
            near, far = rig.connect(rig.near(), rig.far())
            rig.pbx.friendly = True
            rig.lab.stop()
            rig.lab.poll()
            for leg in near, far:
                self.assertIn(("BYE", leg.dialog.call_id),
                              [(message.summary, message["Call-ID"])
                               for message in leg.ue.transcript])


class Identities(TrunkTest):
    def offered(self, rig, caller, callee, fields=None, uri=""):
        caller.call(fields, uri=uri)
        invite = callee.called()
        callee.refuse(486)
        caller.refused()
        rig.await_idle()
        return invite

    def test_the_number_is_the_user_part(self):
        with self.rig() as rig:
            for user, number in ((NUMBER, f"tel:{NUMBER}"), ("+1-555-(0199)", f"tel:{NUMBER}"),
                                 ("%2B15550199", f"tel:{NUMBER}"),
                                 ("5550199", "tel:5550199;phone-context=ims.example")):
                invite = self.offered(rig, rig.near(), rig.far(), {"To": "<sip:+1900555@pbx>"},
                                      f"sip:{user}@other.example;user=phone")
                self.assertEqual((invite.uri, invite.address("To").text), (number, number))

    def test_the_pbx_cannot_choose_the_identity(self):
        forged = '"Forged" <sip:+19995550000@forged.example>'
        with self.rig() as rig:
            invite = self.offered(rig, rig.near(), rig.far(), {
                "From": f"{forged};tag=1", "Route": "<sip:forged.example;lr>",
                **dict.fromkeys(("P-Asserted-Identity", "P-Preferred-Identity", "Remote-Party-ID",
                                 "Diversion", "History-Info", "Referred-By"), forged),
                "P-Access-Network-Info": "forged", "X-Other": "forged"})
            self.assertNotRegex(invite.raw, rb"(?i)forged|9995550000|127\.0\.0\.")
            for name in ("From", "P-Preferred-Identity"):
                self.assertEqual(invite.address(name).text, rig.ue.identities[0])

    def test_the_pbx_can_withhold_it(self):
        with self.rig() as rig:
            for fields, hidden in (({"Privacy": "id"}, True), ({"Privacy": "none"}, False),
                                   ({"Privacy": "header;id"}, True),
                                   ({"From": '"Anonymous" <sip:anonymous@anonymous.invalid>;tag=1'},
                                    True)):
                invite = self.offered(rig, rig.near(), rig.far(), fields)
                self.assertEqual(("id" in invite["Privacy"], "anonymous" in invite["From"]),
                                 (hidden, hidden), fields)

    def test_the_caller_and_the_dialled_number(self):
        with self.rig() as rig:
            for asserted in (f"<tel:{CALLER}>", f"<sip:{CALLER}@ims.example;user=phone>"):
                invite = self.offered(rig, rig.far(), rig.near(), {
                    "P-Asserted-Identity": f'"Zoë \\"Z\\" <x>" {asserted}',
                    "P-Called-Party-ID": "<tel:+15550111>", "To": "<tel:+15550111>"})
                self.assertEqual(invite.address("From").uri.user, CALLER)
                self.assertTrue(invite["From"].startswith('"Zoë \\"Z\\" <x>"'), invite["From"])
                self.assertEqual(invite.address("To").uri.user, "+15550111")
                self.assertTrue(invite.uri.startswith("sip:+15550111@"), invite.uri)
                self.assertEqual(invite["X-UE"], "alice")

    def test_a_caller_who_is_withheld(self):
        with self.rig() as rig:
            invite = self.offered(rig, rig.far(), rig.near(), {
                "P-Asserted-Identity": f'"Secret" <tel:{CALLER}>', "Privacy": "id"})
            self.assertEqual(invite.address("From").uri.user, "anonymous")
            self.assertNotRegex(invite.raw, f"Secret|{CALLER[1:]}".encode())


class Digits(TrunkTest):
    def press(self, rig, source, sink, digits):
        for count, digit in enumerate(digits, 1):
            source.rtp.send_digit(digit)
            rig.until(lambda: sink.rtp.digits() == digits[:count], f"the digit {digit}")

    def test_events_pass_as_events(self):
        with self.rig() as rig:
            for codec in PCMU, PCMA:
                near, far = rig.connect(rig.near(codec=codec), rig.far())
                self.press(rig, near, far, "11#")
                self.press(rig, far, near, "*0")
                rig.release(near, far)
                self.assertEqual(rig.pbx.inbox, [])
                rig.await_idle()

    def test_opus_with_narrowband_events(self):
        """baresip answers so, although it was offered events at Opus's rate too."""
        with self.rig() as rig:
            far, near = rig.connect(rig.far(), rig.near(codec="opus/48000/2"))
            self.press(rig, near, far, "3")
            self.press(rig, far, near, "7")
            rig.release(near, far)

    def test_info_becomes_an_event(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            for body in (b"Signal=5\r\nDuration=160\r\n", b"Signal= #\r\nDuration= 100",
                         b"Signal=10\r\nDuration=250\r\n"):
                rig.pbx.expect(200, near.send("INFO", DTMF_RELAY, body))
            rig.pbx.expect(200, near.send("INFO", {"Content-Type": "application/dtmf"}, b"9"))
            rig.until(lambda: far.rtp.digits() == "5#*9", "the digits")
            rig.pbx.expect(415, near.send("INFO", {"Content-Type": "text/html"}, b"Signal=1"))
            rig.pbx.expect(400, near.send("INFO", DTMF_RELAY, b"Signal=x\r\n"))
            rig.release(near, far)
            self.assertEqual(far.rtp.digits(), "5#*9")

    def test_an_event_becomes_info(self):
        for keys, has_events in (({"dtmf": "info"}, True), ({}, False)):
            with self.rig(**keys) as rig:
                near, far = rig.connect(rig.near(has_events=has_events), rig.far())
                for digit in "7#":
                    far.rtp.send_digit(digit)
                    info = near.take("INFO")
                    self.assertEqual(info["Content-Type"], DTMF_RELAY["Content-Type"])
                    self.assertRegex(info.body.decode(), rf"^Signal= ?{digit}\r\nDuration= ?\d+")
                rig.release(near, far)
                self.assertEqual(([packet for packet in near.rtp.received() if packet.kind],
                                  rig.pbx.inbox), ([], []))


class Pools(TrunkTest):
    def ringing(self, rig, fields=None, uri=""):
        """Call, and return both legs, whichever UE was taken."""
        near = rig.near()
        near.call(fields, uri=uri)
        far = rig.far(rig.until(lambda: next((ue for ue in rig.ues if ue.inbox), None), "a call"))
        far.called()
        return near, far

    def end(self, rig, *calls):
        for near, far in calls:
            far.refuse(486)
            near.refused()
        rig.await_idle()
        return [far.ue.name for _, far in calls]

    def status_of(self, rig, fields=None, uri=""):
        return rig.pbx.outcome(rig.near().build(fields, uri=uri)).status

    def test_free_ues_are_taken_in_turn(self):
        with self.rig(NUMBERS, {"max_calls": 1}) as rig:
            names = [self.end(rig, self.ringing(rig))[0] for _ in NUMBERS]
            self.assertCountEqual(names, NUMBERS)
            calls = [self.ringing(rig) for _ in NUMBERS]
            self.assertEqual(self.status_of(rig), 486)
            self.assertCountEqual(self.end(rig, *calls), NUMBERS)

    def test_a_call_names_its_ue(self):
        with self.rig(NUMBERS, {"max_calls": 1}) as rig:
            rig.keys["ue"] = "alice, bob"
            self.assertTrue(rig.reload()["ok"])
            for way in ({"fields": {"X-UE": "bob"}}, {"uri": rig.pbx.dial(NUMBER) + ";ue=bob"}) * 2:
                call = self.ringing(rig, **way)
                self.assertNotIn("X-UE", call[1].invitation)
                self.assertEqual(self.status_of(rig, **way), 486)
                self.assertEqual(self.end(rig, call), ["bob"])
            for name in "carol", "nobody":
                self.assertIn(self.status_of(rig, {"X-UE": name}), (403, 404))
            self.assert_no_call(rig)

    def test_only_registered_ues_are_taken(self):
        with self.rig(("alice", "bob")) as rig:
            rig.ues[0].deregister()
            self.assertEqual([self.end(rig, self.ringing(rig)) for _ in range(2)], [["bob"]] * 2)
            self.assertEqual(self.status_of(rig, {"X-UE": "alice"}), 503)
            rig.ues[1].deregister()
            self.assertEqual(self.status_of(rig), 503)

    def test_each_ue_rings_on_the_trunk_that_serves_it(self):
        with self.rig(NUMBERS) as rig:
            other = Pbx(rig.lab, "127.0.0.4", trunk=(TRUNK, TRUNK_PORT + 1))
            rig.keys["ue"] = "alice"
            rig.lab.sections["trunk other"] = {"listen": f"{TRUNK}:{TRUNK_PORT + 1}",
                                               "peer": other.place, "ue": "alice, bob"}
            self.assertTrue(rig.reload()["ok"])
            for ue, pbx in zip(rig.ues, (rig.pbx, other)):
                far, near = rig.connect(rig.far(ue), rig.near(pbx))
                self.assertEqual((near.invitation["X-UE"], near.invitation.address("To").uri.user),
                                 (ue.name, NUMBERS[ue.name]))
                rig.release(far, near)
            carol = rig.ues[2]
            carol.release(carol.receive_call())
            self.assertEqual(rig.pbx.inbox + other.inbox, [])


class Transfer(TrunkTest):
    def refer(self, near, target):
        return near.send("REFER", {"Refer-To": target, "Contact": near.ue.far_contact(),
                                   "Referred-By": "<sip:forged@pbx>"})

    def test_it_is_refused_by_default(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            rig.pbx.expect(403, self.refer(near, "<sip:+15550123@pbx>"))
            rig.talk(near, far)
            rig.release(near, far)
            self.assert_no_call(rig)

    def test_it_passes_the_same_guards_as_a_call(self):
        with self.rig(transfer="yes", deny="+1900*") as rig:
            near, far = rig.connect(rig.near(), rig.far())
            for target in ("<sip:+19005550100@pbx>", "<tel:+1-900-555-0100>", "<sip:112@pbx>",
                           "<urn:service:sos>", "<sip:bob@ims.example>",
                           "<sip:*21*5550100%23@pbx>"):
                request = self.refer(near, target)
                response = rig.pbx.take(lambda message: message.status, "a response")
                self.assertIs(response.request, request)
                self.assertIn(response.status, (400, 403, 404, 416, 484), target)
            rig.release(near, far)
            self.assert_no_call(rig)

    def test_its_outcome_is_notified(self):
        with self.rig(transfer="yes") as rig:
            for outcome in ("486 Busy Here", "200 OK"):
                near, far = rig.connect(rig.near(), rig.far())
                request = self.refer(near, "<sip:+15550123@pbx>")
                refer = far.expect("REFER")
                self.assertEqual(refer.address("Refer-To").text, "tel:+15550123")
                self.assertNotIn(b"forged", refer.raw)
                rig.ue.reply(refer, 202)
                rig.pbx.expect(202, request)
                rig.ue.expect(200, far.send("NOTIFY", {
                    "Event": "refer", "Subscription-State": "terminated;reason=noresource",
                    "Contact": rig.ue.far_contact("far"), "Content-Type": "message/sipfrag",
                }, f"SIP/2.0 {outcome}\r\n".encode()))
                while "terminated" not in (notify := near.take("NOTIFY"))["Subscription-State"]:
                    self.assertTrue(notify.body.startswith(b"SIP/2.0 1"), notify)
                self.assertTrue(notify.body.startswith(f"SIP/2.0 {outcome[:3]} ".encode()), notify)
                if outcome == "200 OK":
                    rig.pbx.friendly = True
                    near.send("BYE")
                    far.take("BYE")
                else:
                    rig.talk(near, far)
                    rig.release(near, far)
                rig.await_idle()

    def test_the_sound_follows_a_transfer_by_the_far_party(self):
        """It holds the call first, as phones do. The PBX sees only the hold and its end."""
        with self.rig(ue={"accept_transfer": "yes"}) as rig:
            phone = Rtp(rig.lab.namespace, rig.lab.other_address)
            rig.lab.at_exit(phone.close)
            for legs in rig.directions():
                near, far = sorted(rig.connect(*legs), key=lambda leg: leg.ue is rig.ue)
                rig.talk(near, far)
                far.reoffer("sendonly")
                near.reoffered()
                rig.ue.expect(202, far.send("REFER", {"Refer-To": "<sip:carol@ims.example>",
                                                      "Contact": rig.ue.far_contact("far")}))
                far.take("NOTIFY")
                target = Leg(rig.ue, phone)
                target.called()
                target.pick_up()
                target.expect("ACK")
                far.take("NOTIFY")
                far.take("BYE")
                self.assertEqual(near.reoffered(), "sendrecv")
                rig.talk(near, target)
                rig.release(near, target)
                rig.await_idle()


class Reload(TrunkTest):
    def test_a_call_goes_on_if_its_trunk_is_as_it_was(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            self.assertTrue(rig.reload()["ok"])
            del rig.keys["peer"]
            self.assertIn("peer", rig.reload()["error"])
            rig.talk(near, far)
            rig.release(near, far)

    def test_new_keys_hold(self):
        with self.rig() as rig:
            moved = Pbx(rig.lab, "127.0.0.4")
            rig.keys |= {"peer": moved.place, "deny": "+1900*"}
            self.assertTrue(rig.reload()["ok"])
            self.assertEqual(rig.pbx.outcome(rig.near().build()).status, 403)
            self.assertEqual(moved.outcome(rig.near(moved).build(uri=moved.dial("+19005"))).status,
                             403)
            self.assert_no_call(rig)
            rig.release(*rig.connect(rig.far(), rig.near(moved)))

    def test_a_trunk_goes_and_comes(self):
        with self.rig() as rig:
            near, far = rig.connect(rig.near(), rig.far())
            del rig.lab.sections["trunk pbx"]
            self.assertTrue(rig.reload()["ok"])
            near.take("BYE")
            far.take("BYE")
            self.assertFalse(rig.lab.succeeds(rig.lab.command("status")).get("trunks"))
            rig.ue.release(rig.ue.receive_call())
            rig.lab.sections["trunk pbx"] = rig.keys
            self.assertTrue(rig.reload()["ok"])
            rig.release(*rig.connect(rig.near(), rig.far()))

    def test_a_ue_goes_during_its_call(self):
        with self.rig(("alice", "bob")) as rig:
            bob = rig.ues[1]
            near, far = rig.connect(rig.near(), rig.far(bob), {"X-UE": "bob"})
            del rig.lab.sections["ue bob"]
            rig.lab.daemon.write_configuration(rig.lab.sections)
            reload = rig.lab.command("reload")
            near.take("BYE")
            rig.until(reload.replies, "the reload", rig.lab.serve)
            rig.release(*rig.connect(rig.near(), rig.far()))
            rig.pbx.friendly = True
            rig.lab.stop()
