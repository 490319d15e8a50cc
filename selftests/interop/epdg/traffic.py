# SPDX-License-Identifier: MIT
"""From a card in a reader to a call and an SMS; and large messages, in each family."""

import socket
import subprocess
from contextlib import closing
from functools import partial

from lab import require
from lab.daemon import Daemon, Settings
from lab.device import Reader, Uicc, add_reader, usim
from lab.device.files import File, bcd, linear, tlv
from lab.netns import DEVICE
from lab.polling import until

from .. import centre
from ..bench import TRANSPORTS, Bench
from ..calls import Call
from ..core import P_CSCF, batch
from ..hss import Account
from ..phone import Phone
from .case import GUEST, NATIVE, Run, add
from .gateway import REKEYS, Epdg, Policy
from .judge import CREATE_CHILD_SA, EXCHANGE
from .network import Network
from .wifi import ROUTER, Wifi

INNER = "192.0.2.100", "2001:db8:45::100"
EF_SMSP, EF_PSISMSC = 0x6F42, 0x6FE5
TEXT = "Sent over Wi-Fi"
# Of bodies. A step is under a cipher's block, and one of the messages just fills a packet.
SIZES = (*range(300, 1100, 13), 3000, 9000)


class CardPhone(Phone):
    """Its card also names the service centre (TS 31.102 4.2.27, 4.5.9)."""

    def __init__(self, run: Run, wifi: Wifi, account: Account, daemon: Settings,
                 settings: Settings) -> None:
        application = usim(account, account.imsi)
        number = b"\x05\x91" + bcd(centre.NUMBER[1:], 4)
        parameters = b"\xfd" + b"\xff" * 12 + number.ljust(15, b"\xff")
        application.files[EF_SMSP] = File(parameters, len(parameters))
        application.files[EF_PSISMSC] = linear([tlv(0x80, centre.URI.encode())])
        self.card = Uicc(application)
        reader = run.enter_context(closing(Reader(wifi.router, run.directory)))
        reader.insert(self.card)
        self._attach(account, INNER[0], run.enter_context(closing(Daemon(
            run.binaries / "imsd", wifi.host, run.directory,
            {"daemon": {"dns": ROUTER, "log_level": "debug", **daemon},
             "ue home": {"card": "pcsc", "epdg": "auto", "epdg_key_log": str(run.key_log),
                         **settings}}, reader.environment))))
        run.callback(lambda: (run.out / "imsd.log").write_text(self.daemon.log))


def kamailio(datapath: str, run: Run) -> None:
    """On the `kernel` datapath nothing says so: it is what imsd chooses."""
    def rekey() -> None:
        for kind, counter in REKEYS.items():
            before: int = phone.status["tunnel"][counter]
            epdg.rekey(kind)
            until(lambda: before < int(phone.status["tunnel"][counter]), f"a new {kind} SA")
            until(lambda: epdg.settled, "the end of the old SA")

    # The guest has no udev to make /dev/net/tun.
    subprocess.run(["modprobe", "tun"], check=True)
    (run.out / "core").mkdir()
    bench = Bench(run, run.binaries, run.out / "core")
    bench.case = "core"
    run.callback(bench.save)
    wifi, namespace = run.wifi(), bench.core.left.namespace
    batch(namespace, "ip", f"route add {P_CSCF} dev {DEVICE}",
          f"route add {bench.core.right.network} dev {DEVICE}")
    epdg = Epdg(run, wifi, namespace, run.directory / "epdg", run.out / "epdg", "kernel", INNER,
                P_CSCF, Policy(key="rsa"))
    wifi.serve_names(run.out / "dnsmasq.log")
    other = bench.phone(bench.core.right, **TRANSPORTS["udp"])
    account = bench.core.hss.provision()
    epdg.aaa.subscribers[account.imsi] = account
    phone = CardPhone(run, wifi, account, *(({"datapath": "user"}, {"epdg_datapath": "user"})
                                            if datapath == "user" else ({}, {})))
    until(lambda: str(phone.status["state"]) == "registered", "the registration")
    phone.learn_keys()
    run.sets += phone.sets.values()
    tunnel = phone.status["tunnel"]
    require((phone.do("status")["datapath"], tunnel["datapath"], tunnel["nat"])
            == (datapath, datapath, True), "imsd", f"its status is {phone.do('status')}")

    call = Call(bench, phone, other)
    call.talk()
    rekey()
    call.talk()
    with closing(centre.Centre(bench.core)) as smsc:
        command = phone.start("sms", uri=other.account.number, text=TEXT)
        tpdu = smsc.take(account)
        rekey()
        phone.succeeds(command)
        smsc.deliver(other.account, 1, tpdu)
    other.told("message", text=TEXT)
    call.talk()
    call.hang_up(other)
    require(epdg.aaa.challenges == 1 and len(phone.card.authentications) == 2, "RFC7296 2.8",
            "the tunnel or the registration was made anew")
    phone.stop()
    until(lambda: not epdg.sas, "the end of the IKE SA")


