"""No command destroys a file that it did not write, or a good result, and each says so before it starts work."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from matplotlib.figure import Figure
from small_models import BUYING, RELEASED, WITH_EVENT, contents
from support import ROOT, fsuc

import fsucdsl
from fsucdsl.backends.solver import Budget
from fsucdsl.pipeline import Options
from fsucdsl.results.saving import save_result
from fsucdsl.studies.sweep.grid import scenarios_of
from fsucdsl.studies.sweep.job import answer
from fsucdsl.studies.sweep.run import Sweep, planned

RUN_FOLDER = scenarios_of(["need=1 MW"], None, [])[0].folder
# What people might have under these names, as like our own files as is plausible.
USERS_FILES = {
    "result.json": '{"values": {"x": [5, 5]}}',
    "values.csv": "variable,instance,index,period,value,unit\nx,,,1,5,MW\n",
    "checks.csv": "check,done\n",
    "costs.csv": "cost,value,unit\nfuel,3,USD\n",
    "prices.csv": "period,price\n1,30\n",
    "curves.json": '{"events": {}}',
    "checkpoint.npz": "PK\x03\x04 weights",
    "summary.csv": "status,objective\n",
    "a.lp": "Minimize\n cost: 3 x\nSubject To\n c: x >= 1\nEnd\n",
    "a.mps": "NAME          mine\nROWS\n",
    "a.html": '<!doctype html><html lang="en"><head><meta charset="utf-8">\n<title>Mine</title>',
    "a.md": "# The model\n\n## Notes\n",
    "a.tex": "\\documentclass[a4paper]{article}\n\\begin{document}\n",
    "a.txt": "Method: table\n",
}


@pytest.fixture(autouse=True)
def in_a_study(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write(BUYING, "m.fsuc")


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(Budget, "remaining", property(lambda _: pytest.fail("the solve was started")))
    monkeypatch.setattr("fsucdsl.studies.sweep.run.planned", lambda *_: pytest.fail("the sweep was started"))


def command(*arguments, script="from fsucdsl.cli import main; main()", **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, "-c", script, *arguments], check=False, timeout=100, **options)


def test_a_result_does_not_overwrite_the_models_own_table(tmp_path, write, no_work):
    write(BUYING.replace("30 USD/MWh", "price") + 'param price: USD/MWh from "prices.csv"', "m.fsuc")
    write("period,price [USD/MWh]\n1,30\n2,40\n", "prices.csv")
    write("my,own\n1,2\n", "costs.csv")
    before, run = contents(tmp_path), fsuc("solve", "m.fsuc", "--out", ".")
    assert (run.exit_code, run.stdout) == (2, "") and "prices.csv: error" in run.stderr
    assert "costs.csv: error" in run.stderr
    assert contents(tmp_path) == before and len(os.listdir()) == 3


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *((name, "solve m.fsuc --out .") for name in list(USERS_FILES)[:6]),
        ("checkpoint.npz", "solve m.fsuc --out . --window 1"),
        ("a.lp", "solve m.fsuc --export a.lp"),
        ("a.lp", "compile m.fsuc -o a.lp"),
        ("a.mps", "compile m.fsuc -o a.mps"),
        ("a.html", f"report {RELEASED} -o a.html"),
        *((name, f"explain m.fsuc -o {name}") for name in ("a.md", "a.tex", "a.txt", "prices.csv")),
        ("summary.csv", "sweep m.fsuc --vary need=1MW --out ."),
        (f"{RUN_FOLDER}/costs.csv", "sweep m.fsuc --vary need=1_MW --out ."),
    ],
)
def test_a_users_file_is_refused_before_the_work(tmp_path, no_work, name, arguments):
    (file := tmp_path / name).parent.mkdir(exist_ok=True)
    file.write_text(USERS_FILES[file.name])
    before, run = contents(tmp_path), fsuc(*(word.replace("1_MW", "1 MW") for word in arguments.split()))
    assert run.exit_code == 2 and f"{file.name}: error: this file would be overwritten" in run.stderr
    assert contents(tmp_path) == before


def test_python_refuses_a_users_file_too(tmp_path, write):
    for name in ("a.lp", "costs.csv"):
        write(USERS_FILES[name], name)
    before = contents(tmp_path)
    for attempt in (lambda: fsucdsl.solve("m.fsuc").save("."), lambda: fsucdsl.compile("m.fsuc").write("a.lp")):
        with pytest.raises(fsucdsl.ModelError, match="would be overwritten"):
            attempt()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["costs.svg", "costs.png"])
def test_a_users_own_figure_is_not_drawn_over(tmp_path, name):
    Figure().savefig(name, dpi=150)
    before, run = contents(tmp_path), fsuc("report", RELEASED, "-o", "page.html", "--figures", ".")
    assert run.exit_code == 2 and f"{name}: error" in run.stderr and contents(tmp_path) == before


@pytest.mark.parametrize(
    "arguments",
    [
        "solve m.fsuc --out m.fsuc/run",
        "solve m.fsuc --out taken",
        "solve m.fsuc --out broken",
        f"solve m.fsuc --out new/{'x' * 300}",
        "solve m.fsuc --export m.fsuc/a.lp",
        "solve m.fsuc --export taken/folder.lp",
        "solve m.fsuc --out both.lp --export both.lp",
        "sweep m.fsuc --vary need=1MW --out m.fsuc",
        "compile nowhere.fsuc -o m.fsuc/a.lp",
        "explain nowhere.fsuc -o taken",
        "report nowhere --figures m.fsuc",
        "import nowhere.m --out m.fsuc",
        "new m.fsuc/study",
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, no_work, arguments):
    for name in ("folder.lp", "values.csv"):
        (tmp_path / "taken" / name).mkdir(parents=True)
    os.symlink("nowhere", "broken")
    run = fsuc(*arguments.split())
    assert run.exit_code == 2 and "cannot write here" in run.stderr
    assert sorted(os.listdir()) == ["broken", "m.fsuc", "taken"]


def test_new_leaves_a_broken_link_alone():
    os.symlink("on another disk", "model.fsuc")
    assert "already has model.fsuc" in fsuc("new", ".").stderr and os.path.islink("model.fsuc")


@pytest.mark.parametrize(
    "arguments",
    [
        "solve m.fsuc --out . --export a.mps --window 1",
        "compile m.fsuc -o a.lp",
        "report run -o a.html --figures .",
        *(f"explain m.fsuc {what} -o a.txt" for what in ("", "x", "enough", "--format latex", "--format markdown")),
        *(f"explain {ROOT}/models/six_bus/six_bus.fsuc {what} -o a.txt" for what in ("Thermal", "G1", "trip")),
    ],
)
def test_a_command_replaces_its_own_output(arguments):
    fsucdsl.solve("m.fsuc").save("run")
    for _ in range(2):
        run = fsuc(*arguments.split())
        assert run.exit_code == 0, run.output


@pytest.mark.parametrize("change", ["none", "result deleted", "result cut short", "saved by a spreadsheet"])
def test_a_released_folder_is_replaced_whole(tmp_path, change):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    if change == "result deleted":
        (folder / "result.json").unlink()
    if change == "result cut short":
        os.truncate(folder / "result.json", 100)
    if change == "saved by a spreadsheet":
        text = (folder / "costs.csv").read_text().replace(",", ";")
        (folder / "costs.csv").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert fsuc("solve", "m.fsuc", "--out", folder, "--prices", "none").exit_code == 0
    copies = {path.name for path in folder.glob("*.edited-*")}
    assert sorted({*os.listdir(folder)} - copies) == ["checks.csv", "costs.csv", "result.json", "values.csv"]
    # Without a whole result.json, nothing tells which files were edited.
    assert len(copies) == {"none": 0, "result deleted": 5, "result cut short": 6, "saved by a spreadsheet": 1}[change]
    assert fsucdsl.Result.open(folder).objective == 300


@pytest.mark.parametrize(
    ("name", "old", "new"), [("values.csv", "x,,,1,5,", "x,,,1,7,"), ("result.json", "[5, 5]", "[7, 5]")]
)
def test_an_edited_schedule_outlives_a_rerun(tmp_path, name, old, new):
    fsuc("solve", "m.fsuc", "--out", "run")
    (file := tmp_path / "run" / name).write_text(file.read_text().replace(old, new))
    assert fsuc("solve", "m.fsuc", "--out", "run").exit_code == 0
    (kept,) = (tmp_path / "run").glob("*.edited-*")
    assert (fsucdsl.simulate("m.fsuc", kept).objective, fsucdsl.simulate("m.fsuc", "run").objective) == (360, 300)


@pytest.mark.parametrize("name", ["costs.csv", "prices.csv", "checks.csv", "curves.json", "result.json"])
def test_an_edit_to_any_file_outlives_a_rerun(tmp_path, write, name):
    write(WITH_EVENT, "m.fsuc")
    fsuc("solve", "m.fsuc", "--out", "run")
    text = (file := tmp_path / "run" / name).read_text()
    file.write_text(edited := text + "mine,55\n" if name.endswith("csv") else text.rstrip()[:-1] + ', "mine": 55}')
    for _ in range(2):
        assert fsuc("solve", "m.fsuc", "--out", "run").exit_code == 0
    assert [kept.read_text() for kept in (tmp_path / "run").glob("*.edited-*")] == [edited]


def test_only_the_edited_table_of_a_released_result_is_kept(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    with (folder / "costs.csv").open("a") as file:
        file.write("mine,55\n")
    assert fsuc("solve", "m.fsuc", "--out", "run").exit_code == 0
    assert [kept.name.split(".")[0] for kept in folder.glob("*.edited-*")] == ["costs"]


@pytest.mark.parametrize("failure", [("--set", "need=11 MW"), ("--time-limit", "0")])
def test_a_rerun_with_no_schedule_keeps_the_good_result(tmp_path, write, failure):
    write(WITH_EVENT, "m.fsuc")
    fsuc("solve", "m.fsuc", "--out", "run")
    good, run = contents(tmp_path / "run"), fsuc("solve", "m.fsuc", "--out", "run", *failure)
    assert run.exit_code == 1 and "run keeps an earlier result" in run.stderr
    assert good.items() < contents(tmp_path / "run").items()
    assert fsucdsl.Result.open("run/last_attempt").status in ("infeasible", "no_solution")
    assert "keeps an earlier result" in fsuc("simulate", "m.fsuc", "--schedule", "run").stderr
    assert fsuc("solve", "m.fsuc", "--out", "run", "--set", "need=1 MW").exit_code == 0
    assert sorted(os.listdir("run")) == sorted(good) and fsucdsl.Result.open("run").objective == 60


def test_python_warns_when_it_keeps_the_good_result():
    infeasible = fsucdsl.solve(fsucdsl.load("m.fsuc", set={"need": "11 MW"}))
    infeasible.save("run")
    assert fsucdsl.Result.open("run").status == "infeasible"
    fsucdsl.solve("m.fsuc").save("run")
    with pytest.warns(UserWarning, match="keeps an earlier result"):
        infeasible.save("run")
    assert fsucdsl.Result.open("run").objective == 300


def test_a_sweep_keeps_a_good_result_and_still_resumes(tmp_path, write):
    def sweep(text):
        runs = planned(write(text, "m.fsuc"), scenarios_of(["need=1 MW"], None, []), [], Options())
        study = Sweep(runs, tmp_path)
        solved = bool(study.pending)
        for number, job in study.pending.items():
            study._keep(runs[number], answer(job, lambda: False))
        return solved, runs[0].status, runs[0].outcome["folder"]

    assert sweep(BUYING) == (True, "optimal", RUN_FOLDER)
    assert sweep(BUYING + "x <= 0 MW") == (True, "infeasible", f"{RUN_FOLDER}/last_attempt")
    assert sweep(BUYING + "x <= 0 MW") == (False, "infeasible", f"{RUN_FOLDER}/last_attempt")
    assert sweep(BUYING) == (False, "optimal", RUN_FOLDER)


def test_finished_windows_stay_until_the_result_is_saved(tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("fsucdsl.results.saving.save_result", fail)
    assert fsuc("solve", "m.fsuc", "--out", "run", "--window", 1).exit_code == 2
    monkeypatch.setattr("fsucdsl.results.saving.save_result", save_result)
    assert "Resumed after window 2" in fsuc("solve", "m.fsuc", "--out", "run", "--window", 1).stdout
    assert not os.path.exists("run/checkpoint.npz")


def test_to_dict_gives_a_copy():
    result = fsucdsl.solve("m.fsuc")
    result.to_dict()["values"]["x"][0] = 9
    result.costs.clear()
    assert (result.to_dict()["values"], result.to_dict()["costs"]) == ({"x": [5, 5]}, {"energy": 300})


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_the_result_is_saved_if_both_streams_fail():
    with open("/dev/full", "w") as full:
        run = command("solve", "m.fsuc", "--out", "run", "--export", "a.lp", "--verbose", stdout=full, stderr=full)
    assert run.returncode == 2 and fsucdsl.Result.open("run").objective == 300 and os.path.getsize("a.lp")


def test_the_result_is_saved_if_both_streams_are_closed():
    run = command("solve", "m.fsuc", "--out", "run", preexec_fn=lambda: os.closerange(1, 3))
    assert run.returncode == 0 and fsucdsl.Result.open("run").objective == 300


def test_json_is_valid_in_a_locale_that_is_not_utf_8(write):
    write('unit T { var x: MW in 1 MW .. 1 MW }\nT "Süd 北 😀"', "m.fsuc")
    run = command("solve", "m.fsuc", "--json", env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert json.loads(run.stdout.decode("utf-8"))["values"] == {"T.x": {"Süd 北 😀": [1]}}


def test_sigterm_keeps_the_schedule_as_ctrl_c_does():
    # Twice, as `timeout` sends it.
    script = f"""if True:
        import signal
        from fsucdsl.cli import main
        from fsucdsl.studies import findings

        def stop_first(*arguments, real=findings.findings):
            signal.raise_signal({int(signal.SIGTERM)})
            return real(*arguments)

        findings.findings = stop_first
        main()
    """
    run = command("solve", "m.fsuc", "--out", "run", script=script)
    stored = fsucdsl.Result.open("run")
    assert (run.returncode, stored.objective, stored.to_dict()["interrupted"]) == (130, 300, True)
