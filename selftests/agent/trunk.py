# SPDX-License-Identifier: MIT
"""What the tests of the trunk share: a rig with both sides, and the two legs of a call."""

import os
import re
import time
from contextlib import contextmanager

from lab import Dialog, sms
from lab.media import FarParty, direction, inverse
from lab.pbx import PASSWORD, PBX, PBX_PORT, TRUNK, TRUNK_PORT, USERNAME, Pbx
from lab.rtp import EVENTS, FRAME, Rtp, payload_types
from lab.session import CAPABILITIES, Session
from lab.tests.common import PATIENT_T1
from lab.ue import ROUTED

from .common import AgentTest

PCMU, PCMA = "PCMU/8000", "PCMA/8000"
NUMBERS = {"alice": "+15550101", "bob": "+15550102", "carol": "+15550103"}
CALLER = "+15550177"
# The keys for softphones, in place of a PBX
SOFTPHONES = {"peer": None, "username": USERNAME, "password": PASSWORD}
# What must not leave the IMS side
OF_THE_IMS = re.compile(
    rb"(?im)^(Security-\w+|P-(Access|Preferred|Called|Associated|Charging|Early|Visited)[\w-]*"
    rb"|Accept-Contact|Service-Route|Path):|^a=(curr|des|conf):|precondition|sec-agree|sigcomp"
    rb"|\+g\.3gpp|\.private|\.a[12]\.ims|2001:db8::1(00)?\b")


class Leg(Session):
    """One side's part in a call. It keeps to one codec, and to events if it `has_events`."""

    def __init__(self, side, rtp, codec=PCMU, has_events=True):
        super().__init__(side)
        self.rtp = rtp
        self.media = FarParty(rtp.address)
        self.codec = codec
        self.formats = [codec, EVENTS] if has_events else [codec]
        self.invitation = self.final = None

    def description(self, flow="", qos=None):
        numbers = {PCMU: 0, PCMA: 8, EVENTS: 101}
        return self.media.offer(flow, qos, {numbers[name]: name for name in self.formats})

    def answer_to(self, offer, qos=None):
        self.rtp.follow(offer)
        return self.media.offer(inverse(direction(offer)), qos,
                                {self.rtp.types[name]: name for name in self.formats})

    def build(self, fields=None, body=None, uri=""):
        identity = {} if isinstance(self.ue, Pbx) else {"P-Asserted-Identity": f"<tel:{CALLER}>"}
        return self.ue.invitation({**CAPABILITIES, **identity, **(fields or {})},
                                  self.description() if body is None else body, uri)

    def call(self, fields=None, body=None, uri=""):
        return self.place(self.build(fields, body, uri))

    def place(self, invite):
        self.invitation = self.ue.send(invite)
        return invite

    def called(self):
        self.invitation = self.ue.expect("INVITE")
        self.ue.reply(self.invitation, 100)
        return self.invitation

    def pick_up(self):
        self.final = self.respond(self.invitation, 200, self.answer_to(self.invitation))

    def answered(self):
        """Take the 200 and what came before it, and acknowledge it."""
        self.final = self.ue.expect(200, self.invitation)
        self._pass_over_progress()
        self._dialog = Dialog.of(self.final)
        self.rtp.follow([response for response in self.invitation.responses if response.body][-1])
        self.ack(self.final)
        return self.final

    def refused(self):
        self.final = self.ue.take(lambda message: message.status >= 200
                                  and message.request is self.invitation, "final response")
        self._pass_over_progress()
        self.ue.ack(self.final)
        return self.final

    def refuse(self, status, fields=None):
        self.ue.reply(self.invitation, status, fields, tag=self.party)
        self.ue.expect("ACK")

    def cancelled(self):
        cancel = self.ue.expect("CANCEL")
        self.ue.reply(cancel, 200, tag=self.party)
        self.refuse(487)
        return cancel

    def send(self, method, fields=None, body=b""):
        return self.ue.send(self.ue.request(method, self.dialog, fields, body, ROUTED))

    def take(self, method):
        """The next such request, which gets a 200."""
        request = self.expect(method)
        self.ue.reply(request, 200)
        return request

    def reoffer(self, flow):
        """A whole re-INVITE. Returns the 200."""
        response = self.ue.expect(200, self.offer("INVITE", self.description(flow)))
        self.ack(response)
        return response

    def reoffered(self):
        """Answer an offer in a re-INVITE or an UPDATE, and return its direction."""
        request = self.ue.take(lambda message: message.summary in ("INVITE", "UPDATE"), "offer")
        self.respond(request, 200, self.answer_to(request))
        if request.method == "INVITE":
            self.ue.expect("ACK")
        return direction(request)

    def _pass_over_progress(self):
        self.ue.inbox[:] = [message for message in self.ue.inbox
                            if message not in self.invitation.responses]


