# SPDX-License-Identifier: MIT
"""A phone's services, with baresip's transfer and Kamailio's message waiting."""

import shutil
import socket
from contextlib import closing

from lab import Message, require
from lab.polling import PATIENCE
from lab.sip import unique

from . import baresip
from .baresip import Baresip
from .bench import HIGH, LOW, Bench
from .calls import await_tone
from .case import add
from .core import OUTSIDE
from .phone import Phone
from .process import PEERS, Process

VOICEMAIL_PORT = 5090  # as in scscf.cfg
TABLES = "/usr/share/kamailio/dbtext/kamailio"


def baresip_follows_refer(bench: Bench) -> None:
    transferor, target = bench.pair("udp")
    voice = bench.voice(LOW)
    with closing(Baresip(bench, HIGH)) as far:
        transferor.do("call", uri=baresip.URI)
        far.told("CALL_ESTABLISHED")
        transfer = transferor.start("transfer", uri=target.account.uri)
        target.told("call", state="ringing")
        target.do("answer", **voice.sound)
        reply = transferor.succeeds(transfer)
        require(reply["status"] == 200, "RFC3515 2.4.5", f"the outcome is {reply}")
        transferor.told("call", state="ended")
        await_tone(voice, HIGH)
        target.do("hangup")


def baresip_transfers(bench: Bench) -> None:
    """The recording that began with baresip's tone goes on with the target's."""
    transferee, target = phone_with_services(bench), bench.pair("udp")[1]
    voice, other = bench.voice(LOW), bench.voice(HIGH)
    with closing(Baresip(bench, LOW)) as far:
        transferee.do("call", uri=baresip.URI, **voice.sound)
        await_tone(voice, LOW)
        far.do("transfer", target.account.uri)
        target.told("call", state="ringing", remote=transferee.account.uri)
        target.do("answer", **other.sound)
        transferee.told("call", state="active", remote=target.account.uri)
        far.told("CALL_CLOSED")
        await_tone(voice, HIGH)
        await_tone(other, LOW)
        transferee.do("hangup")
        target.told("call", state="ended")


def phone_with_services(bench: Bench) -> Phone:
    return bench.phone(bench.core.left, codecs="PCMA", accept_transfer="yes",
                       message_waiting="yes")


def publish(bench: Bench, uri: str, summary: str, replaced: str | None = None) -> str:
    """Returns the entity tag of what was published (RFC 3903)."""
    with closing(bench.core.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)) as sock:
        sock.settimeout(PATIENCE)
        sock.connect((OUTSIDE, VOICEMAIL_PORT))
        sock.send(Message(f"PUBLISH {uri} SIP/2.0", {
            "Via": f"SIP/2.0/UDP {OUTSIDE};rport;branch=z9hG4bK{unique()}", "Max-Forwards": 70,
            "From": f"<{uri}>;tag={unique()}", "To": f"<{uri}>", "Call-ID": unique(),
            "CSeq": "1 PUBLISH", "Event": "message-summary", "Expires": 3600,
            "SIP-If-Match": replaced, "Content-Type": "application/simple-message-summary",
        }, summary.encode()).encode())
        response = Message.parse(sock.recv(65536))
    require(response.status == 200, "Kamailio", "refused the PUBLISH", response)
    return response["SIP-ETag"]


def message_waiting(bench: Bench) -> None:
    """The phone subscribes as it registers, so this is the first case to use it."""
    tables = shutil.copytree(TABLES, bench.directory / "tables")
    address = f"{OUTSIDE}:{VOICEMAIL_PORT}"
    with closing(Process(
            bench.core.namespace, bench.directory, bench.out / f"{bench.case}.log",
            "kamailio", "-DD", "-E", "-m", 32, "-w", bench.directory, "-Y", bench.directory,
            "-f", shutil.copy(PEERS / "voicemail.cfg", bench.directory),
            "-A", f"LISTEN=udp:{address}", "-A", f'CONTACT="sip:{address}"',
            "-A", f'DB_URL="text://{tables}"')) as server:
        server.await_output("serving")
        phone = phone_with_services(bench)
        server.await_output("200 to NOTIFY")
        tag = publish(bench, phone.account.uri,
                      "Messages-Waiting: yes\r\nVoice-Message: 2/8 (0/2)\r\n")
        phone.told("message_waiting", state="set", kind="voicemail", count=2)
        status = phone.status
        require(status.get("message_waiting") == [{"kind": "voicemail", "count": 2}], "imsd",
                f"the status is {status}")
        publish(bench, phone.account.uri, "Messages-Waiting: no\r\n", tag)
        phone.told("message_waiting", state="cleared", kind="voicemail")


add("services-message-waiting", message_waiting, {"sip.Event": ("message-summary",)})
add("services-baresip-follows-refer", baresip_follows_refer, {"sip.Method": ("REFER", "BYE")})
add("services-baresip-transfers", baresip_transfers,
    {"sip.Status-Code": ("202",), "sip.Method": ("NOTIFY",)})