def card(run: Run) -> None:
    """With the lab's P-CSCF, which unlike Kamailio's needs no ESP from the kernel."""
    network = Network(run, epdg="auto")
    network.wifi.serve_names(run.out / "dnsmasq.log")
    uicc = Uicc(usim(network.ue.subscriber, network.imsi))
    add_reader(network.ue, uicc)
    network.ue.configure("imsi")
    network.register()
    network.check_tunnel(state="up", datapath=run.datapath, nat=True,
                         addresses=[network.ue.address], pcscfs=[network.address],
                         authentication="unverified-certificate")
    voice = network.call()
    for kind, counter in REKEYS.items():
        network.epdg.rekey(kind)
        network.until(lambda: network.tunnel[counter], f"a new {kind} SA")
        network.until(lambda: network.epdg.settled, "the end of the old SA")
    network.await_echo(voice)
    network.ping()
    require(uicc.authentications == ["USIM"] * 2, "TS33.402 8.2.2",
            f"the card's challenges were {uicc.authentications}")
    network.stop()
    until(lambda: not network.epdg.sas, "the end of the IKE SA")


def large(outer: int, inner: int, transport: str, run: Run) -> None:
    """What is too large for the tunnel is divided inside it: many NATs drop fragments."""
    network = Network(run, run.wifi(outer), Policy(esp="aes256-sha512"), family=inner,
                      transport=transport, tcp_switch="no")
    ue = network.ue
    ue.transport = transport
    network.register()
    for size in SIZES[::1 if transport == "udp" else len(SIZES) - 1]:
        network.do("message", uri=ue.far_party, text="u" * size)
        network.ask(ue.standalone("MESSAGE", {"Content-Type": "text/plain"}, b"d" * size))
        sent = [message for message in ue.transcript
                if message.from_ue and message.summary == "MESSAGE"][-1]
        require((sent.body, sent.hop.transport) == (b"u" * size, transport), "the tunnel",
                f"a MESSAGE of {size} bytes came otherwise", sent)
    require(network.do("inbox")["messages"][-1]["text"] == "d" * SIZES[-1], "the tunnel",
            "the longest MESSAGE is not in the inbox")
    frames = [frame for frame in network.wifi.frames if frame.from_ue]
    require(not any(frame.offset for frame in frames), "the tunnel", "its ESP was fragmented")
    require(any(frame.protocol == socket.IPPROTO_UDP and len(frame.data) > network.tunnel["mtu"]
                for frame in frames), "the tunnel", "no packet filled it")


_CALL = {EXCHANGE: (CREATE_CHILD_SA,), "sip.Method": ("REGISTER", "INVITE"),
         "frame.protocols": ("rtp",)}
for _name, _datapath in (("xfrm", "kernel"), ("tun", "user")):
    add(f"kamailio-{_name}", partial(kamailio, _datapath), GUEST,
        shown={**_CALL, "gsm_sms.sms_text": (TEXT,)})
add("card", card, GUEST, NATIVE, shown=_CALL)
for _outer, _inner in ((4, 4), (4, 6), (6, 4), (6, 6)):
    add(f"large-udp-{_inner}-in-{_outer}", partial(large, _outer, _inner, "udp"), GUEST, NATIVE)
for _inner in (4, 6):
    add(f"large-tcp-{_inner}-in-4", partial(large, 4, _inner, "tcp"), GUEST)
