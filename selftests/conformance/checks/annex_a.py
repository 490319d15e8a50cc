# SPDX-License-Identifier: MIT
"""What annex A of TS 34.229-1 asks of a message, beyond the checks that both suites share."""

import re

from lab import Message, headers
from lab.media import direction, directions, formats, preconditions, sections
from lab.session import reliable

from . import message as common
from .model import Model, needs

FIRST_DYNAMIC = 96
PRECONDITION = re.compile(r"a=(curr:qos|conf:qos|des:qos (none|optional|mandatory)) "
                          r"(local|remote) (none|send|recv|sendrecv)")
ANSWERS = {"sendonly": ("recvonly", "inactive"), "recvonly": ("sendonly", "inactive"),
           "inactive": ("inactive",)}


def check(model: Model, message: Message) -> None:
    _check_access_network(model, message)
    if message.body:
        _check_description(model, message)
    if message.status:
        if message.method == "INVITE" and 100 < message.status < 200:
            _check_provisional(model, message)
        elif message.method == "UPDATE" and message.status == 200:
            common.check_contact(model, message, "RFC3311 5.2")
    elif specific := REQUESTS.get(message.method):
        specific(model, message)


def _check_access_network(model: Model, message: Message) -> None:
    need, given = needs(message), message["P-Access-Network-Info"]
    need(not given or message.method != "ACK", "TS34.229-1 A.2.7",
         "P-Access-Network-Info in an ACK")
    need(not given or "".join(given.split()).replace('"', "").lower() == model.cell.lower(),
         "TS24.229 7.2A.4", f"P-Access-Network-Info is not the serving cell, {model.cell}")


def _check_register(model: Model, request: Message) -> None:
    need, clause = needs(request), "TS34.229-1 A.1.1"
    route = request.addresses("Route")
    need(not route or len(route) == 1 and common.leads_to_pcscf(model, request, route[0]), clause,
         "Route is not the P-CSCF alone")
    if request.expires == 0 and request["Contact"] != "*":
        need("Expires" not in request, "TS34.229-1 8.3.4", "Expires beside a Contact that is not *")
    if model.early:
        return
    offered = [given for _, given in common.mechanisms(request.values("Security-Client"))]
    for algorithm in ("hmac-md5-96", "hmac-sha-1-96"):
        need(any(given.get("alg") == algorithm and given.get("ealg") in ("des-ede3-cbc", "aes-cbc")
                 for given in offered), clause, f"{algorithm} is not offered with encryption")
    need(all((given.get("prot", "esp"), given.get("mod", "trans")) == ("esp", "trans")
             for given in offered), clause, "an offer is not of ESP in transport mode")
    given = request.credentials
    if challenge := model.challenges.get(given.get("nonce", "")):
        need(given.get("opaque") == challenge["opaque"], clause, "opaque is not the challenge's")
    if request.sa:
        count = 1 + sum(old.credentials.get("nonce") == given["nonce"] for old in model.requests)
        need(given.get("qop") == "auth" and given.get("cnonce"), clause, "no qop=auth or cnonce")
        need(given.get("nc") == f"{count:08x}", clause, f"nc is not {count}")
        need(given.get("algorithm") == "AKAv1-MD5", clause, "algorithm is not AKAv1-MD5")


def _check_subscribe(model: Model, request: Message) -> None:
    need = needs(request)
    need("Accept" not in request or "application/reginfo+xml" in request.values("Accept"),
         "TS34.229-1 A.1.4", "Accept lacks application/reginfo+xml")


def _check_invite(model: Model, request: Message) -> None:
    need, clause = needs(request), "TS34.229-1 A.2.1"
    need("100rel" in request.values("Supported"), clause, "Supported lacks 100rel")
    need(request.address("From").uri in map(headers.uri, model.identities), clause,
         "From is not an identity that the UE may use")
    need(not model.register or request["Call-ID"] != model.register["Call-ID"], clause,
         "the Call-ID is that of REGISTER")


def _check_prack(model: Model, request: Message) -> None:
    invite, tag = model.invite(request["Call-ID"]), request.address("To").tag
    waiting = [[response["RSeq"], *response["CSeq"].split()]
               for response in (model.responses.get(invite, []) if invite else [])
               if reliable(response) and response.address("To").tag == tag]
    needs(request)(request["RAck"].split() in waiting[-1:], "TS34.229-1 A.2.4",
                   "RAck does not name the last reliable response")


def _check_update(model: Model, request: Message) -> None:
    common.check_contact(model, request, "RFC3311 5.1")
    needs(request)(request.body, "TS34.229-1 A.2.5", "no session description")


REQUESTS = {"REGISTER": _check_register, "SUBSCRIBE": _check_subscribe, "INVITE": _check_invite,
            "PRACK": _check_prack, "UPDATE": _check_update}


def _check_provisional(model: Model, response: Message) -> None:
    need = needs(response)
    if response.status == 183:
        need(reliable(response), "TS34.229-1 A.2.3", "Require lacks 100rel")
        need("UPDATE" in response.values("Allow"), "TS34.229-1 A.2.3", "Allow lacks UPDATE")
    need(reliable(response) == ("RSeq" in response), "RFC3262 3",
         "one of RSeq and Require: 100rel without the other")
    if reliable(response):
        need(response["RSeq"].isdigit() and 0 < int(response["RSeq"]) < 2 ** 32, "RFC3262 7.1",
             "RSeq is out of range")
        earlier = [old for old in model.responses.get(response.request, []) if reliable(old)]
        need(all(int(response["RSeq"]) == int(old["RSeq"]) + 1 for old in earlier[-1:]),
             "TS34.229-1 A.2.6", "RSeq is not one more than the last")


def _check_description(model: Model, message: Message) -> None:
    """What the test requirements of clause 12 ask of every offer and answer."""
    need, (session, *media) = needs(message), sections(message)
    for medium in media:
        for number in formats(medium):
            need(not number.isdigit() or int(number) < FIRST_DYNAMIC
                 or any(line.startswith(f"a=rtpmap:{number} ") for line in medium),
                 "TS34.229-1 12.1.5", f"payload type {number} has no rtpmap")
        for modifier in ("RS", "RR"):
            need(any(re.fullmatch(rf"b={modifier}:\d+", line) for line in medium),
                 "TS24.229 6.1.1", f"an RTP medium has no b={modifier}")
        need(len(directions(medium)) <= 1, "RFC4566 6", "a medium has two directions")
        need(all(map(PRECONDITION.fullmatch, preconditions(medium))), "RFC3312 4",
             "a precondition is malformed, or not segmented")
    need(not preconditions(session), "RFC3312 4", "a precondition outside the media")
    if message.status and message.request.body:
        allowed = ANSWERS.get(direction(message.request))
        need(not allowed or direction(message) in allowed, "RFC3264 6.1",
             "the direction does not answer the offer's")
    if last := model.descriptions.get(message["Call-ID"]):
        _check_successor(message, last)


def _check_successor(message: Message, last: Message) -> None:
    need, new, old = needs(message), sections(message), sections(last)
    origin = old[0][1].split()
    origin[2] = str(int(origin[2]) + (message.body != last.body))
    need(new[0][1].split() == origin, "RFC3264 8", f"the origin is not {' '.join(origin)}")
    need(len(new) >= len(old), "RFC3264 8", "fewer media than before")
