import json
import os
import select
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_tables import grid_pairs, noisy_table, write_squares

import noisewise
from noisewise.analysis.progress import COMPILING
from noisewise.cli import main

CASES = Path(__file__).parent.parent / "cases"
ANSWERS = json.loads((CASES / "answers.json").read_text())
TABLE = noisy_table()
BASE = "fit table.csv --outcome z --mechanism double-geometric --seed 1 --out out"
SHORT = "--scale 4 --chains 2 --warmup 50 --draws 20 --no-report"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("table.csv", index=False)
    pd.DataFrame(grid_pairs(TABLE["geoid"]), columns=["from", "to"]).to_csv(
        "edges.csv", index=False
    )


def run(flags):
    try:
        return main(shlex.split(f"{BASE} {flags}"))
    except SystemExit as stop:
        return stop.code


def read(name):
    return pd.read_csv(f"out/{name}.csv", dtype={"id": str})


def record():
    return json.loads(Path("out/run.json").read_text())


@pytest.mark.parametrize("case", ANSWERS)
def test_the_command_finds_the_integrated_posterior(case):
    answer = ANSWERS[case]
    flags = [*answer["arguments"].split(), "--seed", "1", "--no-report", "--out", "out"]
    assert main(["fit", str(CASES / f"{case}.csv"), *flags]) == 0
    parameters = read("parameters").set_index("parameter")
    assert list(parameters.index) == list(answer["mean"])
    for name, sd in answer["sd"].items():
        assert abs(parameters.loc[name, "mean"] - answer["mean"][name]) <= 0.15 * sd
        assert abs(parameters.loc[name, "sd"] - sd) <= 0.15 * sd
    assert record()["converged"]
    errors = read("predictions")["mean"] - pd.read_csv(CASES / f"{case}.csv")["posterior_mean"]
    assert (errors / read("latent_diagnostics")["mcse_mean"]).abs().median() < 2


def test_a_whole_analysis(capsys):
    write_squares(TABLE["geoid"], "squares.geojson")
    flags = "--scale 4 --id geoid --covariates log1p(before) --aggregate region --level 0.9"
    assert run(f"{flags} --boundaries squares.geojson --save-draws") == 0
    printed = capsys.readouterr()
    assert printed.err in ("", f"{COMPILING}\n")
    assert all(word in printed.out for word in ("beta[log1p(before)]", "90%", "Converged"))
    assert len(printed.out.splitlines()) <= 24  # one screen
    assert sorted(os.listdir("out")) == sorted(record()["files"])
    assert len(record()["files"]) == 8
    assert record()["format_version"] == 1
    assert record()["sampling_cpu_seconds"] > 0
    assert record()["settings"].items() >= {"process": "reg", "latent": "count"}.items()
    assert ",".join(read("parameters")).startswith("parameter,mean,sd,lower,upper,ess_bulk,rhat")
    predictions = read("predictions")
    assert ",".join(predictions) == "id,observed,mean,sd,lower,upper"
    assert predictions["id"].tolist() == TABLE["geoid"].tolist()
    assert predictions["observed"].tolist() == TABLE["z"].tolist()
    covered = TABLE["y"].between(predictions["lower"], predictions["upper"]).mean()
    assert covered > 0.9 - 3 * np.sqrt(0.9 * 0.1 / len(TABLE))
    pd.testing.assert_frame_equal(noisewise.load("out").predictions, predictions, check_dtype=False)


@pytest.mark.parametrize(
    ("flags", "process", "parameters"),
    [
        ("", "iid", "beta[intercept] sigma2"),
        ("--covariates x --covariates x^2 --no-intercept", "reg", "beta[x] beta[x^2] sigma2"),
        ("--id geoid --adjacency edges.csv --car-rho 0.5", "car", "beta[intercept] sigma2"),
        ("--id geoid --adjacency edges.csv --process icar", "icar", "beta[intercept] sigma2 phi2"),
        ("--approximate", "iid", "beta[intercept] sigma2"),
        ("--sampler direct", "iid", "beta[intercept] sigma2"),
        ("--sampler gibbs --exposure s", "iid", "beta[intercept] sigma2"),
        ("--groups region", "iid", "beta[intercept] sigma2 group_variance[region]"),
        (
            "--id geoid --adjacency edges.csv --car-rho estimate",
            "car",
            "beta[intercept] sigma2 rho",
        ),
        (
            "--covariates x,log(z0) --noisy-covariate z0:laplace:2 --noisy-covariate x:gaussian:s",
            "reg",
            "beta[intercept] beta[x] beta[log(z0)] sigma2",
        ),
    ],
)
def test_the_model_follows_the_flags(flags, process, parameters):
    TABLE.assign(z0=TABLE["before"] - 2.5, s=0.1).to_csv("table.csv", index=False)
    assert run(f"{SHORT} --latent lognormal {flags}") == 0
    assert record()["settings"]["process"] == process
    assert read("parameters")["parameter"].tolist() == parameters.split()
    assert read("predictions").notna().all(axis=None)


