# SPDX-License-Identifier: MIT
"""Run the test suites, which all speak TAP, and count their results. "make test" builds first."""

import argparse
import os
import re
import select
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

RESULT = re.compile(r"(not )?ok\b(.*)")
SKIP = re.compile(r"#\s*skip", re.IGNORECASE)
PLAN = re.compile(r"1\.\.(\d+)")
# Seconds for one suite. The slowest takes a third of that on two cores.
TIMEOUT = os.environ.get("IMS_TIMEOUT", "900")
# What a suite leaves running may keep its output open.
LAST_WORDS = 5
# A guest keeps to one CPU, and most tests wait for much of their time.
LANES = 2
SANITIZED = "build/asan"


@dataclass
class Suite:
    name: str
    command: list[str]
    variables: dict[str, str] = field(default_factory=dict)
    needs_root: bool = False
    in_guest: bool = False
    guest_options: list[str] = field(default_factory=list)
    times_itself: bool = False
    only_by_name: bool = False

    def arguments(self) -> list[str]:
        variables = {name: value for name, value in os.environ.items()
                     if name.startswith("IMS_") or name == "REALTIME"}
        variables |= {"PYTHONPATH": "selftests", "PYTHONDONTWRITEBYTECODE": "1", **self.variables}
        command = ["env", *(f"{name}={value}" for name, value in variables.items()), *self.command]
        if self.in_guest:
            return ["scripts/vm", "--timeout", TIMEOUT, *self.guest_options, *command]
        if not self.times_itself:
            # Python answers this signal with a traceback.
            command = ["timeout", "--foreground", "--verbose", "--signal=INT", "--kill-after=30",
                       TIMEOUT, *command]
        return ["sudo", *command] if self.needs_root and os.geteuid() else command


@dataclass
class Outcome:
    passed: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)
    # The output, less the lines of what passed.
    remarks: list[str] = field(default_factory=list)
    seconds: float = 0

    def count(self, line: str) -> None:
        result = RESULT.match(line)
        if result and SKIP.search(result[2]):
            self.skipped += 1
        elif result and result[1]:
            self.failures.append(line)
        elif result:
            self.passed += 1
            return
        self.remarks.append(line)


def totals(*outcomes: Outcome) -> str:
    return (f"{sum(outcome.passed for outcome in outcomes)} passed, "
            f"{sum(len(outcome.failures) for outcome in outcomes)} failed, "
            f"{sum(outcome.skipped for outcome in outcomes)} skipped")


def unittest(*modules: str) -> list[str]:
    return [sys.executable, "-m", "unittest_tap", *modules]


def modules_in(package: str) -> list[str]:
    paths = sorted(Path("selftests", *package.split(".")).glob("test_*.py"))
    return [f"{package}.{path.stem}" for path in paths]


def kselftest(kernel: str, programs: str = "build", only_by_name: bool = False) -> Suite:
    """One kernel dumps the full number of sets, which takes minutes."""
    fewer = {} if kernel == "6.12" else {"IMS_MANY_SETS": os.environ.get("IMS_MANY_SETS", "5000")}
    return Suite(f"kernel/kselftest/{kernel}",
                 ["scripts/kselftest", f"{programs}/kselftest", kernel],
                 {"IMS_TIMEOUT": TIMEOUT, **fewer}, times_itself=True, only_by_name=only_by_name)


def conformance(datapath: str, binaries: str) -> list[str]:
    return [sys.executable, "-m", "conformance", "--datapath", datapath, "--bin", binaries]


