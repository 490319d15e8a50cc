# SPDX-License-Identifier: MIT
"""The webhook: its keys, its requests, and what it does when the receiver or imsd fails."""

import ast
import base64
import ipaddress
import itertools
import re
import shutil
import ssl
import subprocess
import sys
import threading
import time
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from lab import Failure, sms
from lab.gateway import Gateway
from lab.receiver import Receiver
from probe import Probe

from .common import ACCOUNT, SAMPLES, FileTest, run
from .faults import T1
from .test_messages import BOB, EVERY_BYTE, HOSTILE, MessageTest, sealed

SECRET = "whsec_" + base64.b64encode(b"a secret of thirty-two bytes ...").decode()
# The first wait is then at most 0.1 s, and a request has 1.5 s.
FAST = 20


class Keys(FileTest):
    def check(self, lines):
        return run("imsd", "-c", self.write(f"[daemon]\n{lines}\n{ACCOUNT}"), "--check")

    def test_check_hides_what_may_be_secret(self):
        for url, shown in (("https://me:hush@example.net:8443/hush?hush",
                            "https://(hidden)@example.net:8443/(hidden)"),
                           ("HTTP://[::1]:8080", "http://[::1]:8080/"),
                           ("http://my_host?hush", "http://my_host/(hidden)")):
            result = self.check(f"webhook = {url}\nwebhook_secret = {SECRET}\n"
                                "webhook_events = DTMF call")
            self.assertIn(f"webhook = {shown}\nwebhook_secret = (hidden)\n"
                          "webhook_events = call, dtmf\n", result.stdout)

    def test_bad_values_name_their_fault_and_no_secret(self):
        for line, cause in (("webhook = file:///hush", "must begin with http"),
                            ("webhook = http://me:1/hush@host/", "%2F"),
                            ("webhook = http://me:hush/", "needs a host"),
                            ("webhook = http:///hush", "needs a host"),
                            ("webhook = http://host/hush hush", "%20"),
                            ("webhook = http://host/hush", "needs a webhook_secret"),
                            ("webhook_secret = " + "hush" * 10, "openssl rand"),
                            ("webhook_secret = whsec_hush", "24 to 64 bytes"),
                            ("webhook_secret = whsec_" + "hush" * 22, "24 to 64 bytes"),
                            ("webhook_events = call, sms", "takes any of: all, message")):
            with self.subTest(line):
                result = self.check(line)
                self.assert_one_error(result, cause)
                self.assertNotIn("hush", result.stderr)


class WebhookTest(MessageTest):
    def prepare(self, rate=1, tls=None, listening=True, **keys):
        """Sets `ue` and `receiver`. imsd is not started yet."""
        lab = self.enterContext(self.lab(clock_rate=rate))
        self.ue = lab.add_ue(t1=T1, t2=4 * T1, tcp_switch="no", smsc=sms.CENTRE)
        self.receiver = Receiver(lab, tls)
        if listening:
            self.receiver.listen()
        lab.sections["daemon"] |= self.receiver.settings | keys
        return lab

    def begin(self, *arguments, **keys):
        lab = self.prepare(*arguments, **keys)
        lab.start()
        self.ue.register()
        return lab

    def until(self, condition):
        deadline = time.time() + self.ue.lab.patience
        while not (result := condition()):
            self.assertLess(time.time(), deadline, self.ue.lab.daemon.log)
            self.ue.lab.poll(0.005)
        return result

    def state(self):
        return self.ue.lab.succeeds(self.ue.lab.command("status")).get("webhook")

    def failure(self, part):
        self.until(lambda: part in self.state().get("last_failure", {}).get("reason", ""))

    def drained(self):
        """The texts that the receiver has taken, once no more wait."""
        self.until(lambda: not self.state()["backlog"])
        return [post.event.get("text") for post in self.receiver.taken()]

    def reload(self, **keys):
        lab = self.ue.lab
        lab.sections["daemon"] = {key: value for key, value
                                  in (lab.sections["daemon"] | keys).items() if value}
        lab.daemon.write_configuration(lab.sections)
        return lab.outcome(lab.command("reload"))

    def hold(self):
        """The receiver answers nothing until the result is set."""
        gate = threading.Event()
        self.addCleanup(gate.set)
        self.receiver.answer = lambda post: gate.wait() and 200
        return gate


