# SPDX-License-Identifier: MIT
"""Run the cases, then tshark on their captures, and report in TAP."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from conformance.runner import attempt

from . import with_kamailio, with_sound, with_peers  # noqa: F401 (they register their cases)
from . import with_services, with_load, with_trunk  # noqa: F401 (likewise)
from . import tshark
from .bench import Bench
from .case import CASES, Case, report
from .epdg import case as epdg
from .epdg import crowd, faults, isolation, negotiation, traffic  # noqa: F401 (likewise)
from .epdg import judge
from .epdg.case import GUEST, NATIVE

GUEST_TIMEOUT = 1800
KAMAILIO = "kamailio"


def run_in_guest(cases: list[Case], binaries: Path, out: Path) -> bool:
    def run(case: Case) -> None:
        bench.case = case.name
        with ExitStack() as after:
            after.callback(bench.save)
            after.callback(bench.end_calls)
            bench.core.check_running()
            case.script(bench)

    passed = True
    with ExitStack() as stack:
        bench = Bench(stack, binaries, out)
        for number, case in enumerate(cases, 1):
            verdict = attempt(run, case)
            report(number, case.name, verdict)
            passed &= not verdict
    return passed


def run_epdg(cases: list[epdg.Case], first: int, binaries: Path, out: Path) -> bool:
    passed = True
    for number, case in enumerate(cases, first):
        verdict = attempt(lambda each: each.run(binaries, out), case)
        report(number, case.name, verdict)
        passed &= not verdict
    return passed


def run_all(cases: list[Case], epdg_cases: list[epdg.Case], out: Path) -> bool:
    """Each part is a process of its own, which is told the number of its first result."""
    start = time.monotonic()
    for case in cases:
        (out / f"{case.name}.pcap").unlink(missing_ok=True)
    judgements = [*((case.name, partial(tshark.check, case)) for case in cases),
                  *((case.name, partial(judge.check, case)) for case in epdg_cases)]
    print(f"TAP version 13\n1..{2 * len(judgements)}", flush=True)
    guest = ["scripts/vm", "--out", str(out), "--timeout", str(GUEST_TIMEOUT)]
    places = Counter(case.place for case in epdg_cases)
    passed, number = True, 1
    for part, count, prefix in ((KAMAILIO, len(cases), guest), (GUEST, places[GUEST], guest),
                                (NATIVE, places[NATIVE], ["sudo"] * bool(os.geteuid()))):
        if count:
            passed &= not subprocess.call([
                *prefix, "env", "PYTHONPATH=selftests", "PYTHONDONTWRITEBYTECODE=1", sys.executable,
                "-m", "interop", "--part", part, "--first", str(number), *sys.argv[1:]])
        number += count
    for number, (name, check) in enumerate(judgements, number):
        verdict = attempt(check, out)
        report(number, f"{name}: tshark", verdict)
        passed &= not verdict
    print(f"# {'passed' if passed else 'FAILED'} in {time.monotonic() - start:.0f} s; "
          f"captures, recordings and logs are in {out}")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m interop", description=__doc__)
    parser.add_argument("--case", default="", metavar="PREFIX",
                        help="only the cases whose names start so")
    parser.add_argument("--bin", type=Path, default=Path("build"), metavar="DIR",
                        help="where imsd is (default: build)")
    parser.add_argument("--out", type=Path, default=Path("build/interop"), metavar="DIR",
                        help="for captures, recordings and logs (default: build/interop)")
    parser.add_argument("--part", help=argparse.SUPPRESS)
    parser.add_argument("--first", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    cases = [case for case in CASES if case.name.startswith(options.case)]
    epdg_cases = [case for case in epdg.CASES if case.name.startswith(options.case)]
    if not cases and not epdg_cases:
        parser.error(f"no case matches '{options.case}'")
    for program in ("/usr/sbin/kamailio", "baresip", "sipp", "tshark", options.bin / "imsd"):
        if not shutil.which(program):
            parser.error(f"there is no {program}: 'make interop' installs and builds all")
    if options.part == KAMAILIO:
        return not run_in_guest(cases, options.bin.resolve(), options.out.resolve())
    if options.part:
        return not run_epdg([case for case in epdg_cases if case.place == options.part],
                            options.first, options.bin, options.out)
    return not run_all(cases, epdg_cases, options.out)


if __name__ == "__main__":
    sys.exit(main())