class Rig:
    """`ue` is the first of `ues`. Each is the network as that UE sees it."""

    def __init__(self, lab, pbx):
        self.lab, self.pbx = lab, pbx
        self.ues = lab.ues
        self.ue = lab.ues[0]
        self.keys = lab.sections["trunk pbx"]
        self._near, self._far = Rtp(lab.ue_namespace, pbx.own), Rtp(lab.namespace, lab.address)
        lab.at_exit(self._near.close)
        lab.at_exit(self._far.close)

    def near(self, pbx=None, **options):
        return Leg(pbx or self.pbx, self._near, **options)

    def far(self, ue=None, **options):
        return Leg(ue or self.ue, self._far, **options)

    def directions(self):
        """A caller and a callee for a call that goes out, then for one that comes in."""
        yield self.near(), self.far()
        yield self.far(), self.near()

    def connect(self, caller, callee, fields=None, body=None, uri=""):
        caller.call(fields, body, uri)
        return self.complete(caller, callee)

    def complete(self, caller, callee):
        callee.called()
        callee.pick_up()
        caller.answered()
        callee.expect("ACK")
        return caller, callee

    def release(self, leg, other, fields=None):
        """Returns the BYE that the other gets."""
        request = leg.send("BYE", fields)
        bye = other.take("BYE")
        leg.ue.expect(200, request)
        return bye

    def until(self, condition, what, step=lambda: None):
        """`step` is done each 20 ms."""
        deadline = time.time() + self.lab.patience
        while not (result := condition()):
            assert time.time() < deadline, f"waited in vain for {what}"
            step()
            self.lab.wait_until(time.time() + 0.02)
        return result

    def relays(self, source, sink):
        """A payload of noise, which no codec would keep, arrives as it was sent."""
        noise = os.urandom(FRAME)
        self.until(lambda: any(packet.payload == noise for packet in sink.rtp.received()),
                   f"RTP from {source.ue.name}", lambda: source.rtp.send(source.codec, noise))

    def talk(self, one, other):
        self.relays(one, other)
        self.relays(other, one)

    def status(self):
        return self.lab.succeeds(self.lab.command("status"))["trunks"][0]

    def count(self, name):
        return self.status()["counters"][name]

    def await_idle(self):
        self.until(lambda: not self.status()["calls"]
                   and not any(ue.status()["calls"] for ue in self.ues), "the end of all calls")

    def reload(self):
        self.lab.daemon.write_configuration(self.lab.sections)
        return self.lab.outcome(self.lab.command("reload"))


class TrunkTest(AgentTest):
    @contextmanager
    def rig(self, names=("alice",), ue=None, lab=None, pbx=None, registered=True, **keys):
        """Keywords are keys of the trunk; None removes one.

        In the end no call may be left, and the PBX must have seen nothing of the IMS.
        """
        with self.lab(**(lab or {})) as network:
            for name in names:
                each = network.add_ue(name, **{"t1": PATIENT_T1, "tcp_switch": "no",
                                               "smsc": sms.CENTRE, **(ue or {})})
                each.identities = [f"sip:{NUMBERS[name]}@ims.example", f"tel:{NUMBERS[name]}"]
            keys = {"listen": f"{TRUNK}:{TRUNK_PORT}", "peer": f"{PBX}:{PBX_PORT}", **keys}
            network.sections["trunk pbx"] = {key: value for key, value in keys.items() if value}
            rig = Rig(network, Pbx(network, **(pbx or {})))
            network.start()
            for each in network.ues if registered else ():
                each.register()
            network.settle()
            yield rig
            if network.daemon.process.poll() is None:
                rig.await_idle()
            for message in rig.pbx.transcript:
                if message.from_ue:
                    self.assertIsNone(OF_THE_IMS.search(message.raw), message)
            rig.pbx.friendly = True

    def assert_no_call(self, rig):
        """Nothing has gone to the network, up to a request that the UE answers."""
        for ue in rig.ues:
            ue.expect(200, ue.send(ue.standalone("OPTIONS")))
            self.assertEqual([message.start for message in ue.inbox], [])

    def codecs(self, message):
        return [name for name in payload_types(message).values() if "telephone-event" not in name]
