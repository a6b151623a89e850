import pytest
from support import fsuc
from swept_model import write_model

from fsucdsl.pipeline import Options
from fsucdsl.studies.sweep.grid import scenarios_of
from fsucdsl.studies.sweep.job import answer, job_of


def test_commas_inside_brackets_and_quotes_belong_to_the_value():
    grid = scenarios_of(["load = [1, 2] MW, max(3 MW, 4 MW)", 'T["a=b"].zone="x,y",from "z.csv"'], None, [])
    assert [scenario.settings for scenario in grid] == [
        ["load=[1, 2] MW", 'T["a=b"].zone="x,y"'],
        ["load=[1, 2] MW", 'T["a=b"].zone from "z.csv"'],
        ["load=max(3 MW, 4 MW)", 'T["a=b"].zone="x,y"'],
        ["load=max(3 MW, 4 MW)", 'T["a=b"].zone from "z.csv"'],
    ]


def test_a_table_has_a_run_a_row_and_each_a_safe_folder(write, tmp_path):
    table = write('name;W.risk [%];load\n../up;1,5;\nCON;;"from ""a.csv"""\ncon;2;3 MW\n', "table.csv")
    rows = scenarios_of([], table, [])
    assert [row.settings for row in rows] == [
        ["W.risk=1.5 %"],
        [f'load from "{(tmp_path / "a.csv").as_posix()}"'],
        ["W.risk=2 %", "load=3 MW"],
    ]
    assert [row.folder[:-9] for row in rows] == ["up", "CON", "con"]
    assert len({row.folder.casefold() for row in rows}) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing to vary"),
        (["--vary", "load"], "not a param with a list"),
        (["--vary", "load=1 MW,,2 MW"], "not a param with a list"),
        (["--vary", "load=[1, 2 MW"], "do not match"),
        (["--vary", "load=1 MW,1 MW"], "listed twice"),
        (["--vary", "load=1 MW", "--set", "load=2 MW"], "given twice"),
        (["--vary", "laod=1 MW,2 MW"], "did you mean 'load'"),
        (["--vary", "load=1 Hz,2 Hz"], "in Hz"),
        (["--vary", "load=1 MW,2 MW", "--set", "A.price=2000 USD/MWh"], "that is too dear"),
        (["--vary", "load=1 MW", "--gap", "5"], "fraction"),
        (["--vary", "laod=" + ",".join(map(str, range(400)))], "did you mean 'load'"),
        ([f"--vary={key}=" + ",".join(map(str, range(50))) for key in "abc"], "125,000 runs"),
    ],
)
def test_what_spoils_every_run_is_reported_before_any_starts(tmp_path, options, message):
    outcome = fsuc("sweep", write_model(tmp_path), *options, "--out", tmp_path / "out")
    assert outcome.exit_code == 2 and message in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_a_jobs_key_follows_its_content_and_not_its_place(tmp_path):
    model, moved = write_model(tmp_path / "a"), write_model(tmp_path / "b")
    keys = [job_of(model, [], Options()).key, job_of(model, [], Options(gap=0.1)).key]
    assert job_of(moved, [], Options()).key == keys[0]
    keys.append(job_of(model, ["load=2 MW"], Options()).key)
    for file, old, new in (("data/plants.csv", "100", "101"), ("library/plant.fsuc", "10 USD", "11 USD")):
        (tmp_path / "a" / file).write_text((tmp_path / "a" / file).read_text().replace(old, new))
        keys.append(job_of(model, [], Options()).key)
    assert len(set(keys)) == 5


def test_a_long_chain_of_definitions_survives_the_journey(write):
    chain = "".join(f"let a{k + 1} = a{k} + 1 MW\n" for k in range(400))
    long_sum = " + ".join(["1 MW"] * 900)
    model = write(f"var x: MW >= 0\nlet a0 = {long_sum}\n{chain}x >= a400\ncost c: x * 1 USD/MW")
    assert answer(job_of(model, [], Options()), lambda: False).document["objective"] == 1300