def test_short_chains_warn_once_and_still_write(capsys):
    assert run(f"{SHORT} --quiet") == 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("noisewise: warning: The fit has not converged")
    assert printed.err.count("\n") == 1
    assert not record()["converged"]
    assert read("predictions")["id"].tolist() == [str(row + 1) for row in range(len(TABLE))]


def test_areas_that_do_not_line_up_are_named():
    pairs = [pair for pair in grid_pairs(TABLE["geoid"]) if "08001" not in pair]
    pd.DataFrame([*pairs, ("08003", "56999")]).to_csv("edges.csv", index=False, header=False)
    assert run(f"{SHORT} --id geoid --adjacency edges.csv") == 0
    in_table, in_file = record()["notes"]
    assert in_table.endswith("08001")
    assert in_file.endswith("56999")


def test_a_european_spreadsheets_file_gives_the_same_result():
    flags = f"{SHORT} --id geoid --covariates x,log1p(before)"
    assert run(flags) == 0
    expected = {
        name: Path("out", name).read_text() for name in ("predictions.csv", "parameters.csv")
    }
    saved = TABLE.astype({"geoid": int}).rename(columns=str.upper)
    text = saved.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    Path("table.csv").write_bytes(f"Comtés\r\n\r\n{text.replace('-', '−')}".encode("utf-16"))
    assert run(flags) == 0
    assert {name: Path("out", name).read_text() for name in expected} == expected


def test_ids_can_be_spelled_for_excel():
    assert run(f"{SHORT} --id geoid --excel") == 0
    assert read("predictions")["id"][0] == '="08001"'


def test_a_second_run_leaves_nothing_of_the_first_and_all_of_the_users():
    assert run(f"{SHORT} --aggregate region --save-draws") == 0
    Path("out/notes.txt").write_text("mine")
    assert run(SHORT) == 0
    assert not {"totals.csv", "fit.npz"} & set(os.listdir("out"))
    assert set(os.listdir("out")) == {"notes.txt", *record()["files"]}


def assert_refused(flags, expected, capsys):
    before = sorted(os.listdir())
    assert run(flags) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert expected in message
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "exactly one of --scale, --epsilon and --zcdp-rho"),
        ("--scale 4 --epsilon 1", "exactly one of"),
        ("--scale 0", "--scale must be a positive number"),
        ("--scale -2", "--scale must be a positive number"),
        ("--scale nan", "--scale must be a positive number"),
        ("--scale lambda", "has no column 'lambda'"),
        ("--epsilon inf", "--epsilon must be a positive number"),
        ("--epsilon 1 --mechanism gaussian", "give --zcdp-rho or --scale"),
        ("--zcdp-rho 1", "give --epsilon or --scale"),
        ("--scale 4 --sensitivity 2", "not with --scale"),
    ],
)
def test_mistakes_about_the_noise(flags, expected, capsys):
    assert_refused(flags, expected, capsys)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--mechanism cauchy", "invalid choice"),
        ("--outcome x", "--latent lognormal"),
        ("--outcome region", "row 2, column 'region'"),
        ("--covariates log1p(befor)", "did you mean 'before'?"),
        ("--covariates log1p(z)", "uses the outcome itself"),
        ("--covariates x,x", "'x' is in the model twice"),
        ("--covariates x,y,sqrt(y^2)", "'sqrt(y^2)' is collinear with 'y' in every row"),
        ("--covariates factor(geoid),x", "65 coefficients need at least as many rows"),
        ("--covariates x --process iid", "does not use --covariates"),
        ("--covariates x --noisy-covariate y:laplace:1", "must be in --covariates exactly once"),
        ("--covariates log1p(y) --noisy-covariate y:laplace:1", "as y or log(y)"),
        ("--covariates x --noisy-covariate x:uniform:1", "COL:laplace:SCALE"),
        ("--covariates x --noisy-covariate x:laplace:0", "must be a positive number"),
        ("--no-intercept", "leaves no coefficient"),
        ("--process car", "needs --adjacency"),
        ("--adjacency edges.csv", "needs --id"),
        ("--adjacency edges.csv --process reg", "does not use --adjacency"),
        ("--adjacency edges.csv --car-rho 1", "use --process icar"),
        ("--adjacency absent.txt --id geoid", "absent.txt: no such file"),
        ("--boundaries edges.csv --id geoid", "is not GeoJSON"),
        ("--car-rho 0.5", "goes with --process car"),
        ("--level 95", "for 95% write 0.95"),
        ("--variance-prior gamma:10", "gamma:SHAPE,RATE"),
        ("--beta-sd 0", "--beta-sd must be a positive number"),
        ("--chains 0", "--chains must be a whole number from 1 to 64"),
        ("--draws 1000000000", "to 1,000,000"),
        ("--draws 100 --max-draws 200", "leave out --max-draws"),
        ("--out table.csv", "is a file"),
        ("--out table.csv/results", "is a file"),
    ],
)
def test_mistakes_in_flags(flags, expected, capsys):
    assert_refused(f"--scale 4 {flags}", expected, capsys)


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("geoid", "08001", "duplicate ID 08001, first seen in row 2"),
        ("z", "12.5", "12.5 is not an integer"),
        ("z", "-666666666", "-666666666 is an ACS sentinel"),
        ("z", "1e300", "1e300 is over the limit"),
        ("size", "", "the covariate is missing"),
        ("size", "0", "log(size) is not defined for 0; log1p(size) allows zeros"),
        ("scale", "0", "the scale of the noise must be positive, but is 0"),
        ("scale", "", "the scale of the noise is missing"),
    ],
)
def test_a_bad_cell_is_named_by_row_column_and_cause(column, cell, cause, capsys):
    table = TABLE.assign(size=TABLE["before"] + 1, scale=4).astype(str)
    table.loc[0, "z"], table.loc[10, column] = "", cell
    table.to_csv("table.csv", index=False)
    expected = f"table.csv, row 12, column {column!r}: {cause}"
    assert_refused("--id geoid --scale scale --covariates log(size)", expected, capsys)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"w": 3}, "'w' is constant"),
        ({"w": 0}, "'w' is 0 in every row"),
        ({"w": 1 + TABLE["x"] - 2 * TABLE["y"]}, "collinear with the intercept, 'x', 'y'"),
        ({"w": TABLE.index // 63, "z": TABLE["z"][:63]}, "every row that has an outcome"),
        ({"w": 1, "z": np.nan}, "column 'z': every cell is empty"),
    ],
)
def test_columns_that_cannot_be_used(change, expected, capsys):
    TABLE.assign(**change).to_csv("table.csv", index=False)
    assert_refused("--scale 4 --covariates x,y,w", expected, capsys)


