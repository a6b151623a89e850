"""Against a real scheduler and real worker processes on the loopback address."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from support import fsuc
from swept_model import summary_of, write_model

from fsucdsl import Result
from fsucdsl.pipeline import Options
from fsucdsl.studies.sweep.grid import scenarios_of
from fsucdsl.studies.sweep.run import Sweep, planned

# Makes a worker misbehave on some loads: it is killed on 13 MW, once on 14 MW, and raises on 15 MW.
MISHAPS = """
import os, pathlib, signal
from fsucdsl.studies.sweep import job as sweep_job

def solve_problem(problem, *rest, real=sweep_job.solve_problem):
    load = abs(next(rows for rows in problem.program.rows if rows.name == "balance").body.constant[0])
    once = pathlib.Path(MARK)
    if load == 13 or (load == 14 and not once.exists()):
        if load == 14:
            once.touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    if load == 15:
        raise MemoryError("no room")
    return real(problem, *rest)

sweep_job.solve_problem = solve_problem
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    mark = tmp_path_factory.mktemp("workers") / "killed"
    (preload := mark.with_name("mishaps.py")).write_text(f"MARK = {str(mark)!r}{MISHAPS}")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, preload=[str(preload)], **quiet) as local:
        local.scheduler.allowed_failures = 0
        yield local


@pytest.fixture
def sweep(cluster, tmp_path):
    model = write_model(tmp_path)
    return lambda *more: fsuc(
        "sweep", model, *more, "--out", tmp_path / "out", "--scheduler", cluster.scheduler_address
    )


def test_a_grid_gives_a_summary_and_result_folders(sweep, tmp_path):
    outcome = sweep("--vary", "load=[1, 2] MW,200 MW", "--vary", "A.price=10 USD/MWh,20 USD/MWh")
    assert outcome.exit_code == 0 and "[4/4]" in outcome.stderr
    assert summary_of(tmp_path / "out", "load", "A.price", "status", "objective", "secure", "error") == [
        ("[1, 2] MW", "10 USD/MWh", "optimal", "30", "true", ""),
        ("[1, 2] MW", "20 USD/MWh", "optimal", "60", "true", ""),
        ("200 MW", "10 USD/MWh", "infeasible", "", "false", ""),
        ("200 MW", "20 USD/MWh", "infeasible", "", "false", ""),
    ]
    folder, worst = summary_of(tmp_path / "out", "folder", "fill.full [MW]")[1]
    assert float(worst) == pytest.approx(2) and Result.open(tmp_path / "out" / folder).objective == 60
    assert (tmp_path / "out" / folder / "curves.json").exists()


def test_it_resumes_but_not_from_results_that_are_stale_or_damaged(sweep, tmp_path):
    def solved(*more):
        return sweep("--vary", "load=1 MW,50 MW", *more).stderr.count("/2] ")

    assert sweep("--vary", "load=50 MW").exit_code == 0
    assert [solved(), solved()] == [1, 0]
    result = next((tmp_path / "out").glob("load=1MW*")) / "result.json"
    result.write_text(result.read_text().replace('"objective": 20', '"objective": 21'))
    assert [solved(), solved("--gap", "0.1")] == [1, 2]
    (tmp_path / "data" / "plants.csv").write_text("name,p_max [MW]\nA,40\n")
    assert solved("--gap", "0.1") == 2
    assert summary_of(tmp_path / "out", "status", "objective") == [("optimal", "20"), ("infeasible", "")]


def test_workers_need_none_of_the_models_files(cluster, tmp_path):
    model, table = write_model(tmp_path / "project"), tmp_path / "project" / "data" / "scenarios.csv"
    table.write_text('name,load\n=1+1,"from ""load.csv"""\nplain,\n')
    study = Sweep(planned(model, scenarios_of([], table, []), [], Options()), tmp_path / "out")
    assert summary_of(tmp_path / "out", "status") == [("pending",), ("pending",)]
    shutil.rmtree(tmp_path / "project")
    assert len(list(study.work(cluster.scheduler_address, None, lambda _: None))) == 2
    assert summary_of(tmp_path / "out", "name", "objective") == [("'=1+1", "160"), ("plain", "20")]


def test_a_failed_run_or_a_killed_worker_costs_no_other_result(cluster, sweep, tmp_path):
    with Client(cluster, set_as_default=False) as client:
        before = set(client.run(os.getpid).values())
    assert sweep("--vary", "load=14 MW,13 MW,1 MW,15 MW,2 Hz,3 MW").exit_code == 1
    assert not all(map(psutil.pid_exists, before))
    rows = summary_of(tmp_path / "out", "status", "objective", "error")
    assert [row[1] for row in rows] == ["280", "", "20", "", "", "60"]
    for row, words in ((1, "its worker died"), (3, "out of memory"), (4, "set load=2 Hz")):
        assert rows[row][0] == "error" and words in rows[row][2]


def test_a_scheduler_that_is_not_there_is_bad_input(tmp_path):
    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        outcome = fsuc("sweep", write_model(tmp_path), "--vary", "load=1 MW", "--out", tmp_path, "--scheduler", address)
    assert outcome.exit_code == 2 and "cannot reach the scheduler" in outcome.stderr


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent to a process group")
def test_local_processes_listen_on_loopback_only_and_end_on_ctrl_c(tmp_path):
    loads = "load=" + ",".join(f"{number} MW" for number in range(1, 41))
    command = [sys.executable, "-m", "fsucdsl", "sweep", write_model(tmp_path), "--vary", loads, "--workers", "1"]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*command, "--out", tmp_path / "out"], **options) as process:
        assert process.stderr.readline().startswith("[1/40]")
        family = [own := psutil.Process(process.pid), *own.children(recursive=True)]
        listening = {one.laddr.ip for member in family for one in member.net_connections() if one.status == "LISTEN"}
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and listening == {"127.0.0.1"}
    rows = summary_of(tmp_path / "out", "status", "objective")
    assert rows[0] == ("optimal", "20") and rows[-1] == ("pending", "") and ("error", "") not in rows
    deadline = time.monotonic() + 30
    while any(member.is_running() and member.status() != psutil.STATUS_ZOMBIE for member in family):
        assert time.monotonic() < deadline
        time.sleep(0.05)