def all_suites() -> list[Suite]:
    """The slow ones first, so that the lanes end together."""
    sanitized, plain = {"IMS_BIN": SANITIZED}, {"IMS_BIN": "build"}
    kernel_only = ["lab.tests.test_tcp", "lab.tests.test_tunnel"]
    both_datapaths = ["agent.test_observing", "agent.test_reload.Reload",
                      "agent.test_secrets.Process", "agent.test_dscp",
                      "agent.test_operators.KeepAlive.test_line_ends_on_tcp"]
    native_lab = [name for name in modules_in("lab.tests") if name not in kernel_only]
    return [
        kselftest("6.12"),
        kselftest("6.1"),
        kselftest("latest", only_by_name=True),
        kselftest("latest-rt", only_by_name=True),
        kselftest("arm64", "build/arm64/agent", only_by_name=True),
        Suite("lab/kernel", unittest("lab.tests.test_wire", "lab.tests.test_udp", *kernel_only,
                                     *modules_in("agent.guest"), *both_datapaths,
                                     *modules_in("interop.epdg")),
              plain, in_guest=True),
        Suite("conformance/kernel", conformance("kernel", "build"), in_guest=True),
        Suite("lab/fips", unittest("agent.guest.fips"), plain, in_guest=True,
              guest_options=["--append", "fips=1"]),
        *(Suite(f"unit/{path.stem.removesuffix('_test')}", [f"{SANITIZED}/unit/{path.stem}"],
                {"CMOCKA_MESSAGE_OUTPUT": "TAP"})
          for path in sorted(Path("selftests/unit").glob("*_test.c"))),
        Suite("unit/threads", ["setarch", "-R", "build/tsan-media/unit/media_stream_test"],
              {"CMOCKA_MESSAGE_OUTPUT": "TAP"}),
        Suite("sigcomp", unittest(*modules_in("sigcomp")), sanitized),
        Suite("lab/user", unittest(*native_lab, *modules_in("interop.epdg")), sanitized,
              needs_root=True),
        Suite("conformance/user", conformance("user", SANITIZED), needs_root=True),
        Suite("conformance/damage", unittest(*modules_in("conformance")), plain, needs_root=True),
        *(Suite(f"agent/{module.removeprefix('agent.test_')}", unittest(module), sanitized,
                needs_root=True) for module in modules_in("agent")),
        Suite("kernel/spec", unittest("kernel.test_spec")),
        Suite("install", unittest("install.test_files"), plain),
        Suite("layers", unittest("test_layers")),
        Suite("vm", unittest("test_vm"), needs_root=True),
    ]


def lines_of(process: subprocess.Popen[bytes]) -> Iterator[str]:
    assert process.stdout
    rest = b""
    while True:
        if not select.select([process.stdout], [], [], LAST_WORDS)[0]:
            if process.poll() is None:
                continue
            break
        if not (data := os.read(process.stdout.fileno(), 1 << 16)):
            break
        *lines, rest = (rest + data).split(b"\n")
        yield from (line.decode(errors="replace") for line in lines)
    if rest:
        yield rest.decode(errors="replace")


def run(suite: Suite, tap: bool) -> Outcome:
    """A suite that dies, runs nothing or falls short of its plan counts as one more failure."""
    outcome = Outcome()
    planned, start = 0, time.monotonic()
    with subprocess.Popen(suite.arguments(), stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as process:
        for line in lines_of(process):
            if tap:
                print(f"{suite.name}: {line}\n", end="", flush=True)
            outcome.count(line)
            if plan := PLAN.match(line):
                planned += int(plan[1])
    count = outcome.passed + outcome.skipped
    if not outcome.failures and (process.returncode or count < max(planned, 1)):
        outcome.failures.append(f"status {process.returncode} after {count} results")
    outcome.seconds = time.monotonic() - start
    return outcome


def show(suite: Suite, outcome: Outcome, place: str, tap: bool) -> None:
    """Of a suite that passed, only its skips."""
    remarks = [line for line in outcome.remarks if outcome.failures or RESULT.match(line)]
    lines = [] if tap else [f"{suite.name}: {line}" for line in remarks]
    lines.append(f"# [{place}] {suite.name}: {totals(outcome)}, in {outcome.seconds:.0f} s")
    print("".join(f"{line}\n" for line in lines), end="", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", metavar="PREFIX",
                        help="only the suites whose names start so")
    parser.add_argument("--tap", action="store_true", help="show all output as it comes")
    options = parser.parse_args()
    prefixes = tuple(options.prefixes) or ("",)
    suites = [suite for suite in all_suites() if suite.name in prefixes
              or suite.name.startswith(prefixes) and not suite.only_by_name]
    if not suites:
        parser.error(f"the suites are: {', '.join(suite.name for suite in all_suites())}")
    print(f"# Running {len(suites)} suites, {LANES} at a time and the slowest first", flush=True)
    with ThreadPoolExecutor(LANES) as pool:
        runs = {pool.submit(run, suite, options.tap): suite for suite in suites}
        for number, done in enumerate(as_completed(runs), 1):
            show(runs[done], done.result(), f"{number}/{len(suites)}", options.tap)
    for done, suite in runs.items():
        for failure in done.result().failures:
            print(f"# FAILED: {suite.name}: {failure}")
    print(totals(*(done.result() for done in runs)))
    return int(any(done.result().failures for done in runs))


if __name__ == "__main__":
    sys.exit(main())
