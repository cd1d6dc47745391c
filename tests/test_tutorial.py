import re
import shlex
from pathlib import Path

import pandas as pd

from noisewise.cli import main


def test_the_tutorial_runs_and_its_claims_hold(repository, tmp_path, monkeypatch):
    page = (repository / "docs" / "tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            program, *words = shlex.split(code.replace("\\\n", " "))
            assert (program, main(words)) == ("noisewise", 0)

    for name in re.findall(r"^\| `([\w.]+)` \|", page, re.MULTILINE):
        assert (tmp_path / "results" / name).is_file()
    from_command = pd.read_csv("results/predictions.csv")
    pd.testing.assert_frame_equal(from_command, names["result"].predictions, check_dtype=False)
    assert names["result"].converged
    assert abs(names["coverage"] - 0.95) < 3 * (0.95 * 0.05 / 299) ** 0.5
    assert names["rmse"]["mean"] < names["rmse"]["observed"]

    counties = pd.read_csv("census/predictions.csv", dtype={"id": str}).set_index("id")
    truth = names["people"][counties.index]
    assert len(counties) == 200
    withheld = counties["observed"].isna()
    covered = truth.between(counties["lower"], counties["upper"])[withheld]
    assert covered.mean() > 0.95 - 3 * (0.95 * 0.05 / withheld.sum()) ** 0.5
    errors = (counties["mean"] - truth)[withheld]
    assert abs(errors.mean()) < 3 * errors.sem()
    assert "The counts are simulated" in Path("census/report.html").read_text(encoding="utf-8")

    service = names["service"].assign(people=lambda table: truth[table["id"]].to_numpy())
    totals = pd.read_csv("totals/estimates.csv").set_index("id").sort_index()
    assert (
        (totals["mean"] - service.groupby("region")["people"].sum()).abs() < 4 * totals["sd"]
    ).all()
    valley = counties.loc[service["id"][service["region"] == "Valley"]]
    assert (valley["upper"] - valley["lower"]).sum() > 3 * (totals["upper"] - totals["lower"])[
        "Valley"
    ]
    rates = pd.read_csv("rates/estimates.csv")
    covered = pd.Series(names["true_rate"]).between(rates["lower"], rates["upper"])
    assert covered.mean() > 0.95 - 3 * (0.95 * 0.05 / 200) ** 0.5


def test_the_reference_has_every_flag(repository, capsys):
    documented, for_files = (
        set(re.findall(r"--[a-z][a-z-]+", (repository / "docs" / name).read_text(encoding="utf-8")))
        for name in ("fit.md", "files.md")
    )
    try:
        main(["fit", "--help"])
    except SystemExit:
        flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    assert flags - {"--help"} == documented | (flags & for_files)
