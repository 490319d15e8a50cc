# SPDX-License-Identifier: MIT
"""Run the cases in the guest, then tshark on their captures, and report in TAP."""

import argparse
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from conformance.runner import attempt

from . import with_kamailio, with_sound, with_peers  # noqa: F401 (they register their cases)
from . import tshark
from .bench import Bench
from .case import CASES, Case, report

GUEST_TIMEOUT = 1800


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


def run_all(cases: list[Case], out: Path) -> bool:
    start = time.monotonic()
    for case in cases:
        (out / f"{case.name}.pcap").unlink(missing_ok=True)
    print(f"TAP version 13\n1..{2 * len(cases)}", flush=True)
    passed = not subprocess.call([
        "scripts/vm", "--out", str(out), "--timeout", str(GUEST_TIMEOUT), "env",
        "PYTHONPATH=selftests", sys.executable, "-m", "interop", "--in-guest", *sys.argv[1:]])
    for number, case in enumerate(cases, len(cases) + 1):
        verdict = attempt(lambda each: tshark.check(each, out), case)
        report(number, f"{case.name}: tshark", verdict)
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
    parser.add_argument("--in-guest", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    cases = [case for case in CASES if case.name.startswith(options.case)]
    if not cases:
        parser.error(f"no case matches '{options.case}'")
    for program in ("/usr/sbin/kamailio", "baresip", "sipp", "tshark", options.bin / "imsd"):
        if not shutil.which(program):
            parser.error(f"there is no {program}: 'make interop' installs and builds all")
    if options.in_guest:
        return not run_in_guest(cases, options.bin.resolve(), options.out.resolve())
    return not run_all(cases, options.out)


if __name__ == "__main__":
    sys.exit(main())
