"""Every input gives a model or a located error. For a long run, run this file with --minutes 10."""

import argparse
import random
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import pytest

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from language.random_texts import GENERATORS, MODEL, typed

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem

HANG_SECONDS = 20


def outcome(text):
    """The stage that refused the text, or "model"."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            load_problem(MODEL, texts={MODEL: text})
    except ModelError as failure:
        assert failure.diagnostics and str(failure)
        for fault in failure.diagnostics:
            assert fault.span.line > 0 and fault.span.column > 0 and fault.message and fault.remedy, fault
        frames = traceback.walk_tb(failure.__traceback__)
        stages = [Path(frame.f_code.co_filename).parent.name for frame, _ in frames]
        return next(stage for stage in stages if stage in ("syntax", "semantics", "binding"))
    return "model"


@pytest.mark.parametrize("generator", GENERATORS)
def test_every_input_gives_a_model_or_a_located_error(generator):
    reached = Counter(outcome(generator(random.Random(seed))) for seed in range(100))
    assert reached["semantics"] + reached["binding"] + reached["model"] >= 25
    assert generator is not typed or reached["binding"] + reached["model"] >= 50


def hung(*_):
    raise TimeoutError(f"no answer in {HANG_SECONDS} s of processor time")


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--minutes", type=float, default=1.0)
    options.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = options.parse_args()
    signal.signal(signal.SIGPROF, hung)
    seed, end, tally, failures = arguments.seed, time.monotonic() + 60 * arguments.minutes, Counter(), Counter()
    while time.monotonic() < end:
        for generator in GENERATORS:
            text = generator(random.Random(seed))
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            try:
                tally[generator.__name__, outcome(text)] += 1
            except Exception as failure:
                place = str(traceback.extract_tb(failure.__traceback__)[-1])
                failures[place] += 1
                if failures[place] == 1:
                    print(
                        f"--- {generator.__name__}, seed {seed}\n{text[:3000]}\n{traceback.format_exc(-4)}", flush=True
                    )
        seed += 1
    print(*(f"{source:13} {stage:10} {count}" for (source, stage), count in sorted(tally.items())), sep="\n")
    print(f"{tally.total() + failures.total()} inputs, {failures.total()} failures")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
