import csv
import json
import os
import signal
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, SIX_BUS, fsuc

import fsucdsl

MODEL = SIX_BUS / "six_bus.fsuc"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    return fsuc("solve", SIX_BUS / "case4.fsuc", "--out", folder), folder


@pytest.fixture
def copy(solved, tmp_path):
    for name in ("result.json", "values.csv"):
        (tmp_path / name).write_bytes((solved[1] / name).read_bytes())
    return tmp_path


def test_the_summary_has_costs_a_chart_and_the_worst_periods(solved):
    run, _ = solved
    assert run.exit_code == 0 and len(run.stdout.splitlines()) < 40
    for expected in ("Optimal schedule, secure", "fuel", "G3  " + "█" * 24, "0.4064 <= 0.5000 Hz", "ok (period 21)"):
        assert expected in run.stdout


def test_the_folder_holds_the_same_figures_twice(solved):
    document = json.loads((solved[1] / "result.json").read_text(encoding="utf-8"))
    assert {"format", "status", "secure", "method", "objective", "bound", "bound_is_proven", "costs"} < set(document)
    assert document["values"]["Wind.droop"] == {"W": [20] * 24}
    assert all(len(document["checks"]["trip.nadir"][key]) == 24 for key in ("limit", "compiled", "simulated"))
    with (solved[1] / "values.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if (row["variable"], row["instance"]) == ("Thermal.power", "G2")]
    assert [float(row["value"]) for row in rows] == document["values"]["Thermal.power"]["G2"]


def test_simulate_follows_whichever_file_was_edited(copy):
    def nadir():
        run = fsuc("simulate", MODEL, "--schedule", copy, "--json")
        return json.loads(run.stdout)["checks"]["trip.nadir"]["simulated"][20]

    assert nadir() == pytest.approx(0.4064, abs=5e-5)
    table = (copy / "values.csv").read_text(encoding="utf-8")
    for unit in ("G2", "G3"):
        table = table.replace(f"Thermal.on,{unit},,21,1,", f"Thermal.on,{unit},,21,0,")
    (copy / "values.csv").write_text(table, encoding="utf-8")
    assert nadir() == pytest.approx(0.7065, abs=5e-5)
    document = json.loads((copy / "result.json").read_text(encoding="utf-8"))
    document["values"]["Thermal.on"]["G1"][0] = 0
    (copy / "result.json").write_text(json.dumps(document), encoding="utf-8")
    run = fsuc("simulate", MODEL, "--schedule", copy)
    assert run.exit_code == 2 and "both result.json and values.csv were edited" in run.stderr


def test_a_schedule_needs_only_what_the_events_read():
    def each(value):
        return {unit: [value] * 24 for unit in ("G1", "G2", "G3")}

    schedule = {"Thermal.on": each(1), "Thermal.reserve": each(20), "Wind.droop": {"W": [20] * 24}}
    with pytest.raises(fsucdsl.ModelError, match=r"no value for 'Wind.reserve' \(W, period 1\), nor for 23 more"):
        fsucdsl.simulate(MODEL, schedule)
    result = fsucdsl.simulate(MODEL, {**schedule, "Wind.reserve": {"W": [10] * 24}})
    assert result.secure and result.objective is None
    assert result.checks["trip.rocof"].simulated.sel(period=21) == pytest.approx(21 / 153.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("check", "nowhere.fsuc"), "no such file"),
        (("check", MODEL, "--set", "trip.nadir_mx=1 Hz"), "did you mean 'nadir_max'?"),
        (("solve", MODEL, "--set", "trip.nadir_max=0.4"), "give the number its unit: 0.4 Hz"),
        (("solve", MODEL, "--gap", "5"), "the gap is a fraction"),
        (("solve", MODEL, "--solver", "abacus"), "highs"),
        (("simulate", MODEL, "--schedule", SIX_BUS), "no such file"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    run = fsuc(*arguments)
    assert (run.exit_code, run.stdout) == (2, "") and message in run.stderr


def test_a_time_limit_near_zero_is_no_solution():
    run = fsuc("solve", MODEL, "--time-limit", "1e-6", "--json")
    document = json.loads(run.stdout)
    assert (run.exit_code, document["status"], document["values"]) == (1, "no_solution", {})


def test_check_imports_no_solver():
    code = f"import sys\nfrom fsucdsl.cli import app\ntry: app(['check', {str(MODEL)!r}])\nfinally: print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "lark" in modules and not {"linopy", "highspy", "xarray", "pandas", "dask"} & set(modules)


def test_ctrl_c_keeps_the_best_checked_schedule(tmp_path):
    # Says when a schedule has passed the check, so that the test needs no guess at how long that takes.
    code = """if True:
        import sys
        from fsucdsl.cli import main
        from fsucdsl.solving.search import Search

        report = Search.report
        Search.report = lambda self, *news: (self.incumbent and print(file=sys.stderr), report(self, *news))
        main()
    """
    arguments = ["solve", ROOT / "models/ieee118/ieee118.fsuc", "--gap", "0.00001", "--json", "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stdout=-1, stderr=-1, text=True) as process:
        try:
            process.stderr.readline()
            process.send_signal(signal.SIGINT)
            document = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, document["status"], document["secure"]) == (130, "feasible", True)
    assert json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["objective"] == document["objective"]


def test_a_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert str(tmp_path) in run("-c", "from fsucdsl.base.files import shipped; print(shipped('stdlib'))").stdout
    assert run("-m", "fsucdsl", "new", "study").returncode == 0
    assert json.loads(run("-m", "fsucdsl", "solve", "study/model.fsuc", "--json").stdout)["secure"]
    again = run("-m", "fsucdsl", "new", "study")
    assert again.returncode == 2 and "already has model.fsuc" in again.stderr