class Requests(WebhookTest):
    def test_it_posts_what_monitor_gives_and_hostile_text_stays_text(self):
        lab = self.begin(webhook_events="call")
        monitor = lab.command("monitor")
        lab.succeeds(monitor)
        self.receive(self.ue, HOSTILE.encode())
        self.receive(self.ue, EVERY_BYTE * 4, "image/png")
        Gateway(self.ue).deliver(*sms.deliver('"\r\nX: y', HOSTILE * 3))
        self.ue.place_call()
        self.ue.hang_up()
        self.ue.deregister()
        self.assertEqual(self.drained()[:3], [HOSTILE, None, HOSTILE * 3])
        events = monitor.replies()[1:]
        self.assertEqual(events[-1]["event"], "registration")
        self.assertEqual([post.event for post in self.receiver.posts],
                         [event for event in events if event["event"] != "registration"])
        for post in self.receiver.posts:
            self.assertEqual((post.path, post.headers["Content-Type"], len(post.headers)),
                             ("/hook", "application/json", 8))
        self.assertEqual(self.state(), {"backlog": 0, "posted": len(self.receiver.taken()),
                                        "failures": 0, "dropped": 0})
        self.assertEqual(len(self.inbox(self.ue)), 3)

    def test_the_receiver_of_the_manual(self):
        page = (Path(__file__).parents[2] / "Documentation/webhook.md").read_text()
        keys, code = re.findall(r"```\w+\n(.*?)```", page, re.S)
        keys = dict(re.findall(r"^(\w+) = (.*)", keys, re.M))
        lab = self.prepare(FAST, **keys | {"webhook_secret": SECRET})
        output = lab.directory / "output"
        with lab.ue_namespace.entered(), output.open("w") as file:
            process = self.enterContext(subprocess.Popen(
                [sys.executable, "-c", code], stdout=file, stderr=subprocess.DEVNULL,
                env={"WEBHOOK_SECRET": keys["webhook_secret"], "PYTHONUTF8": "1"}))
        self.addCleanup(process.kill)
        lab.start()
        self.ue.register()
        self.receive(self.ue, HOSTILE.encode())
        self.failure("401")
        self.assertEqual(output.read_text(), "")
        self.assertTrue(self.reload(**keys)["ok"])
        self.until(lambda: not self.inbox(self.ue))
        _, event = output.read_text("utf-8").split("\n")[0].split(" ", 1)
        self.assertEqual(ast.literal_eval(event)["text"], HOSTILE)

    def test_no_proxy_no_redirect_and_no_secret_in_the_log(self):
        lab = self.prepare(log_level="debug")
        other = Receiver(lab)
        other.listen()
        lab.environment |= dict.fromkeys(("http_proxy", "ALL_PROXY"), other.url[:-len("/hook")])
        lab.environment |= {"no_proxy": "", "NO_PROXY": ""}
        url = self.receiver.url.replace("//", "//me:hush%2F@")
        lab.sections["daemon"]["webhook"] = url + "?hush"
        self.receiver.answer, self.receiver.fields = lambda post: 307, {"Location": other.url}
        lab.start()
        self.ue.register()
        self.receive(self.ue, b"1")
        self.failure("307, and redirects are not followed")
        post = self.receiver.posts[0]
        self.assertEqual((post.path, post.headers["Authorization"], other.posts),
                         ("/hook?hush", "Basic " + base64.b64encode(b"me:hush/").decode(), []))
        status = self.imsctl(lab, "status").stdout
        self.assertRegex(status, r"webhook: 1 waiting, 0 posted, 0 dropped\n"
                                 r"  last failure, \d+ s ago: the receiver answered 307")
        self.assertIn("\nims_webhook_backlog 1\n", self.imsctl(lab, "stats", "--prometheus").stdout)
        for secret in ("hush", self.receiver.settings["webhook_secret"][6:]):
            self.assertNotIn(secret, lab.daemon.log + status)

    def certify(self, name, extension, key, issuer_key):
        """Writes the certificate and its key. The issuer is the one named "ca"."""
        subject, issuer = (x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])
                           for text in (name, "ca"))
        certificate = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(),
            datetime.now() - timedelta(2), datetime.now() + timedelta(2)
        ).add_extension(extension, False).sign(issuer_key, hashes.SHA384())
        path = self.ue.lab.directory / name
        path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM) + key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption()))
        return path

    def test_https_needs_a_trusted_certificate_for_that_host(self):
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        lab = self.begin(tls=tls)
        ca_key = rsa.generate_private_key(65537, 2048)
        ca = self.certify("ca", x509.BasicConstraints(True, None), ca_key, ca_key)

        def serve_as(address):
            names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
            key = ec.generate_private_key(ec.SECP256R1())
            tls.load_cert_chain(self.certify("server", names, key, ca_key))

        serve_as(lab.other_address)
        self.receive(self.ue, b"1")
        self.failure("unable to get local issuer")
        self.assertIn("cannot read webhook_ca", self.reload(webhook_ca="/nowhere")["error"])
        self.reload(webhook_ca=ca)
        self.failure("subject name")
        self.assertEqual(self.receiver.posts, [])
        serve_as(lab.address)
        self.receiver.fields = {"Connection": "close"}
        self.reload()
        self.assertEqual(self.drained(), ["1"])
        tls.maximum_version = ssl.TLSVersion.TLSv1_2
        self.receive(self.ue, b"2")
        self.assertEqual(self.drained(), ["1", "2"])


