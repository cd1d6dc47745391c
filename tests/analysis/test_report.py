import dataclasses
import html
import re

import pytest
from browsers import inspect

from noisewise.analysis.outputs import report, report_tables, spelling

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
    assert seen["title"].startswith("True values behind z")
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
    assert "08019" in text
    assert "08021" not in text


@pytest.mark.parametrize(
    ("value", "precision", "expected"),
    [(1234.567, 8.2, "1,234.6"), (1234.567, 82, "1,235"), (-1e-4, 0.5, "0.00"), (7.0, 0, "7")],
)
def test_numbers_show_the_digits_that_their_sd_warrants(value, precision, expected):
    assert spelling.number(value, precision) == expected