def test_an_input_is_never_overwritten(capsys):
    Path("edges.csv").rename("totals.csv")
    assert_refused("--scale 4 --id geoid --adjacency totals.csv --out .", "replace this", capsys)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "noisewise", "fit", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--noisy-covariate" in finished.stdout
    assert "noisewise.areal.model.choices" in finished.stderr
    assert "numpy" not in finished.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_leaves_the_old_result():
    import termios

    assert run(SHORT) == 0
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [sys.executable, "-m", "noisewise", *f"{BASE} --scale 4 --warmup 1000000".split()],
        stderr=terminal,
        # A suite that runs in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            while b"Sampling" not in shown and process.poll() is None:
                if select.select([screen], [], [], 1)[0]:
                    shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            while select.select([screen], [], [], 0)[0]:
                shown += os.read(screen, 4096)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert shown.rstrip().endswith(b"noisewise: interrupted")
    assert b"Traceback" not in shown
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


def test_ctrl_c_while_drawing_keeps_the_draws_beside_the_old_result(monkeypatch, capsys):
    @contextmanager
    def impatient(*_):
        yield lambda done, planned: done > 5000 and signal.raise_signal(signal.SIGINT)

    assert run(SHORT) == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr("noisewise.analysis.running.progress_bar", impatient)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("--scale 4 --chains 2 --warmup 50 --draws 1000000 --no-report") == 130
    finally:
        signal.signal(signal.SIGINT, usual)
    assert {path: path.read_bytes() for path in before} == before
    kept = json.loads(Path("out/interrupted/run.json").read_text())
    assert (kept["stopped"], kept["converged"]) == ("interrupt", False)
    assert 0 < kept["draws"] < 1_000_000
    assert read("interrupted/predictions")["mean"].notna().all()
    assert f"the draws so far are in {Path('out/interrupted')}" in capsys.readouterr().err


def test_a_time_limit_keeps_the_draws_and_says_so(capsys):
    assert run("--scale 4 --warmup 50 --draws 1000000 --time-limit 0.2 --no-report") == 0
    assert record()["stopped"] == "time"
    assert 0 < record()["draws"] < 1_000_000


def test_a_release_with_withheld_rows_and_totals():
    TABLE.loc[TABLE["z"] >= 10, ["geoid", "z"]].to_csv("table.csv", index=False)
    TABLE[["geoid", "region", "before"]].to_csv("areas.csv", index=False)
    sums = TABLE.groupby("region")["y"].sum()
    totals = pd.DataFrame({"by": "region", "group": sums.index, "value": sums.array, "scale": 0})
    totals.to_csv("sums.csv", index=False)
    flags = "--id geoid --all-areas areas.csv --totals sums.csv --suppressed-below 10"
    assert run(f"{flags} --margin 12 --covariates log1p(before) --draws 200 --no-report") == 0
    rows, totals = read("predictions"), read("totals").set_index("group").loc[sums.index]
    assert rows["withheld"].tolist() == (TABLE["z"] < 10).tolist()
    covered = TABLE["y"].between(rows["lower"], rows["upper"]).mean()
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(TABLE))
    for column in ("measured", "lower", "upper"):
        assert totals[column].tolist() == sums.tolist()
    assert "group_variance[region]" in read("parameters")["parameter"].tolist()


def test_a_long_table_gives_stacked_files(capsys):
    assert run(f"{SHORT} --id geoid --by region --only north,south") == 0
    assert read("levels").iloc[:, 0].tolist() == ["south", "north"]
    assert ",".join(read("predictions")).startswith("region,id,observed")
    assert len(read("predictions")) == 32
    assert "--excel" in capsys.readouterr().out
