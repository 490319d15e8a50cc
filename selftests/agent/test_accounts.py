# SPDX-License-Identifier: MIT
"""Many UEs: the file of accounts, and "imsctl status". unit/accounts_test.c checks the keys."""

import csv
import json
import os
import pty
import socket
import subprocess
from contextlib import suppress

from lab.tests.common import PATIENT_T1

from .common import ACCOUNT, K, OPC, AgentTest, FileTest, run

SECTION = "[accounts lab]\nfile = accounts.csv\n"
HEADER = "IMSI,Ki,OPc\n"


def row(number, end=""):
    return f"00101{number:010},{K},{OPC}{end}\n"


def rows(count):
    return HEADER + "".join(map(row, range(count)))


class File(FileTest):
    def check(self, text, configuration=SECTION):
        self.csv = self.directory / "accounts.csv"
        self.csv.write_bytes(text if isinstance(text, bytes) else text.encode())
        self.csv.chmod(0o600)
        return run("imsd", "-c", self.write(configuration), "--check")

    def shown(self, *arguments):
        result = self.check(*arguments)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_check_sums_up_ten_thousand(self):
        shown = self.shown(rows(10000), SECTION + "sigcomp = yes")
        self.assertIn(f"sigcomp = yes\n; 10000 UEs in {self.csv}\n; columns: IMSI, Ki as k, OPc\n",
                      shown)
        self.assertEqual(shown.count("\n"), self.shown(rows(1)).count("\n") + 1)
        self.assertNotIn(K, shown)

    def test_check_names_the_columns_that_are_ignored(self):
        shown = self.shown("IMSI,Ki,OPc,,PIN,PIN1,Name,Sort\n" + row(1, ",a,0,0,A B,1"),
                           SECTION + "ignore = name, sort")
        self.assertIn("; ignored: column 4, PIN, PIN1, Name, Sort\n", shown)

    def test_a_repeated_header_loses_no_card_above_it(self):
        shown = self.shown("name,reader\nalice,Alcor\nname,reader\nbob,Gemalto\n",
                           SECTION + "card = pcsc")
        self.assertIn("; 2 UEs in", shown)

    def test_encodings(self):
        text = "IMSI,Ki,OPc,Note\n" + row(1, ",caf\xe9") + row(2, ",")
        expected = self.shown(text)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
            self.assertEqual(self.shown(text.replace("\n", "\r\n").encode(encoding)), expected)

    def test_each_fault_names_its_line_and_cause(self):
        noted = "IMSI,Ki,OPc,Note\n"
        for text, line, cause in (
            ("", 1, "no header"),
            (row(1), 1, "no header"),
            ("title\n" + HEADER, 2, "no account below"),
            (row(1) + HEADER + row(2), 1, "above the header"),
            ("a,/dev/ttyUSB0\nname,modem\nb,/dev/ttyUSB1\n", 1, "above the header"),
            ("a,Alcor\nname,reader\nb,Gemalto\n", 1, "above the header"),
            ('IMPI,Note\na@ims.example,"a\nb@ims.example,b"\n', 2, "takes in the rows below"),
            ("IMSI,K,Ki,OPc\n", 1, "columns 2 and 3 both give k"),
            ("IMSI,Ki,OPc,sigcmop\n", 1, '"sigcmop" is unknown, but close to sigcomp'),
            ("IMSI,eKi,OPc\n", 1, "close to ki"),
            ("IMSI,Ki,OPc value\n", 1, "close to opc"),
            ("IMSI,Ki,OP/OPc\n", 1, "needs an OP_Type"),
            ("IMSI,Ki,OP/OPc,OP_Type\n" + row(1, ","), 2, "must be op or opc"),
            ("IMSI,Ki,OPc,OP\n" + row(1, f",{OPC}"), 2, "an opc that its op and k do not give"),
            ("IMSI,Ki,OPc,Name\n" + row(1, ",A B"), 2, "ignore = name"),
            (rows(2) + "\n" + row(0), 5, "the name of the UE on line 2"),
            (rows(1) + row(1).replace(K, K[1:]), 3, "and has 31"),
            (rows(1) + row(1).replace(K, ""), 3, "has no k"),
            (rows(1) + row(1)[15:], 3, "no IMSI"),
            (rows(1) + row(1)[2:], 3, "leading zeros"),
            (rows(1) + "1.01E+12" + row(1)[15:], 3, "spreadsheet"),
            (rows(1) + "#N/A" + row(1)[15:], 3, "this is text"),
            (rows(1) + row(1, ",x"), 3, "has 4 cells, and the header on line 1 has 3"),
            (noted + row(1), 2, "has 3 cells"),
            (noted + row(1, ',"a') + row(2, ",b"), 2, "not closed"),
            (noted + row(1, ',"a') + row(2, ',b"'), 2, "takes in the rows below"),
            (noted + row(1, ',"a\nb"') + row(2, ",\0"), 4, "NUL"),
        ):
            with self.subTest(cause):
                self.assert_one_error(self.check(text), f"{self.csv}:{line}: ", cause)

    def test_a_workbook(self):
        self.assert_one_error(self.check(b"PK\x03\x04\x14\0"), "save it as CSV")

    def test_faults_of_the_section(self):
        for configuration, line, cause in (
            ("[accounts]\n", 1, "write [accounts NAME]"),
            ("[accounts lab]\n", 1, "has no file"),
            ("[accounts lab]\nfile = none.csv\n", 1, f"cannot read {self.directory}/none.csv"),
            (SECTION + "file = b.csv\n", 3, "set once"),
            (SECTION + "sigcmop = yes\n", 3, "unknown key"),
            (ACCOUNT + "file = a.csv\n", 6, "belongs in an [accounts NAME]"),
        ):
            with self.subTest(cause):
                self.assert_one_error(self.check(rows(1), configuration), f"{self.path}:{line}: ",
                                      cause)

    def test_a_subscriber_in_two_files(self):
        self.assert_one_error(self.check(rows(2), SECTION + ACCOUNT), f"{self.csv}:3: ",
                              f"private identity of the UE on line 3 of {self.path}")