class Faults(WebhookTest):
    def test_an_outage_keeps_the_order_and_the_waits_grow(self):
        lab = self.begin(FAST, listening=False)
        for text in (b"1", b"2", b"3", b"4"):
            self.receive(self.ue, text)
        self.failure("connect")
        self.delete(self.ue, 3)
        self.assertEqual(self.state()["backlog"], 3)
        lab.stop()
        statuses = iter((503, 429, 502, 504))
        self.receiver.answer = lambda post: next(statuses, 200)
        self.receiver.listen()
        self.revive(self.ue)
        self.assertEqual(self.drained(), ["1", "2", "4"])
        tries = self.receiver.posts[:5]
        self.assertEqual({(post.id, post.body) for post in tries}, {(tries[0].id, tries[0].body)})
        for least, (one, other) in zip((1, 2, 4, 8), itertools.pairwise(tries)):
            self.assertGreater((other.time - one.time) * FAST, 0.9 * least)
        self.assertEqual(lab.daemon.log.count("answered"), 1)

    def test_retry_after_counts(self):
        self.begin(FAST)
        self.receiver.fields = {"Retry-After": "10"}
        self.receiver.answer = lambda post: 429 if len(self.receiver.posts) == 1 else 200
        self.receive(self.ue, b"1")
        self.assertEqual(self.drained(), ["1"])
        self.assertGreater((self.receiver.posts[1].time - self.receiver.posts[0].time) * FAST, 9)

    def test_what_is_refused_holds_up_no_other(self):
        self.begin(5 * FAST, webhook_delete="yes", webhook_events="message_waiting")
        refusals = {"crash": 0, "error": 500, "firewall": 403, None: 400}
        self.receiver.answer = lambda post: refusals.get(post.event.get("text"), 200)
        Gateway(self.ue).deliver(sms.deliver_units(BOB, b"", 0xC8))
        for text in ("crash", "error", "firewall", "fine"):
            self.receive(self.ue, text.encode())
        self.until(lambda: self.texts(self.ue) == ["crash", "error", "firewall"])
        self.until(lambda: self.state()["dropped"] == 1)
        refusals.clear()
        self.reload()
        self.assertCountEqual(self.drained(), ["fine", "crash", "error", "firewall"])
        self.until(lambda: not self.inbox(self.ue))

    def test_a_silent_receiver_times_out(self):
        self.begin(5 * FAST)
        gate = self.hold()
        self.receive(self.ue, b"1")
        self.failure("no answer in 30 s")
        gate.set()
        self.assertEqual(self.drained(), ["1"])

    def test_a_slow_receiver_stalls_nothing_and_events_are_bounded(self):
        lab = self.begin(webhook_events="all")
        self.drained()
        gate = self.hold()
        self.receive(self.ue, b"first")
        self.receive(self.ue, b"second")
        five_kinds = sms.header_of(*((1, bytes([kind, 1])) for kind in (0, 1, 2, 3, 7)))
        Gateway(self.ue).deliver(*[sms.deliver_units(BOB, b"", sms.GSM7, five_kinds)] * 202)
        self.ping(self.ue)
        self.assertEqual((self.state()["backlog"], self.state()["dropped"]), (2 + 1004, 6))
        self.assertEqual(lab.daemon.log.count("the oldest are dropped"), 1)
        gate.set()
        self.until(lambda: {"first", "second"} <= {post.event.get("text")
                                                   for post in self.receiver.taken()[:9]})

    def test_ues_post_side_by_side_and_may_go_meanwhile(self):
        lab = self.prepare(webhook_delete="yes")
        bob = lab.add_ue("bob", t1=T1, t2=4 * T1, smsc=sms.CENTRE)
        lab.start()
        gate = self.hold()
        same = sms.deliver(BOB, "1") + sms.deliver(BOB, "2")
        for ue in (self.ue, bob):
            ue.register()
            Gateway(ue).deliver(*same)
        self.until(lambda: len(self.receiver.posts) == 2)
        self.assertEqual([(post.event["ue"], post.event["text"]) for post in self.receiver.posts],
                         [("alice", "1"), ("bob", "1")])
        bob.deregister()
        lab.sections["ue bob"]["auto_register"] = "no"
        self.assertEqual(self.reload()["changed"], 1)
        self.delete(self.ue, 1)
        gate.set()
        self.assertCountEqual(self.drained(), ["1", "1", "2", "2"])
        self.until(lambda: not self.inbox(self.ue) and not self.inbox(bob))


