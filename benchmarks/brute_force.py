"""The solver against a brute force, on the random small systems of tests/search. Every outcome is counted."""

import argparse
import multiprocessing
import sys
import tempfile
import time
import traceback
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

# In front, because this folder has a random_systems.py too.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "search"))

from brute_force_verdicts import (
    Claim,
    Outcome,
    Stored,
    claim_of,
    confirmed_cost,
    outcome_of,
    read_costs,
    share_above,
    write_costs,
)
from measure import print_table
from random_systems import SEEDS, system_of

import fsucdsl

TIME_OUT = 60  # seconds for one system


@dataclass(frozen=True)
class Trial:
    outcome: Outcome | Claim
    seconds: float
    objective: float | None = None
    remark: str = ""


def trial_of(seed, path, method, cost):
    started = time.perf_counter()
    try:
        result = fsucdsl.solve(path, method=method)
    except fsucdsl.ModelError as error:
        return Trial(Outcome.REFUSED, time.perf_counter() - started, remark=str(error).splitlines()[0])
    except Exception:
        return Trial(Outcome.EXCEPTION, time.perf_counter() - started, remark=traceback.format_exc(limit=-2))
    seconds = time.perf_counter() - started
    outcome = outcome_of(system_of(seed), result, cost)
    return Trial(outcome, seconds, result.objective, f"{result.status}, by {result.method}")


def claim_trial_of(path, method, cost, time_limit):
    started = time.perf_counter()
    try:
        claim, document = claim_of(path, method, cost, time_limit)
    except Exception:
        return Trial(Outcome.EXCEPTION, time.perf_counter() - started, remark=traceback.format_exc(limit=-2))
    remark = f"{document['status']}, proven bound {document['proven_bound']}" if document else ""
    return Trial(claim, time.perf_counter() - started, remark=remark)


def serve(connection):
    connection.send(fsucdsl.solve.__name__)  # imported, so that the first system is not timed with it
    while True:
        function, *arguments = connection.recv()
        connection.send(function(*arguments))


class Worker:
    """Solves in another process, so that a hang or a crash is an outcome like any other."""

    def __init__(self):
        self.process = None

    def trial(self, *task):
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self.process = context.Process(target=serve, args=(theirs,), daemon=True)
            self.process.start()
            theirs.close()
            self.connection.recv()
        started = time.perf_counter()
        self.connection.send(task)
        try:
            if self.connection.poll(TIME_OUT):
                return self.connection.recv()
            outcome = Outcome.TIMED_OUT
        except EOFError:
            outcome = Outcome.EXCEPTION
        self.stop()
        return Trial(outcome, time.perf_counter() - started)

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.process = None


def seed_list(text):
    ranges = [[int(end) for end in part.split("-", 1)] for part in text.split(",")]
    seeds = [seed for ends in ranges for seed in range(ends[0], ends[-1] + 1)]
    if not seeds or not set(seeds) <= set(SEEDS):
        raise argparse.ArgumentTypeError(f"give seeds from {SEEDS[0]} to {SEEDS[-1]}, the lower end of a range first")
    return seeds


def recompute(paths):
    costs = read_costs()
    for seed, path in paths.items():
        system = system_of(seed)
        costs[seed] = Stored(confirmed_cost(system, path), system.digest)
        write_costs(costs)
        print(f"Seed {seed}: {costs[seed].cost}", flush=True)


def stored_costs(paths):
    costs = read_costs()
    if stale := [seed for seed in paths if seed not in costs or costs[seed].digest != system_of(seed).digest]:
        sys.exit(f"No cost is stored for the present text of seeds {stale}; run with --recompute.")
    return costs


def judge_claims(paths, method, time_limit):
    """Prints each false claim, then the counts. Gives whether there was none."""
    costs = stored_costs(paths)
    worker = Worker()
    counts = Counter(dict.fromkeys(Claim, 0))
    for seed, path in paths.items():
        trial = worker.trial(claim_trial_of, path, method, costs[seed].cost, time_limit)
        counts[trial.outcome] += 1
        if not trial.outcome.is_good:
            print(f"Seed {seed}: {trial.outcome.value}. {trial.remark}, against {costs[seed].cost}", flush=True)
    worker.stop()
    print()
    print_table({"Claim": claim.value, "Systems": count} for claim, count in counts.items())
    return all(claim.is_good for claim in +counts)


def compare(paths, method):
    """Prints each outcome that is bad or beats the brute force, then the counts. Gives whether all were good."""
    costs = stored_costs(paths)
    worker, trials, excesses = Worker(), {}, {}
    for seed, path in paths.items():
        cost = costs[seed].cost
        trial = trials[seed] = worker.trial(trial_of, seed, path, method, cost)
        against = f"{trial.objective} against {cost}"
        if trial.outcome in (Outcome.WITHIN, Outcome.CHEAPER, Outcome.TOO_DEAR):
            excesses[seed] = share_above(trial.objective, cost)
            against = f"{trial.objective:.2f} against {cost:.2f} ({excesses[seed]:+.2%})"
        if trial.outcome not in (Outcome.WITHIN, Outcome.BOTH_NONE):
            print(f"Seed {seed}: {trial.outcome.value}. {against}, {trial.seconds:.1f} s; {trial.remark}", flush=True)
    worker.stop()

    counts = Counter(trial.outcome for trial in trials.values())
    print()
    print_table({"Outcome": outcome.value, "Systems": counts[outcome]} for outcome in Outcome)
    dearest = max(excesses, key=excesses.get, default=None)
    slowest = max(trials, key=lambda seed: trials[seed].seconds)
    row = {
        "Systems": len(trials),
        "Worst excess": "none" if dearest is None else f"{excesses[dearest]:+.3%} (seed {dearest})",
        "Worst time": f"{trials[slowest].seconds:.1f} s (seed {slowest})",
        "Total time": f"{sum(trial.seconds for trial in trials.values()):.0f} s",
    }
    print_table([row])
    return all(outcome.is_good for outcome in counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seed_list, default=SEEDS, help="like 0-59 or 3,7,20-29; all if left out")
    parser.add_argument("--method", default="auto", choices=["auto", "table", "cuts", "bigm"])
    parser.add_argument("--recompute", action="store_true", help="redo and store the brute force, and solve nothing")
    parser.add_argument(
        "--claims",
        type=float,
        metavar="SECONDS",
        help="judge only the status and the proven bound, with this time limit",
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the models to this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        paths = {seed: folder / f"seed_{seed}.fsuc" for seed in options.seeds}
        for seed, path in paths.items():
            path.write_text(system_of(seed).text, encoding="utf-8")
        if options.recompute:
            recompute(paths)
        elif options.claims is not None:
            sys.exit(not judge_claims(paths, options.method, options.claims))
        elif not compare(paths, options.method):
            sys.exit(1)


if __name__ == "__main__":
    main()
