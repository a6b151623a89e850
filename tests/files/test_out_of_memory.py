"""Running out of memory is one line on standard error, and exit status 2."""

import errno
import subprocess
import sys
import threading

import pytest
from small_models import BUYING
from support import fsuc


def assert_one_line(status, stderr):
    assert status == 2 and stderr.startswith("fsuc: error: out of memory") and stderr.count("\n") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("text", ["var x[k in 1 .. 20_000_000]: 1", 'unit U { param a: 1 }\nU from "rows.csv"'])
def test_a_model_within_the_limits_but_not_within_the_memory(write, tmp_path, text):
    """One asks for a few large arrays, and the other for many small objects."""
    script = """if True:
        import resource, psutil
        import fsucdsl.api
        from fsucdsl.cli import main

        cap = psutil.Process().memory_info().vms + 100_000_000
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        main()
    """
    write("name,a\n" + "".join(f"u{n},{n}\n" for n in range(600_000)), "rows.csv")
    command = [sys.executable, "-c", script, "compile", write(text), "-o", tmp_path / "a.lp"]
    run = subprocess.run(command, capture_output=True, text=True, check=False, timeout=100)
    assert_one_line(run.returncode, run.stderr)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "failure",
    [
        OSError(errno.ENOMEM, "no room"),
        RuntimeError("can't start new thread"),
        ImportError("libhighs.so: failed to map segment from shared object"),
    ],
)
def test_other_signs_of_it(write, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr("fsucdsl.loading.load_problem", fail)
    run = fsuc("check", write(BUYING))
    assert_one_line(run.exit_code, run.stderr)


def test_in_another_thread(write, monkeypatch):
    def fail():
        raise MemoryError

    def print_after_a_thread(*_):
        (thread := threading.Thread(target=fail)).start()
        thread.join()

    monkeypatch.setattr(sys.modules["fsucdsl.cli.check"], "show", print_after_a_thread)
    run = fsuc("check", write(BUYING))
    assert_one_line(run.exit_code, run.stderr)
