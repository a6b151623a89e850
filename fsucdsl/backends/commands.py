"""CBC and GLPK, which are run as commands.

linopy's readers drop the point at which these stop, their bounds and their errors, so we read what they write.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fsucdsl.backends.solver import Outcome

_NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class Command:
    """`arguments` takes the program's file, the answer's file and the options. `read` takes the answer, which may be
    empty, the log and the number of columns. It gives None if these do not say how the run ended."""

    executable: str
    arguments: Callable[[Path, Path, Mapping[str, object]], list[str]]
    read: Callable[[str, str, int], Outcome | None]


def _cbc_arguments(program: Path, answer: Path, options: Mapping[str, object]) -> list[str]:
    # By default its time limit counts only the time for which it had a processor.
    words = [word for key, value in {"timeMode": "elapsed", **options}.items() for word in (f"-{key}", str(value))]
    return ["-import", str(program), *words, "-solve", "-solution", str(answer)]


def _read_cbc(answer: str, log: str, width: int) -> Outcome | None:
    # It complains of a bad option or file, and goes on.
    complaint = (
        r"^.*(No match for|Short match for|Multiple matches|is illegal|valid range|Possible options|not valid).*"
    )
    if found := re.search(complaint, log, re.MULTILINE):
        return Outcome("failed", message=found[0])
    heading, _, table = answer.partition("\n")
    message, _, objective = heading.partition(" - objective value")
    if message in ("Infeasible", "Integer infeasible"):
        return Outcome("infeasible", message=message)
    if message == "Unbounded":
        return Outcome("unbounded", message=message)
    if not re.match("Optimal|Stopped on (time|iterations|ctrl-c)", message):
        return Outcome("failed", message=message) if message else None
    if "no integer solution" in message:
        return Outcome("stopped", message=message)
    values = np.zeros(width + 1)
    for column, value in re.findall(r"x\((\d+)\) +(\S+)", table):
        values[int(column)] = float(value)
    # Half of the last digit that it prints is taken off.
    bounds = [float(bound) - 5e-4 for bound in re.findall(rf"^Lower bound: +({_NUMBER})", log, re.MULTILINE)]
    if not message.startswith("Optimal"):
        return Outcome("stopped", values[:width], bound=min(bounds, default=-math.inf), message=message)
    # After a restart it calls a stop at the gap plainly optimal.
    bounds += [float(objective) - float(gap) for gap in re.findall(rf"Exiting as integer gap of ({_NUMBER})", log)]
    bound = min(bounds, default=float(objective) if message == "Optimal" else -math.inf)
    return Outcome("optimal", values[:width], bound=bound, message=message)


def _glpk_arguments(program: Path, answer: Path, options: Mapping[str, object]) -> list[str]:
    words = ["--freemps", str(program), "--write", str(answer)]
    for key, value in options.items():
        # Most of its options are switches.
        words += {"true": [f"--{key}"], "false": []}.get(str(value).lower(), [f"--{key}", str(value)])
    return words


def _read_glpk(answer: str, log: str, width: int) -> Outcome | None:
    if found := re.search(r"^(Invalid .*|No .* specified|Only one input .*)", log, re.MULTILINE):
        return Outcome("failed", message=found[0])
    rows = [line.split() for line in answer.splitlines()]
    heading = next((row for row in rows if row[:1] == ["s"]), None)
    endings = re.findall(r"^[A-Z][A-Z ;]{15,}$", log, re.MULTILINE)
    message = endings[-1] if endings else ""
    if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", message):
        return Outcome("infeasible", message=message)
    if re.search("UNBOUNDED|HAS NO DUAL FEASIBLE", message):
        return Outcome("unbounded", message=message)
    if found := re.search(r"^(glp_\w+|Error): .*", log, re.MULTILINE):
        # It recovers from some errors.
        message = message if re.search("SOLUTION FOUND|TERMINATED|EXCEEDED", message) else found[0]
    if not heading:
        return None
    kind, state, objective = heading[1], "".join(heading[4:-1]), float(heading[-1])
    values = None
    if state[0] in "of":
        values = np.array([float(row[3 if kind == "bas" else 2]) for row in rows if row[:1] == ["j"]])[:width]
    if state in ("o", "ff"):
        return Outcome("optimal", values, bound=objective, message=message)
    bounds = re.findall(rf"^\+ *\d+: .* >= +({_NUMBER})", log, re.MULTILINE)
    bound = float(bounds[-1]) if bounds else -math.inf
    if "MIP GAP TOLERANCE REACHED" in message:
        return Outcome("optimal", values, bound=bound, message=message)
    return Outcome("stopped" if "LIMIT EXCEEDED" in message else "failed", values, bound=bound, message=message)


COMMANDS = {"cbc": Command("cbc", _cbc_arguments, _read_cbc), "glpk": Command("glpsol", _glpk_arguments, _read_glpk)}
