# SPDX-License-Identifier: MIT
"""Run the benchmarks. A missed target is shown and is no failure: these are not tests."""

import argparse
import importlib
import os
import re
from pathlib import Path

from .figure import Figure, Options, Unavailable

# Each is a module with measure(Options), which yields a Figure or a line of text at a time.
TOPICS = [
    "sigcomp",
    "parser",
    "datapath",
    "agent",
    "crowd",
    "media",
    "tunnel",
    "growth",
]


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    system = os.uname()
    return f"{model[1] if model else system.machine}, {os.cpu_count()} CPUs, Linux {system.release}"


def run(topic: str, options: Options) -> list[Figure]:
    print(f"\n{topic}", flush=True)
    figures = []
    try:
        for result in importlib.import_module(f"bench.{topic}").measure(options):
            print(f"  {result}", flush=True)
            if isinstance(result, Figure):
                figures.append(result)
    except Unavailable as reason:
        print(f"  SKIPPED: {reason}")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("--topic", default="", help="only the topics whose names start so")
    parser.add_argument("--bin", type=Path, default=Path("build"))
    parser.add_argument("--rounds", type=int, default=5, help="how often each figure is taken")
    parser.add_argument("--streams", type=Path, nargs="*", default=[], metavar="FILE")
    arguments = parser.parse_args()
    topics = [topic for topic in TOPICS if topic.startswith(arguments.topic)]
    if not topics:
        parser.error(f"the topics are: {', '.join(TOPICS)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    options = Options(arguments.bin.resolve(), arguments.rounds, arguments.streams)
    print(f"{hardware()}\nEach figure is a median; its ratio has the range of the rounds.")
    judged = [figure for topic in topics for figure in run(topic, options) if figure.target]
    missed = sum(figure.is_missed for figure in judged)
    print(f"\n{len(judged) - missed} targets met, {missed} missed")


main()
