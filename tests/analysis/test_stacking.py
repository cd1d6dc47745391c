import json
import pickle
import tracemalloc
from dataclasses import replace

import grid_fits
import numpy as np
import pandas as pd
import pytest
from browsers import inspect

import noisewise
from noisewise import InputError
from noisewise.analysis.comparison import compare
from noisewise.analysis.outputs import stacked_tables, storage
from noisewise.analysis.stacking import merge_stacks, stack_results

MARKUP = "<b>03</b>"
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


def rules(*own):
    return {"release": {"name": "2020 release", "rules": ["Absent is withheld.", *own]}}


@pytest.fixture(scope="module")
def outcomes():
    first = grid_fits.result(
        grid_fits.release(9),
        settings={"aggregate": "state"},
        aggregate=(["a"], np.zeros(9, int)),
        outlines=[[[SQUARE + row]] for row in range(9)],
        extra=rules("The noise is wide."),
    )
    second = grid_fits.result(grid_fits.release(6, 1), notes=["mind this"], extra=rules())
    second = replace(
        second,
        predictions=second.predictions.drop(columns="withheld"),
        run=second.run | {"converged": False},
    )
    return {"01": first, "02": second, MARKUP: "every value is empty"}


def stacked(pairs, by="tribe", **more):
    return stack_results(by, pairs, settings=grid_fits.SETTINGS, labels={"01": "First"}, **more)


@pytest.fixture(scope="module")
def stack(outcomes):
    return stacked(outcomes.items())


def test_tables_are_stacked_with_the_column_first(stack, outcomes):
    for name in ("predictions", "parameters", "latent_diagnostics", "checks", "totals"):
        table = getattr(stack, name)
        assert table.columns[0] == "tribe"
        for level, rows in table.groupby("tribe"):
            own = getattr(outcomes[level], name)
            pd.testing.assert_frame_equal(rows[list(own)].reset_index(drop=True), own)
    assert stack.predictions["tribe"].tolist() == ["01"] * 9 + ["02"] * 6
    assert stack.predictions["withheld"].dtype == bool
    assert list(stacked(outcomes.items(), by="group").totals)[:2] == ["by_group", "group"]


def test_levels_that_fail_or_fall_short_are_listed(stack):
    assert stack.levels["status"].tolist() == ["converged", "not converged", "failed"]
    assert stack.levels["message"][2] == "every value is empty"
    assert not stack.converged
    assert f"could not be fitted: {MARKUP}." in stack.convergence
    assert "may be wrong: 02." in stack.convergence
    assert "NOT ALL LEVELS CONVERGED" in repr(stack)
    with pytest.raises(KeyError, match="every value is empty"):
        stack[MARKUP]


def test_draws_are_kept_only_on_request(stack, outcomes):
    with pytest.raises(InputError, match="needs draws"):
        stack["01"].at_level(0.5)
    kept = stacked(outcomes.items(), keep_draws=True)["01"]
    np.testing.assert_array_equal(kept.latent_draws, outcomes["01"].latent_draws)


@pytest.mark.parametrize("excel", [False, True])
def test_files_do_not_depend_on_the_size_of_a_chunk(stack, tmp_path, monkeypatch, excel):
    whole = stack.write(tmp_path / "whole", report=False, excel=excel)
    monkeypatch.setattr(stacked_tables, "_ROWS_PER_CHUNK", 1)
    pieces = stack.write(tmp_path / "pieces", report=False, excel=excel)
    assert [path.read_bytes() for path in whole] == [path.read_bytes() for path in pieces]
    assert sorted((tmp_path / "pieces").iterdir()) == sorted(pieces)
    assert len(pd.read_csv(tmp_path / "pieces" / "predictions.csv")) == 15
    run = json.loads(whole[-1].read_text(), parse_constant=pytest.fail)
    assert (run["failed_levels"], run["unconverged_levels"]) == ([MARKUP], ["02"])
    assert compare([stack, tmp_path / "pieces"])["difference"].tolist() == [0, 0]


def test_a_stack_is_saved_pickled_and_merged_whole(stack, outcomes, tmp_path):
    for number, pair in enumerate(outcomes.items()):
        stacked([pair]).save(tmp_path / str(number))
    merged = merge_stacks(noisewise.load(tmp_path / str(number)) for number in range(3))
    for copy in (merged, pickle.loads(pickle.dumps(stack))):
        for name in ("predictions", "totals", "levels"):
            pd.testing.assert_frame_equal(getattr(copy, name), getattr(stack, name))
        assert copy.convergence == stack.convergence
        np.testing.assert_array_equal(copy["01"]._outlines, outcomes["01"]._outlines)
    with pytest.raises(InputError, match="fitted twice"):
        merge_stacks([stack, stack])


def test_a_stack_in_which_all_failed_is_still_written(tmp_path):
    names = [path.name for path in stacked([("a", "no rows")]).write(tmp_path)]
    assert names == ["levels.csv", "report.html", "run.json"]


def test_memory_does_not_grow_with_the_levels(outcomes, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_SPOOL_BYTES", 1)
    monkeypatch.setattr(stacked_tables, "_ROWS_PER_CHUNK", 1)
    fit = outcomes["02"]
    large = replace(fit, predictions=fit.predictions.sample(3000, replace=True), checks=None)

    def peak(levels):
        tracemalloc.start()
        stacked((str(level), large) for level in range(levels)).save(tmp_path / "stack")
        for _ in noisewise.load(tmp_path / "stack").chunks("predictions"):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(12) < peak(2) + large.predictions.memory_usage().sum()


def test_the_report_states_the_rules_and_the_troubles(stack, tmp_path):
    stack.write_report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    opening, first, second, third = text.split("<section")
    assert text.count("Absent is withheld.") == 1
    assert "02: mind this" in opening
    assert f"<td>{stack.levels['total_lower'][0]:.0f} to " in opening
    assert "The noise is wide." in first
    assert "A map of the estimates" in first
    assert "mind this" in second
    assert "every value is empty" in opening
    assert "every value is empty" in third
    assert MARKUP not in text


def test_a_stack_of_one_level_has_that_level_s_report(outcomes, tmp_path):
    stacked([("01", outcomes["01"])], notes=["on the whole"]).write_report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert text.index("<h1>First:") < text.index("on the whole") < text.index("The total for")
    assert "Absent is withheld." in text


def test_a_level_keeps_its_label_for_its_own_report(stack, tmp_path):
    stack["01"].write_report(tmp_path / "report.html")
    assert "<h1>First:" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_long_index_is_searched_and_opens_one_level(outcomes, tmp_path):
    pairs = [*((f"x{number}", "no rows") for number in range(3000)), *outcomes.items()]
    stacked(pairs).write_report(tmp_path / "report.html")
    script = """
      const open = () => [...page.querySelectorAll('section')].filter((s) => s.offsetHeight);
      const seen = {before: open().length, found: search('levels', 'not conv')};
      page.querySelector('#levels tbody tr:not([hidden]) a').click();
      return {...seen, after: open().map((section) => section.innerText.slice(0, 2))};
    """
    assert inspect(tmp_path / "report.html", script) == {
        "before": 0,
        "found": ["02"],
        "after": ["02"],
    }