class Status(AgentTest):
    def start_from_file(self, lab, count, **settings):
        ues = [lab.add_ue(f"ue{number}") for number in range(count)]
        accounts = [{"name": ue.name, **lab.sections.pop(f"ue {ue.name}")} for ue in ues]
        with open(lab.directory / "accounts.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, accounts[0])
            writer.writeheader()
            writer.writerows(accounts)
        lab.sections["accounts lab"] = {"file": "accounts.csv", "t1": PATIENT_T1,
                                        "tcp_switch": "no", **settings}
        lab.start()
        return ues

    def wait_in_background(self, lab, output):
        process = self.enterContext(subprocess.Popen(
            [lab.binaries / "imsctl", "-s", lab.daemon.control, "status", "--wait"],
            stdout=output, stderr=subprocess.PIPE, text=True))
        self.addCleanup(process.kill)
        return process

    def test_the_wait_ends_when_all_are_registered(self):
        with self.lab() as lab:
            self.start_from_file(lab, 9)
            result = self.imsctl(lab, "status", "--wait")
            self.assertEqual((result.returncode, result.stderr), (0, ""))
            self.assertTrue(result.stdout.endswith("9 UEs: 9 registered\n"), result.stdout)
            self.assertNotIn("ue8", self.imsctl(lab, "status").stdout)
            self.assertIn("ue8: registered", self.imsctl(lab, "status", "--all").stdout)
            self.assertIn("ue8: registered", self.imsctl(lab, "-u", "ue8", "status").stdout)
            self.assertEqual([sa["ue"] for sa in lab.succeeds(lab.command("sa"))["sets"]],
                             [ue.name for ue in lab.ues])

    def test_the_wait_fails_with_the_causes(self):
        with self.lab() as lab:
            ues = self.start_from_file(lab, 4)
            process = self.wait_in_background(lab, subprocess.PIPE)
            self.assertEqual(process.stdout.readline(), "0 of 4 registered, 0 failed, 4 to go\n")
            ues[0].register()
            for ue, status in zip(ues[1:], (404, 403, 403)):
                ue.reply(ue.expect("REGISTER"), status)
            output, errors = process.communicate(timeout=lab.patience)
            self.assertEqual(process.returncode, 1)
            self.assertRegex(output, r"4 UEs: 1 registered, 3 waiting\n"
                             r"  2 failed: .*403.* \(such as ue2\)\n  1 failed: .*404.* \(ue1\)\n$")
            self.assertRegex(errors, "3 of 4 not registered; the commonest cause: .*403")
            ues[1].command("register")
            register = ues[1].expect("REGISTER")
            summary = lab.succeeds(lab.command("status", summary=True))["summary"]
            self.assertEqual((summary["states"]["registering"], summary["pending"],
                              summary["failed"]), (1, 0, 3))
            ues[1].authenticate(register)

    def test_a_terminal_gets_one_line_of_progress(self):
        with self.lab() as lab:
            [ue] = self.start_from_file(lab, 1)
            terminal, far_end = pty.openpty()
            self.addCleanup(os.close, terminal)
            process = self.wait_in_background(lab, far_end)
            os.close(far_end)
            output = os.read(terminal, 1)
            ue.register()
            self.assertEqual(process.wait(lab.patience), 0)
            with suppress(OSError):
                while part := os.read(terminal, 4096):
                    output += part
            self.assertIn(b"\r0 of 1 registered, 0 failed, 1 to go\x1b[K\r\x1b[Kdatapath", output)

    def test_a_list_longer_than_the_socket_holds(self):
        with self.lab() as lab, socket.socket(socket.AF_UNIX) as slow:
            (lab.directory / "accounts.csv").write_text(rows(3000))
            lab.sections["accounts lab"] = {"file": "accounts.csv", "auto_register": "no"}
            lab.start()
            self.assertNotIn("ues", lab.succeeds(lab.command("status", summary=True)))
            slow.settimeout(lab.patience)
            slow.connect(str(lab.daemon.control))
            slow.sendall(b'{"verb":"status"}\n{"verb":"sa"}\n')
            slow.shutdown(socket.SHUT_WR)
            result = self.imsctl(lab, "status", "--wait")
            self.assertEqual(result.returncode, 1)
            self.assertIn("3000 UEs: 3000 idle", result.stdout)
            with slow.makefile() as stream:
                status, sets = map(json.loads, stream)
            self.assertEqual([ue["name"] for ue in status["ues"]],
                             [row(number)[:15] for number in range(3000)])
            self.assertEqual(sets, {"ok": True, "sets": []})
