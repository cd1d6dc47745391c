import html
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsers import CLIPPED, inspect

from noisewise.cli import main

MARKUP = "=1+1 <img src=x>"
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


@pytest.fixture(autouse=True)
def files(fit, other, stacked, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mapped = replace(fit, _outlines=[[[SQUARE + row]] for row in range(30)])
    mapped.write("fit", report=False, draws=True)
    stacked(a=mapped, b=other).save("stack.npz")
    # A spreadsheet has dropped these IDs' zeros.
    table = pd.DataFrame(
        {"id": range(30), "region": [MARKUP, "east"] * 15, "people": 100, "deaths": 2}
    )
    table.to_csv("table.csv", index=False)


def derive(words):
    return main(["derive", *words.split()])


def test_the_command_writes_what_python_gives(fit, capsys):
    assert derive("fit --regions table.csv --data table.csv --per people --above 0.1 --out o") == 0
    expected = fit.derive(regions="table.csv", data="table.csv", per="people", above=0.1)
    found = pd.read_csv("o/estimates.csv")
    assert found.pop("id").tolist() == ["'" + MARKUP, "east"]
    pd.testing.assert_frame_equal(found, expected.estimates.drop(columns="id"), check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_csv("o/summary.csv"), expected.summary, check_dtype=False)
    run = json.loads(Path("o/run.json").read_text(), parse_constant=pytest.fail)
    assert run["files"] == ["estimates.csv", "summary.csv", "report.html", "run.json"]
    assert "the number above 0.1 is" in capsys.readouterr().out
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert "<h1>Z: ratio to people by region" in page
    assert "A map of the estimates" in page
    assert MARKUP not in page
    assert MARKUP in html.unescape(page)


@pytest.mark.parametrize(
    ("words", "width"),
    [("fit --data table.csv --events deaths", 1200), ("stack.npz --minus fit", 375)],
)
def test_the_report_has_warnings_first_and_no_clipped_column(words, width):
    assert derive(f"{words} --above 0 --rank --out o") == 0
    page = Path("o/report.html").absolute()
    text = page.read_text(encoding="utf-8")
    assert text.index("decide the answer") < text.index("Over the 30 rows") < text.index("Place ")
    assert inspect(page, CLIPPED, width) == []


def test_a_fit_s_folder_is_never_written_over(fit, capsys):
    before = {path: path.read_bytes() for path in Path("fit").iterdir()}
    assert derive("fit --out fit") == 2
    assert "holds another kind of result (checks.csv, fit.npz" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("fit").iterdir()} == before
    assert derive("fit --no-report --out o") == derive("fit --rank --no-report --out o") == 0
    assert derive("o --out p") == 2
    assert "Give the --out folder of a noisewise fit" in capsys.readouterr().err


def test_a_name_that_is_both_a_column_and_a_fit_is_not_guessed(capsys):
    shutil.copytree("fit", "people")
    assert derive("fit --data table.csv --per people --out o") == 2
    assert "write ./people for the fit" in capsys.readouterr().err


def test_the_advice_for_a_fit_without_draws_works(capsys):
    command = "fit table.csv --outcome people --mechanism gaussian --scale 5 --draws 50 --no-report"
    assert main([*command.split(), "--out", "bare"]) == 0
    first = pd.read_csv("bare/predictions.csv")
    assert derive("bare --out o") == 2
    advice = re.search(r"with (--save-draws), and with (--seed) (\d+)", capsys.readouterr().err)
    assert main([*command.split(), *advice.groups(), "--out", "bare"]) == 0
    assert derive("bare --out o") == 0
    np.testing.assert_allclose(pd.read_csv("o/estimates.csv")["upper"], first["upper"])


@pytest.mark.parametrize("run", ["fit", "withheld", "stacked", "release"])
def test_a_released_fit_is_derived_from(repository, run):
    folder = repository / "tests" / "released" / "b8ef7fa" / run
    assert main(["derive", str(folder), "--above", "20", "--out", "o"]) == 0
    means = [pd.read_csv(path)["mean"] for path in ("o/estimates.csv", folder / "predictions.csv")]
    np.testing.assert_allclose(*means)


def test_the_page_has_every_flag(repository, capsys):
    with pytest.raises(SystemExit):
        derive("--help")
    page = (repository / "docs" / "derive.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", page))
