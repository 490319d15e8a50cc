# SPDX-License-Identifier: MIT
"""imsctl load."""

import json
import signal
import subprocess
import time

from lab import sms
from lab.dialog import ALTERNATIVE_SERVICE
from lab.gateway import Gateway
from lab.proxy import Proxy
from lab.tests.common import PATIENT_T1

from .common import AgentTest, run
from .test_crowd import start_crowd

FAR = ("--to", "sip:far@ims.example")


def run_load(crowd, *arguments):
    result = subprocess.run([crowd.network.binaries / "imsctl", "-s", crowd.daemon.control,
                             "--json", "load", *map(str, arguments)],
                            capture_output=True, timeout=600)
    return result.returncode, json.loads(result.stdout)


def counts(report):
    return tuple(report[name] for name in ("begun", "succeeded", "failed", "unfinished"))


def causes(report):
    return {failure["cause"]: failure["count"] for failure in report["failures"]}


def register_reauthenticate_and_call(test, count, rate):
    crowd = start_crowd(test, count, auto_register="no")
    crowd.ask("stats")
    for scenario, *more in (["register"], ["reauthenticate"], ["call", *FAR, "--no-rtp"]):
        status, report = run_load(crowd, scenario, "--count", count, "--rate", rate,
                                  "--timeout", 600, *more)
        test.assertEqual((status, counts(report)), (0, (count, count, 0, 0)), report)
        test.assertEqual(report["authentications"], 0 if scenario == "call" else count)
    test.assertEqual(crowd.network.tell("count")["authenticated"], 2 * count)
    test.assertEqual(crowd.ask("stats")["agent"]["calls_placed"], count)


