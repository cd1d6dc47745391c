import json

import pandas as pd
import pytest

from noisewise.cli import main

LEAD = (
    "fit-moments --n 43 --mean 34.30268 --variance 2224.8004 --bounds 0,100 "
    "--epsilon-mean 0.25 --epsilon-variance 0.25"
)
LINE = (
    "fit-regression --n 2000 --sums 1003.1,668.9,897.2,531.0,466.8 --powers 998.4,664.2,501.7,398.1"
)


def run(words, out):
    try:
        return main([*words.split(), "--out", str(out)])
    except SystemExit as stop:
        return stop.code


def parameters(out):
    return pd.read_csv(out / "parameters.csv", index_col="parameter")


@pytest.mark.parametrize(
    ("prior", "means"), [("flat", [38.5, 36.4]), ("conjugate:12.5,3.8,1,1", [22.5, 13.8])]
)
def test_example_1(tmp_path, capsys, prior, means):
    assert run(f"{LEAD} --prior {prior} --seed 1 --predictive --save-draws", tmp_path) == 0
    found = parameters(tmp_path)
    assert list(found.index) == ["mu", "sigma"]
    assert list(found) == ["mean", "sd", "lower", "upper", "ess_bulk", "rhat", "mode"]
    assert (abs(found["mean"] - means) < 0.05 + 4 * found["sd"] / found["ess_bulk"] ** 0.5).all()
    assert pd.read_csv(tmp_path / "draws.csv")["mu"].mean() == pytest.approx(found["mean"]["mu"])
    assert pd.read_csv(tmp_path / "predictive.csv")["value"].between(0, 100).all()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("words", [LEAD, f"{LEAD} --record-wise", f"{LINE} --scale 2"])
def test_the_recorded_seed_repeats_a_run(tmp_path, words):
    assert run(f"{words} --draws 200", tmp_path / "a") == 0
    record = json.loads((tmp_path / "a" / "run.json").read_text())
    assert (record["format_version"], record["draws"]) == (1, 200)
    assert run(f"{words} --draws 200 --seed {record['settings']['seed']}", tmp_path / "b") == 0
    pd.testing.assert_frame_equal(parameters(tmp_path / "a"), parameters(tmp_path / "b"))


def test_negative_values_need_no_equals_sign(tmp_path):
    assert run(f"{LEAD} --bounds -5,-1 --mean −3 --variance -1e-3 --seed 1", tmp_path) == 0
    assert -5 < parameters(tmp_path)["lower"]["mu"] < -3 < parameters(tmp_path)["upper"]["mu"] < -1


def test_regression_covers_least_squares_on_the_datas_scale(tmp_path, capsys):
    assert run(f"{LINE} --epsilon 0.5 --y-bounds 0,10 --seed 1", tmp_path) == 0
    slope = 10 * (531.0 - 1003.1 * 897.2 / 2000) / (668.9 - 1003.1**2 / 2000)
    found = parameters(tmp_path).loc["slope"]
    assert slope - 1 < found["lower"] < slope < found["upper"] < slope + 1
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (f"{LEAD} --draws 10", "not converged"),
        (f"{LEAD} --mean 500", "noise scales from"),
        (f"{LEAD} --n 5 --unconstrained", "no finite SD"),
        (f"{LINE} --scale 2 --n 200 --draws 500", "scaled to [0, 1]"),
    ],
)
def test_doubtful_results_come_with_a_warning(tmp_path, capsys, words, warning):
    assert run(f"{words} --seed 1", tmp_path) == 0
    assert warning in capsys.readouterr().err
    assert warning in " ".join(json.loads((tmp_path / "run.json").read_text())["notes"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{LEAD} --n 3 --unconstrained", "improper"),
        (f"{LEAD} --prior jeffreys", "improper"),
        (f"{LEAD} --prior conjugate:1,2", "needs 4 numbers"),
        (f"{LEAD} --prior conjugate:1,-2,1,1", "sigma0 must be positive"),
        (f"{LEAD} --prior normal", "--prior must be"),
        (f"{LEAD} --bounds 100,0", "lower below the upper"),
        (f"{LEAD} --bounds 0,inf", "finite"),
        (f"{LEAD} --mean 34,3", "decimal point"),
        (f"{LEAD} --n nan", "whole number"),
        (f"{LEAD} --epsilon-mean 0", "epsilon for the mean"),
        (f"{LEAD} --level 95", "level"),
        (f"{LEAD} --chains 0", "chains"),
        (f"{LEAD} --record-wise --cap-variance", "does not apply"),
        (LINE, "--scale --epsilon"),
        (f"{LINE} --epsilon 0", "--epsilon must be positive"),
        (f"{LINE} --scale 1 --sums 1,2", "needs 5 numbers"),
    ],
)
def test_a_mistake_gives_one_plain_message(tmp_path, capsys, words, cause):
    assert run(words, tmp_path / "out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not (tmp_path / "out").exists()
