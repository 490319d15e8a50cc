# SPDX-License-Identifier: MIT
"""Cases side by side, each in a process of its own."""

import gc
import os
import select
import time
import traceback
from collections.abc import Callable, Iterator

from lab import Failure

from .case import Case

# A timed case mostly sleeps, so several run at once, started apart so that none is held up.
TIMED_JOBS, STAGGER = 8, 1.0
UNTIMED_NICENESS = 10
# The first registration loads kernel modules and libraries. In an emulated guest that takes
# seconds, which a case on the fast clock does not have, and which each child would spend again.
WARM_UP = Case("warm-up", lambda ue: ue.register(), clock_rate=1, sigcomp=False)


def attempt(run: Callable[[Case], object], case: Case) -> str:
    """Why the case failed; empty if it passed."""
    try:
        run(case)
    except Failure as failure:
        return "\n".join([str(failure), *getattr(failure, "__notes__", ())])
    except Exception:
        return traceback.format_exc()
    return ""


class Job:
    """A case in a process of its own."""

    def __init__(self, run: Callable[[Case], object], case: Case) -> None:
        self.case = case
        self._reader, writer = os.pipe()
        self._pid = os.fork()
        if not self._pid:
            status = 1
            try:
                os.nice(0 if case.timed else UNTIMED_NICENESS)
                with open(writer, "w", errors="replace") as pipe:
                    pipe.write(attempt(run, case))
                status = 0
            finally:
                os._exit(status)
        os.close(writer)

    def fileno(self) -> int:
        return self._reader

    def finish(self) -> str:
        with open(self._reader) as pipe:
            verdict = pipe.read()
        status = os.waitpid(self._pid, 0)[1]
        return verdict or (f"the tester ended with wait status {status}" if status else "")


def verdicts(run: Callable[[Case], object], cases: list[Case],
             timed_jobs: int = TIMED_JOBS) -> Iterator[str]:
    """Run the cases side by side, and give their verdicts in order."""
    limits = {True: timed_jobs, False: len(os.sched_getaffinity(0))}
    waiting = {timed: [case for case in cases if case.timed == timed] for timed in limits}
    waiting[True].sort(key=lambda case: -case.clock_rate)
    jobs: list[Job] = []
    done: dict[Case, str] = {}
    next_timed = 0.0
    attempt(run, WARM_UP)  # if it fails, so do the cases
    gc.freeze()  # or each child's collector would copy all of our pages
    for case in cases:
        while case not in done:
            for timed, queue in waiting.items():
                while (queue and sum(job.case.timed == timed for job in jobs) < limits[timed]
                       and not (timed and time.monotonic() < next_timed)):
                    jobs.append(Job(run, queue.pop(0)))
                    next_timed = time.monotonic() + STAGGER if timed else next_timed
            for job in select.select(jobs, [], [], STAGGER / 4)[0]:
                jobs.remove(job)
                done[job.case] = job.finish()
        yield done[case]