class Crowded(AgentTest):
    def crowd(self, count):
        crowd = start_crowd(self, count)
        crowd.await_registered()
        return crowd

    def test_each_scenario_reaches_the_network(self):
        register_reauthenticate_and_call(self, 100, 200)

    def test_ues_register_again_and_again_and_are_left_registered(self):
        crowd = self.crowd(5)
        status, report = run_load(crowd, "register", "--count", 40, "--rate", 200)
        self.assertEqual((status, counts(report)), (0, (40, 40, 0, 0)))
        self.assertEqual(report["steps"]["deregister"]["count"], 35)
        self.assertEqual(crowd.ask("stats")["summary"]["states"]["registered"], 5)
        self.assertEqual(crowd.network.tell("count")["authenticated"], 45)

    def test_a_ramp_is_never_ahead_of_its_integral(self):
        status, report = run_load(self.crowd(20), "call", *FAR, "--rate", "0..100", "--duration", 2,
                                  "--hold", 0, "--no-rtp")
        self.assertEqual((status, counts(report), report["planned_rate"]),
                         (0, (100, 100, 0, 0), 50))
        self.assertLessEqual(report["rate"], 50)
        self.assertGreater(len(report["series"]), 1)
        for sample in report["series"]:
            due = min(1 + 25 * (sample["elapsed_ms"] / 1000) ** 2, 100)
            self.assertAlmostEqual(sample["begun"] + sample["waiting"], due, delta=1.2)

    def test_a_count_that_ends_first_cuts_the_plan_short(self):
        crowd = self.crowd(2)
        for rate, planned in (("100", 100), ("0..60000", 10)):
            status, report = run_load(crowd, "reauthenticate", "--rate", rate, "--count", 2,
                                      "--duration", 600, "--min-rate", 0.1)
            self.assertEqual((status, report["planned_rate"]), (0, planned), report)

    def test_each_threshold_sets_the_exit_status(self):
        crowd = self.crowd(2)
        for flag, kept, missed, words in (("--max-p99", 60000, 0, "above --max-p99 0"),
                                          ("--min-rate", 0.01, 101, "below --min-rate 101")):
            for limit in (kept, missed):
                status, report = run_load(crowd, "reauthenticate", "--rate", 100, flag, limit)
                self.assertEqual((status, words in "".join(report["missed"])),
                                 (limit == missed, limit == missed))
        status, report = run_load(crowd, "call", *FAR, "--count", 1, "--hold", 0, "--max-loss", 100)
        self.assertEqual((status, report["missed"]), (1, ["1 streams received no RTP"]))

    def test_what_cannot_be_run_is_refused_with_its_cause(self):
        crowd = self.crowd(1)
        for arguments, words in (
                (("call", *FAR), "need a bound"), (("sms", "--count", 1), "sms needs --to"),
                (("call", "--count", 1), "need two"), (("dance",), "a load is register"),
                (("register", "--rate", 0), "the rate must be above 0"),
                (("register", "--duration", 10 ** 6), "at most 7 days"),
                *((("call", "--count", 1, "--to", to), "emergency")
                  for to in ("112", "tel:911", "1 1 2"))):
            status, report = run_load(crowd, *arguments)
            self.assertEqual(status, 1)
            self.assertIn(words, report["error"])
        for arguments in ((), ("call", "--rate", "fast"), ("call", "--count", "1.5"),
                          ("register", "--no-rtp"), ("call", "--no-rtp", "--max-loss", 1)):
            self.assertEqual(run("imsctl", "load", *arguments).returncode, 2)
        result = run("imsctl", "-s", crowd.daemon.control, "load", "register", "--html", "/no/page")
        self.assertIn("cannot write /no/page", result.stderr)
        self.assertEqual(crowd.ask("stats")["agent"]["calls_placed"], 0)
        self.assertEqual(crowd.network.tell("count")["authenticated"], 1)

    def test_a_ue_that_cannot_begin_does_not_take_all_the_requests(self):
        crowd = self.crowd(2)
        crowd.ask("call", ue=crowd.ask("status")["ues"][0]["name"], uri=FAR[1])
        _, report = run_load(crowd, "call", *FAR, "--count", 20, "--rate", 1000, "--hold", 0)
        self.assertEqual(list(causes(report)), ["answer: the UE is in another call"])
        self.assertLessEqual(report["failed"], 1 + report["elapsed_ms"] // 1000)

    def await_calls(self, crowd, count):
        deadline = time.time() + 60
        while crowd.ask("stats")["summary"]["calls"] != count:
            self.assertLess(time.time(), deadline)
            time.sleep(0.02)

    def endless(self, crowd):
        process = self.enterContext(subprocess.Popen(
            [crowd.network.binaries / "imsctl", "-s", crowd.daemon.control, "--json", "load",
             "call", *FAR, "--duration", "600", "--hold", "600"],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        self.addCleanup(process.kill)
        self.await_calls(crowd, crowd.count)
        return process

    def test_ctrl_c_hangs_up_and_reports(self):
        crowd = self.crowd(3)
        process = self.endless(crowd)
        self.assertIn("another load", run_load(crowd, "register")[1]["error"])
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
        report = json.loads(output)
        self.assertEqual((process.returncode, report["stopped"], report["failed"]), (1, True, 0))
        self.assertRegex(errors, r"1 s: \d of 6000 begun")
        self.assertEqual(crowd.ask("stats")["summary"]["calls"], 0)

    def test_the_load_ends_with_its_client(self):
        crowd = self.crowd(3)
        self.endless(crowd).kill()
        self.await_calls(crowd, 0)

    def test_a_reload_may_take_its_ues_away_and_imsd_may_end(self):
        crowd = self.crowd(3)
        process = self.endless(crowd)
        crowd.write_accounts(1)
        self.assertEqual(crowd.ask("reload")["removed"], 2)
        crowd.daemon.process.terminate()
        self.assertEqual(crowd.daemon.process.wait(60), 0)
        self.assertIn("closed the connection", process.communicate(timeout=60)[1])


class Scripted(AgentTest):
    def ues(self, count, **settings):
        lab = self.enterContext(self.lab())
        ues = [lab.add_ue(f"ue{n}", t1=PATIENT_T1, tcp_switch="no", **settings)
               for n in range(count)]
        lab.start()
        for ue in ues:
            ue.register()
        return ues

    def load(self, lab, handle, *arguments):
        """`handle` returns the seconds after which a friendly network has the message, or None."""
        held = []
        with subprocess.Popen([lab.binaries / "imsctl", "-s", lab.daemon.control, "--json", "load",
                               *map(str, arguments)], stdout=subprocess.PIPE,
                              stderr=subprocess.DEVNULL) as process:
            deadline = time.time() + 2 * lab.patience
            while process.poll() is None and time.time() < deadline:
                lab.poll(0.005)
                for ue in lab.ues:
                    while ue.inbox:
                        message = ue.inbox.pop(0)
                        if (delay := handle(ue, message)) is not None:
                            held.append((time.time() + delay, ue, message))
                for item in [item for item in held if item[0] <= time.time()]:
                    held.remove(item)
                    item[1].serve(item[2])
            process.kill()
            return process.wait(), json.loads(process.stdout.read())

    def test_the_percentiles_are_those_of_a_known_delay(self):
        delays = [0.2] * 5 + [1.2] * 4 + [2.2]
        _, report = self.load(self.ues(10)[0].lab,
                              lambda _, sent: delays.pop() if sent.method == "INVITE" else 0,
                              "call", *FAR, "--count", 10, "--rate", 20, "--hold", 0, "--no-rtp")
        for name, ms in (("p50_us", 200), ("p90_us", 1200), ("p99_us", 2200), ("max_us", 2200)):
            self.assertIn(report["steps"]["answer"][name] // 1000, range(ms, ms + 1000), name)

    def test_latency_counts_from_when_a_request_was_due(self):
        _, report = self.load(self.ues(1)[0].lab, lambda _, sent: 0.1 * (sent.method == "INVITE"),
                              "call", *FAR, "--count", 10, "--rate", 1000, "--hold", 0)
        self.assertEqual(counts(report), (10, 10, 0, 0))
        self.assertGreater(report["steps"]["answer"]["max_us"], 990_000)
        self.assertLess(report["rate"], 10)

    def test_a_silent_network_shows_as_timeouts(self):
        [ue], unanswered = self.ues(1), []
        status, report = self.load(ue.lab, lambda _, sent: unanswered.append(sent),
                                   "reauthenticate", "--count", 3, "--rate", 1000, "--timeout", 0.3)
        ue.inbox += unanswered[:1]
        self.assertEqual((status, counts(report)), (1, (3, 0, 3, 0)))
        self.assertIn("reauthenticate: no outcome within the timeout", causes(report))
        self.assertGreaterEqual(report["steps"]["reauthenticate"]["p50_us"], 300_000)

    def test_failures_are_counted_by_cause_and_stay_text_in_the_page(self):
        def refuse(ue, message):
            if message.method != "INVITE" or not (start := starts.pop()):
                return 0
            response = ue.response(message, int(start[:3]))
            response.start = f"SIP/2.0 {start}"
            ue.send(response)
            return None

        starts = ["486 Busy Here", "", "503 <script>x</script>", "486 Busy Here"]
        lab = self.ues(1)[0].lab
        page = lab.directory / "page.html"
        status, report = self.load(lab, refuse, "call", *FAR, "--count", 4, "--hold", 0,
                                   "--max-failed", 74, "--html", page)
        self.assertEqual(causes(report),
                         {"answer: 486 Busy Here": 2, "answer: 503 <script>x</script>": 1})
        self.assertEqual((status, report["missed"]), (1, ["75 % failed, above --max-failed 74"]))
        self.assertIn("503 &#60;script&#62;x", page.read_text())
        self.assertNotRegex(page.read_text(), r"<script|src=|href=|nan|inf")
        self.assertEqual(page.read_text().count("<svg"), 3)

    def call_each_other(self, *options):
        ues = self.ues(2, codecs="PCMU")
        proxy = Proxy(*ues)

        def forward(ue, message):
            if message.status != 100 and message.method != "NOTIFY":
                proxy.forward(message)

        status, report = self.load(ues[0].lab, forward, "call", "--count", 2, "--hold", 0.6,
                                   *options)
        self.assertEqual((status, counts(report)), (0, (2, 2, 0, 0)), report)
        self.assertEqual({name: step["count"] for name, step in report["steps"].items()},
                         {"ringing": 2, "answer": 2, "hangup": 2})
        return report

    def test_the_ues_call_each_other_with_rtp(self):
        rtp = self.call_each_other("--max-loss", 50)["rtp"]
        self.assertEqual((rtp["streams"], rtp["silent"], rtp["jitter"]["count"]), (4, 0, 4))
        self.assertGreater(rtp["received"], 20)

    def test_a_callee_answers_once_its_preconditions_are_met(self):
        def forward(ue, message):
            if message.summary == "INVITE":
                offers.append(message.body)
                message.body = message.body.replace(b"curr:qos local sendrecv",
                                                    b"curr:qos local none")
            elif message.summary == "PRACK" and offers:
                message.raw = message.raw.replace(b"RAck:", b"c: application/sdp\r\nRAck:")
                message.body = offers.pop()
            if message.status != 100 and message.method != "NOTIFY":
                statuses.append(proxy.forward(message).status)

        offers, statuses = [], []
        ues = self.ues(2, preconditions="yes")
        proxy = Proxy(*ues, rewrite=lambda message: message.body)
        _, report = self.load(ues[0].lab, forward, "call", "--count", 1, "--hold", 0,
                              "--timeout", 10)
        self.assertIn(183, statuses)
        self.assertEqual(counts(report), (1, 1, 0, 0), report)

    def test_a_stop_hangs_up_the_callee_though_the_callers_bye_is_lost(self):
        caller, callee = self.ues(2)
        proxy = Proxy(caller, callee)
        command = caller.lab.command("load", plan={"scenario": "call", "count": 1, "hold": 600})
        invite = proxy.forward(caller.expect("INVITE"))
        proxy.forward(callee.expect(180, invite))
        proxy.forward(callee.expect(200, invite))
        proxy.forward(caller.expect("ACK"))
        command.socket.close()
        lost = caller.expect("BYE")
        callee.reply(callee.expect("BYE", within=20), 200)
        caller.reply(lost, 200)

    def test_a_380_dials_no_emergency_call(self):
        def divert(ue, message):
            if message.method == "INVITE":
                ue.reply(message, 380, {"Content-Type": "application/3gpp-ims+xml"},
                         ALTERNATIVE_SERVICE)

        _, report = self.load(self.ues(1)[0].lab, divert, "call", *FAR, "--count", 1)
        self.assertEqual(causes(report), {"answer: 380 Alternative Service": 1})

    def test_without_rtp_none_is_sent(self):
        [ue] = self.ues(1)
        command = ue.command("load", plan={"scenario": "call", "to": FAR[1], "count": 1,
                                           "hold": 600, "rtp": False})
        ue.answer(ue.expect("INVITE"))
        ue.expect("ACK")
        ue.lab.wait_until(time.time() + 0.3)
        media = ue.status()["calls"][0]["media"]
        self.assertEqual((media["sending"], media["sent"]), (False, 0))
        command.socket.close()
        ue.reply(ue.expect("BYE"), 200)

    def test_an_sms_succeeds_with_its_rp_ack(self):
        def take(ue, request):
            if request.summary == "MESSAGE":
                ue.reply(request, 202)
                reference, cause = sms.parse_rp(request.body).reference, errors.pop()
                Gateway(ue).send(sms.rp_error(reference, cause) if cause else sms.rp_ack(reference),
                                 {"In-Reply-To": request["Call-ID"]})

        errors = [0, 21, 0]
        _, report = self.load(self.ues(1, smsc=sms.CENTRE)[0].lab, take, "sms", "--to", "+15550102",
                              "--count", 3)
        self.assertEqual(counts(report), (3, 2, 1, 0))