class Storage(WebhookTest):
    def test_what_was_taken_is_remembered(self):
        lab = self.begin()
        gateway, (first, second) = Gateway(self.ue), sms.deliver(BOB, "long" * 50)
        self.receiver.answer = lambda post: 500 if post.event["text"] == "4" else 200
        self.receive(self.ue, b"1")
        gateway.deliver(first)
        for text in (b"3", b"4", b"5", b"6"):
            self.receive(self.ue, text)
        self.until(lambda: self.state()["posted"] == 4)
        ledger = self.folder(self.ue) / "ledger"
        self.until(lambda: ledger.exists() and b"\nposted 1 3 5-6\n" in ledger.read_bytes())
        refused = next(post for post in self.receiver.posts if post.status == 500)
        lab.stop()
        self.receiver.answer, self.receiver.posts = lambda post: 200, []
        self.revive(self.ue)
        gateway.deliver(second)
        self.assertEqual(self.drained(), ["4", "long" * 50])
        self.assertEqual(self.receiver.posts[0].id, refused.id)
        self.reload(webhook_delete="yes")
        self.until(lambda: not self.inbox(self.ue))
        self.assertEqual(self.drained(), ["4", "long" * 50])

    def test_a_new_message_does_not_wait_for_a_backlog_of_deletions(self):
        lab = self.prepare()
        folder, count = self.folder(self.ue), 3000
        lab.sections["ue alice"]["inbox_limit"] = 2 * count
        folder.mkdir()
        for number in range(1, count + 1):
            (folder / f"{number}-1.msg").write_bytes(
                sealed(b"version 1\nkind message\ntime 1\nkey %040d\n\n" % number))
        (folder / "ledger").write_bytes(sealed(b"version 1\nposted 1-%d\n" % count))
        lab.start()
        self.ue.register()
        self.reload(webhook_delete="yes")
        self.receive(self.ue, b"new")
        self.assertTrue((folder / f"{count}-1.msg").exists())
        self.until(lambda: not (folder / "3-1.msg").exists())

    def test_a_deletion_that_fails_holds_up_no_other(self):
        lab = self.begin(webhook_delete="yes")
        gate = self.hold()
        self.receive(self.ue, b"1")
        self.receive(self.ue, b"2")
        (self.folder(self.ue) / "1-1.msg").unlink()
        (self.folder(self.ue) / "1-1.msg").mkdir()
        gate.set()
        self.assertEqual((self.drained(), self.texts(self.ue)), (["1", "2"], ["1"]))
        self.assertIn("alice: cannot delete a message", lab.daemon.log)

    def test_a_reload_adds_a_webhook_to_an_inbox_of_version_1(self):
        lab = self.prepare()
        del lab.sections["daemon"]["webhook"]
        shutil.copytree(SAMPLES / "1" / self.folder(self.ue).name, self.folder(self.ue))
        ledger = self.folder(self.ue) / "ledger"
        before = ledger.read_bytes().splitlines()[1:]
        lab.start()
        self.ue.register()
        maps = Path(f"/proc/{lab.daemon.process.pid}/maps")
        self.assertEqual((self.state(), "libcurl" in maps.read_text()), (None, False))
        self.reload(webhook=self.receiver.url)
        self.assertEqual(self.drained(), self.texts(self.ue)[:1])
        self.assertIn("libcurl", maps.read_text())
        self.until(lambda: b"posted" in ledger.read_bytes())
        self.assertCountEqual(ledger.read_bytes().splitlines()[1:], [*before, b"posted 1"])
        gate = self.hold()
        self.receive(self.ue, b"under way")
        self.until(lambda: len(self.receiver.posts) == 2)
        self.reload(webhook=None)
        self.assertIsNone(self.state())
        gate.set()
        self.reload(webhook=self.receiver.url)
        self.until(lambda: len(self.receiver.posts) == 3)

    def test_a_kill_at_each_step_loses_no_message(self):
        lab = self.prepare(webhook_delete="yes")
        ue, acknowledged = self.ue, set()
        probe = Probe(lab.binaries, lab.directory)
        lab.environment |= probe.environment
        # Also what is read only after the kill.
        ue.observers.append(lambda message: message.from_ue and message.status == 200
                            and message.method == "MESSAGE"
                            and acknowledged.add(message.request.body.decode()))
        lab.start()
        ue.register()
        for nth in itertools.count(1):
            probe.kill(nth)
            try:
                self.receive(ue, b"%d" % nth)
                self.until(lambda: lab.daemon.check_running() or self.is_at_rest(str(nth)))
                probe.kill(None)
                lab.settle()
                break
            except Failure:
                self.assertEqual(lab.daemon.process.wait(lab.patience), -9)
            probe.kill(None)
            lab.poll()
            ue.inbox.clear()
            ue.forget()
            lab.start()
            ue.register()
            self.until(lambda: not self.inbox(ue))
            # An inbox does one thing after the other, so this waits for its ledger.
            self.delete(ue, "all")
            self.assertLessEqual(acknowledged, set(self.drained()))
        texts = self.drained()
        self.assertEqual(len(texts), len(set(texts)), "one message has two ids")
        self.assertGreater(len(acknowledged), 8)
        self.assertGreater(len(self.receiver.posts), len(texts))

    def is_at_rest(self, text):
        if not any(post.event["text"] == text for post in self.receiver.taken()):
            return False
        return not self.inbox(self.ue) and not self.delete(self.ue, "all")
