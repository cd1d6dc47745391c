import dataclasses
import html
import re

import grid_fits
import numpy as np
import pandas as pd
import pytest
from browsers import CLIPPED, inspect

from noisewise.analysis.outputs import findings, report, report_tables, spelling

MARKUP = "<img src=x onerror=\"document.title='ran'\"> & $\\frac$"


@pytest.fixture(scope="module")
def page(fitted, tmp_path_factory):
    """The report of a fit in which an ID, a group, a covariate and a note look like markup."""
    marked = dataclasses.replace(
        fitted,
        predictions=fitted.predictions.replace("08003", MARKUP),
        totals=fitted.totals.replace("north", MARKUP),
        parameters=fitted.parameters.replace("beta[intercept]", "$\\frac$ <b> 人口"),
        run=fitted.run | {"notes": [MARKUP]},
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    marked.write_report(path)
    return path


def test_the_report_needs_no_other_file_and_keeps_text_as_text(page, fitted):
    text = page.read_text(encoding="utf-8")
    sources = re.findall(r'<\w+[^>]* (?:src|href)="?([^"]{0,14})', text)
    assert sources == ["data:image/svg"] * 4
    assert html.unescape(text).count(MARKUP) == 3
    assert fitted.convergence in html.unescape(text)


def test_the_report_works_in_a_browser(page):
    script = """return {
      title: page.title, ids: shown('predictions'), fits: page.documentElement.scrollWidth <= 375,
      drawn: [...page.images].map((image) => image.naturalWidth > 0),
      notesAt: page.querySelector('.notes').offsetTop, found: search('predictions', '0801')};"""
    seen = inspect(page, script)
    assert seen["notesAt"] < 667, "the warnings are not on a phone's first screen"
    assert seen["title"] == "Z: estimated counts"
    assert seen["drawn"] == [True] * 4
    assert seen["ids"][:3] == ["08001", MARKUP, "08005"]
    assert seen["found"] == ["08011", "08013", "08015", "08017", "08019"]
    assert seen["fits"], "the page scrolls sideways on a phone"


def test_a_failed_fit_is_flagged_and_folders_are_not_shown(fitted):
    path = fitted.run["inputs"]["boundaries"]
    run = fitted.run | {"converged": False, "notes": [f"1 area in {path} is left out"]}
    text = report.render_report(dataclasses.replace(fitted, run=run))
    assert re.search('class="verdict failed">The fit has not .*<code>--max-draws</code>', text)
    assert "1 area in squares.geojson is left out" in text
    assert path not in text


def test_a_long_table_says_where_the_rest_is(fitted, monkeypatch):
    monkeypatch.setattr(report_tables, "MAX_ROWS", 10)
    text = report.render_report(fitted)
    assert "the first 10 of 64 rows. predictions.csv" in text
    listed = text[text.index('id="predictions"') : text.index('id="totals"')]
    assert "08019" in listed
    assert "08021" not in listed


@pytest.mark.parametrize(
    ("value", "precision", "expected"),
    [(1234.567, 8.2, "1,234.6"), (1234.567, 82, "1,235"), (-1e-4, 0.5, "0.00"), (7.0, 0, "7")],
)
def test_numbers_show_the_digits_that_their_sd_warrants(value, precision, expected):
    assert spelling.number(value, precision) == expected


@pytest.fixture(scope="module")
def named():
    """Withheld rows, rates, and names as long as a tract's."""
    names = [f"Census Tract {row}.01; Middlesex County; Massachusetts" for row in range(30)]
    return grid_fits.result(grid_fits.release(30), names=names, inputs={"data": "a/hmong_2020.csv"})


def test_the_report_opens_with_the_answer_and_leaves_diagnostics_for_later(named, tmp_path):
    table, sums = named.predictions, np.sort(named.latent_draws.sum(axis=2), axis=None)
    withheld, text = table[table["withheld"]], html.unescape(report.render_report(named))
    in_order = [
        "<h1>Hmong 2020: estimated counts",
        f"is about {sums.mean():.0f} (95% interval: {sums[9]:.0f} to {sums[-10]:.0f})",
        f"{len(withheld)} of the 30 rows ({len(withheld) / 30:.0%}) were withheld",
        f"they hold about {withheld['mean'].sum():.0f},",
        f">{table['name'][table['mean'].idxmax()]}<",
        "R-hat",
    ]
    places = [text.index(each) for each in in_order]
    assert places == sorted(places)
    named.write(tmp_path, report=False)
    assert pd.read_csv(tmp_path / "predictions.csv")["name"].tolist() == table["name"].tolist()


def test_the_total_follows_the_level_and_is_found_for_an_older_fit(named):
    half = named.at_level(0.5)
    assert named.run["overall"]["lower"] < half.run["overall"]["lower"]
    older = dataclasses.replace(half, run={k: v for k, v in half.run.items() if k != "overall"})
    assert findings.of_fit(older).headline == findings.of_fit(half).headline
    assert "interval" not in findings.of_fit(older.without_draws()).headline


@pytest.mark.parametrize(
    ("outcome", "data", "group", "expected"),
    [
        ("noisy", "in/vietnamese_boston.csv", "", "Vietnamese boston"),
        ("Noisy_counts", "samoan.xlsx", "", "Samoan"),
        ("nhpi_2020", "counts.csv", "", "Nhpi 2020"),
        ("noisy", "<DataFrame>", "", "Noisy"),
        ("value", "long.csv", "Choctaw", "Choctaw"),
        ("deaths", "long.csv", "2019", "Deaths, 2019"),
    ],
)
def test_the_title_names_what_was_counted(outcome, data, group, expected):
    run = {"settings": {"outcome": outcome, "latent": "count"}, "inputs": {"data": data}}
    assert findings.title(run, group) == f"{expected}: estimated counts"


@pytest.mark.parametrize("width", [375, 1200])
def test_no_column_is_clipped(named, tmp_path, width):
    numbers = ["observed", "mean", "sd", "lower", "upper"]
    large = named.predictions.assign(**{name: 1e6 * named.predictions[name] for name in numbers})
    dataclasses.replace(named, predictions=large).write_report(tmp_path / "report.html")
    assert inspect(tmp_path / "report.html", CLIPPED, width) == []


def test_levels_warnings_of_one_kind_do_not_crowd_out_another_kind():
    records = [
        {"level": f"g{at}", "label": "", "notes": [f"{at:,} rows ({'abc'[at % 3]}) are odd"]}
        for at in range(995, 1015)
    ]
    records[-1]["notes"].append("it has no neighbours")
    odd, alone = findings.notes_of_levels(records)
    assert odd.startswith("g995: 995 rows (c) are odd. Likewise for g996, g997")
    assert odd.endswith("and 11 more")
    assert alone == "g1014: it has no neighbours"
