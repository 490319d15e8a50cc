# SPDX-License-Identifier: MIT
"""What the UE and charon agree on: algorithms, proofs, encapsulation, and new keys."""

import os
import socket
from functools import partial

from lab import require
from lab.polling import until

from . import pki
from .case import GUEST, NATIVE, Run, add
from .gateway import APN, REKEYS, Policy
from .judge import CREATE_CHILD_SA, EXCHANGE, NOTIFY
from .network import Network
from .wifi import EPDG_NAME, IKE_PORT

# Every cipher with every hash, and every group. imsd and charon have the same names for them.
CBC = [f"{cipher}-{digest}" for cipher in ("aes128", "aes256")
       for digest in ("sha1", "sha256", "sha384", "sha512")]
GCM = ["aes128gcm16", "aes256gcm16"]
GROUPS = ["modp2048", "modp3072", "ecp256", "ecp384", "ecp521", "curve25519"]
COOKIE, REKEY_SA = "16390", "16393"
ROUNDS = 3
# In milliseconds. So long that only a loss makes the UE repeat a request.
PATIENT_T1 = 60000


def algorithms(run: Run) -> None:
    """The UE has its defaults, and charon allows one suite at a time."""
    network = Network(run, auto_register="no")
    network.start()
    for number, esp in enumerate(CBC + GCM):
        ike = f"{esp}{'-prfsha384' * (esp in GCM)}-{GROUPS[number % len(GROUPS)]}"
        network.epdg.apply(Policy(ike, esp))
        network.do("register")
        network.check_tunnel(ike=ike, esp=esp)
        network.ping()
        network.do("deregister")
        network.until(lambda: not network.epdg.sas, "the end of the IKE SA")


def weak_group(run: Run) -> None:
    """MODP-1024 is taken only where it is named."""
    network = Network(run, policy=Policy("aes128-sha1-modp1024", "aes128-sha1"))
    _await_refusal(network)
    require("NO_PROP" in network.epdg.log, "charon", "it refused for another reason")
    network.ue.configure(epdg_algorithms="modp1024")
    network.register()
    network.check_tunnel(ike="aes128-sha1-modp1024")


def eap_only(run: Run) -> None:
    network = Network(run, policy=Policy(key=""))
    network.register()
    network.check_tunnel(authentication="eap-only")


def authority(key: str, run: Run) -> None:
    """Under another CA the card is never asked."""
    path = run.directory / "ca.pem"
    network = Network(run, policy=Policy(key=key), epdg_ca=str(path))
    path.write_text(pki.issue("ecdsa", APN, EPDG_NAME).authority)
    reason = _await_refusal(network)
    require("certificate" in reason and not network.epdg.aaa.challenges, "RFC7296 2.16",
            f"it went on to EAP, or failed otherwise: {reason}")
    path.write_text(network.epdg.credentials.authority)
    network.register()
    network.check_tunnel(authentication="certificate")


def resynchronisation(run: Run) -> None:
    """The AuC loses its SQN. The lab's vectors for IMS have moved the same card's on."""
    network = Network(run)
    network.register()
    network.stop()
    network.ue.subscriber.sqn = 0
    network.register()
    require(network.epdg.aaa.challenges == 3, "RFC4187 6.3.1", "there was not exactly one AUTS")


def cookie(run: Run) -> None:
    """charon asks for one while an SA is half open, so the router begins one and leaves it."""
    network = Network(run, policy=Policy(charon={"cookie_threshold": 1, "half_open_timeout": 600}))
    network.register()
    network.do("deregister")
    first = next(frame for frame in network.wifi.frames if frame.ports[1:] == (IKE_PORT,))
    with network.wifi.router.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.sendto(os.urandom(8) + first.payload[16:], (network.epdg.address, IKE_PORT))
        network.until(lambda: network.epdg.log.count("generating IKE_SA_INIT response") == 2,
                      "a half-open SA")
    network.do("register")
    require("parsed IKE_SA_INIT request 0 [ N(COOKIE)" in network.epdg.log, "RFC7296 2.6",
            "no request began with a COOKIE")


def fragments(run: Run) -> None:
    network = Network(run, policy=Policy(key="rsa", charon={"fragment_size": 300}))
    network.register()
    require("generating IKE_AUTH response 1 [ EF(4/" in network.epdg.log, "RFC7383 2.3",
            "charon sent no fragments")


def rekeys(starter: str, esp: str, run: Run) -> None:
    """Under a call and a stream of requests, of which none may need repeating."""
    network = Network(run, policy=Policy("aes128-sha256-ecp256", esp), t1=PATIENT_T1,
                      t2=PATIENT_T1, clock_rate=6 if run.datapath == "kernel" else 20)
    if starter == "ue":
        network.ue.configure(epdg_ike_rekey=70, epdg_esp_rekey=60)
    network.register()
    voice = network.call()
    for kind, counter in [*REKEYS.items()] * ROUNDS:
        def renewed() -> bool:
            network.do("options", uri=network.ue.far_party)
            return bool(network.tunnel[counter] > before)

        before = network.tunnel[counter]
        if starter == "epdg":
            network.epdg.rekey(kind)
        network.until(renewed, f"a new {kind} SA")
        network.until(lambda: network.epdg.settled, "the end of the old SA")
    network.await_echo(voice)
    repeated = [message for message in network.ue.transcript if message.original]
    require(not repeated, "RFC7296 2.8", "a message was lost", repeated[:1])
    require(network.epdg.aaa.challenges == 1, "RFC7296 2.8", "the tunnel was made anew")
    child = until(lambda: network.epdg.children, "a child SA")[-1]
    require(("dh-group" in child) == ("ecp" in esp), "RFC7296 1.3.1", f"charon's SA is {child}")


def no_nat(family: int, run: Run) -> None:
    """The kernel's ESP is plain then. The agent's is in UDP all the same."""
    network = Network(run, run.wifi(family, nat=False), family=10 - family)
    network.register()
    network.call()
    network.check_tunnel(nat=run.datapath == "user")
    plain = any(frame.spi for frame in network.wifi.frames if frame.from_ue)
    require(plain == (run.datapath == "kernel"), "RFC7296 2.23", "the wrong encapsulation")


def _await_refusal(network: Network) -> str:
    """Start imsd and stop it again. Returns why it had no tunnel."""
    network.start()
    network.until(lambda: network.tunnel["state"] == "waiting", "a refusal")
    reason: str = network.tunnel["reason"]
    network.stop()
    return reason


add("algorithms", algorithms, GUEST, NATIVE)
add("weak-group", weak_group, NATIVE)
add("eap-only", eap_only, NATIVE)
for _key in ("rsa", "ecdsa"):
    add(f"ca-{_key}", partial(authority, _key), NATIVE)
add("resynchronisation", resynchronisation, NATIVE)
add("cookie", cookie, NATIVE, shown={NOTIFY: (COOKIE,)})
add("fragments", fragments, NATIVE)
for _suffix, _esp in (("", "aes128-sha256"), ("-pfs", "aes128gcm16-ecp384")):
    add(f"rekey-by-ue{_suffix}", partial(rekeys, "ue", _esp), GUEST, NATIVE,
        shown={NOTIFY: (REKEY_SA,)})
    add(f"rekey-by-epdg{_suffix}", partial(rekeys, "epdg", _esp), GUEST, NATIVE,
        shown={EXCHANGE: (CREATE_CHILD_SA,)})
for _family in (4, 6):
    add(f"no-nat-ipv{_family}", partial(no_nat, _family), GUEST, NATIVE)
