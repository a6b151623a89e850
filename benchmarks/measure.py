"""Runs the whole `fsuc` command in a process of its own, and prints Markdown tables."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    gigabytes: float


def python(*arguments, may_fail=False):
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != 0 and not may_fail:
        sys.exit(f"{' '.join(map(str, arguments))} failed\n{output[:600]}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(output, time.perf_counter() - started, peak / 1e9)


def fsuc(*arguments, repeats=1, may_fail=False):
    """The run that took the median time."""
    runs = [python("-m", "fsucdsl", *arguments, may_fail=may_fail) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def solve(model, *options, **how):
    run = fsuc("solve", model, "--json", *options, **how)
    return json.loads(run.output), run


def gap_of(result, bound="bound"):
    return float("inf") if None in (result[bound], result["objective"]) else 1 - result[bound] / result["objective"]


def first_secure(result, run):
    """Seconds from the start of the command. What it does after the solve is counted too, to be on the safe side."""
    return run.seconds - result["seconds"] + result["first_secure_seconds"]


def print_table(rows):
    """Each row is a dict by heading, and is printed as soon as it is made. Gives them all."""
    printed = []
    for row in rows:
        if not printed:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
        printed.append(row)
    print()
    return printed


def run_tables(description, *tables):
    """Each takes a scratch folder, and yields rows. The command line may choose one."""
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--table", choices=named, help="only this one")
    chosen = parser.parse_args().table
    with tempfile.TemporaryDirectory() as folder:
        for table in [named[chosen]] if chosen else tables:
            print_table(table(Path(folder)))
