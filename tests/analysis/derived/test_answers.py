"""Each answer against the same arithmetic done plainly on the draws."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import noisewise
from noisewise import ConvergenceWarning, InputError
from noisewise.analysis.derived import estimating, quantities

ESTIMATE = ["mean", "sd", "lower", "upper"]
IDS = [f"{row:03}" for row in range(30)]
MEMBERS = {"west": range(12), "middle": range(8, 20), "tiny": [3]}
REGIONS = pd.DataFrame(
    [(IDS[row], name) for name, rows in MEMBERS.items() for row in rows], columns=["id", "region"]
)
DATA = pd.DataFrame({"id": IDS, "people": 100.0 + np.arange(30), "before": np.arange(30) % 7})


def pooled(fit):
    return fit.latent_draws.reshape(-1, fit.latent_draws.shape[2])


def by_region(values):
    return np.stack([values[..., list(rows)].sum(axis=-1) for rows in MEMBERS.values()], axis=-1)


def plainly(draws):
    ordered, rank = np.sort(draws, axis=0), int((len(draws) + 1) * 0.025)
    return np.transpose([draws.mean(0), draws.std(0, ddof=1), ordered[rank - 1], ordered[-rank]])


def notes(derived):
    return " | ".join(derived.run["notes"])


def test_with_no_question_it_gives_the_fit_s_own_estimates(fit):
    derived = fit.derive(level=0.8)
    assert list(derived.estimates)[:5] == ["id", *ESTIMATE]
    columns = ["id", "mean", "lower", "upper", "name"]
    pd.testing.assert_frame_equal(
        derived.estimates[columns], fit.at_level(0.8).predictions[columns]
    )
    assert derived.run["overall"] == pytest.approx(fit.at_level(0.8).run["overall"])


def test_overlapping_regions_are_summed_in_each_draw_and_a_repeated_pair_counts_once(fit):
    derived = fit.derive(regions=pd.concat([REGIONS, REGIONS[:2]]))
    assert derived.estimates[["id", "rows"]].values.tolist() == [
        ["west", 12],
        ["middle", 12],
        ["tiny", 1],
    ]
    np.testing.assert_allclose(derived.estimates[ESTIMATE], plainly(by_region(pooled(fit))))
    overall = plainly(pooled(fit)[:, :20].sum(axis=1, keepdims=True))
    np.testing.assert_allclose(derived.summary[ESTIMATE], overall)
    assert "Some regions overlap" in repr(derived)


def test_the_options_combine(fit):
    data = DATA.sample(frac=1, random_state=0)
    derived = fit.derive(
        regions=REGIONS, data=data, minus="before", per="people", above=0.08, rank=True
    )
    draws = by_region(pooled(fit) - DATA["before"].values) / by_region(DATA["people"].values)
    found = derived.estimates
    np.testing.assert_allclose(found[ESTIMATE], plainly(draws), atol=1e-15)
    np.testing.assert_allclose(found["chance_above"], (draws > 0.08).mean(axis=0))
    ranks = plainly(stats.rankdata(-draws, "min", axis=1))[:, 2:]
    np.testing.assert_allclose(found[["rank_lower", "rank_upper"]], ranks)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.integers(0, 3))
def test_ties_share_a_rank_and_a_value_at_the_threshold_does_not_pass(with_draws, seed, above):
    draws = np.random.default_rng(seed).poisson([0.1, 1, 1, 2, 9], (200, 5))
    derived = with_draws(draws).derive(above=above, rank=True)
    number = (draws > above).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(derived.summary[ESTIMATE][1:], plainly(number))
    ranks = stats.rankdata(-draws, "min", axis=1)
    np.testing.assert_allclose(
        derived.estimates["rank"], np.quantile(ranks, 0.5, 0, method="lower")
    )


def test_the_answer_does_not_depend_on_the_size_of_a_block(fit, other, monkeypatch):
    asked = {"regions": REGIONS, "minus": other, "above": 0, "rank": True}
    whole = fit.derive(**asked).estimates
    monkeypatch.setattr(quantities, "_CELLS_PER_BLOCK", 1)
    pd.testing.assert_frame_equal(fit.derive(**asked).estimates, whole)


def test_two_fits_are_independent_even_with_the_same_random_numbers(with_draws):
    draws = np.random.default_rng(0).poisson([50, 80], (4000, 2))
    later, earlier = with_draws(draws + 10), with_draws(draws[:, ::-1])
    earlier = replace(earlier, predictions=earlier.predictions.assign(id=["1", "0"]))
    derived = later.derive(minus=earlier)
    np.testing.assert_allclose(derived.estimates["mean"], 10)
    # An SD from 4,000 draws has a relative standard error of 1/√8,000.
    np.testing.assert_allclose(derived.estimates["sd"], np.sqrt([100, 160]), rtol=4 / 8000**0.5)
    assert "taken as independent" in notes(derived)
    assert "same published values" not in notes(derived)
    assert "they are not independent" in notes(later.derive(minus=later))


def test_a_relative_change_has_the_same_draws_above_and_below_the_line(fit, other):
    ratio = fit.derive(regions=REGIONS[:24], per=other).estimates
    change = fit.derive(regions=REGIONS[:24], minus=other, per=other).estimates
    np.testing.assert_allclose(change[ESTIMATE], ratio[ESTIMATE] - [1, 0, 1, 1], atol=1e-12)


def test_a_fit_that_was_opened_twice_is_still_one_fit(fit, other, stacked):
    stack = stacked(a=fit, b=other)
    twice = fit.derive(minus=stack["b"], per=stack["b"]).estimates
    pd.testing.assert_frame_equal(twice, fit.derive(minus=other, per=other).estimates)


def test_growth_from_nothing_is_above_any_threshold(with_draws):
    earlier = with_draws(np.resize([0, 0, 2, 9], 400)[:, None])
    derived = with_draws(np.full((400, 1), 5)).derive(minus=earlier, per=earlier, above=0)
    assert derived.estimates["chance_above"][0] == derived.run["number_above"]["mean"] == 0.75


def test_the_number_above_is_of_the_rows_with_an_estimate(fit):
    derived = fit.derive(data=DATA[:4], per="people", above=-1)
    assert "Of the 4 rows with an estimate, the number above -1 is 4." in repr(derived)


def test_subtotals_may_share_an_id_and_weights_are_said_to_be_unused(fit):
    data = pd.concat([DATA, DATA[:2].assign(id="Total")])
    plain = fit.derive(data=DATA, per="people").estimates
    pd.testing.assert_frame_equal(fit.derive(data=data, per="people").estimates, plain)
    assert "If 'afact' holds weights" in notes(fit.derive(regions=REGIONS.assign(afact=0.5)))
    assert "weights" not in notes(fit.derive(regions=REGIONS[:12].assign(afact=1)))


def test_a_denominator_that_may_be_zero_is_named_and_gives_no_infinity(with_draws):
    below = np.column_stack([np.full(400, 4), np.arange(400) % 2 * 2, np.zeros(400)])
    derived = with_draws(np.full((400, 3), 8)).derive(per=with_draws(below), above=3, rank=True)
    found = derived.estimates[["mean", "upper", "chance_zero", "chance_above"]]
    np.testing.assert_array_equal(
        found, [[2, 2, 0, 0], [4, 4, 0.5, 1], [np.nan, np.nan, 1, np.nan]]
    )
    assert "may be 0 in 1 of the 3 rows (1)" in notes(derived)
    assert "probably 0, in 2: no estimate" in notes(derived)


def test_what_a_file_lacks_is_named_and_never_taken_as_zero(fit):
    regions = pd.concat([REGIONS, pd.DataFrame({"id": "999", "region": ["middle", "gone"]})])
    derived = fit.derive(regions=regions, data=DATA.drop(index=0), per="people")
    assert derived.estimates["mean"].isna().tolist() == [True, False, False, True]
    assert np.isnan(fit.derive(regions=regions).estimates["mean"][3])
    assert "no row for 999, so these regions are not whole: middle" in notes(derived)
    assert "has no value of 'people' for 000" in notes(derived)
    assert derived.run["rows"] == 19


def test_it_says_where_withheld_rows_decide(with_draws):
    draws = np.random.default_rng(0).poisson([100, 8, 8, 3], (400, 4))
    fit = with_draws(draws, absent=[1, 2])
    regions = {"id": [0, 1, 1, 2, 3], "region": ["large", "large", "small", "small", "small"]}

    def resting(**asked):
        return fit.derive(regions=regions, **asked).estimates["rests_on_withheld"].tolist()

    assert resting() == [False, True]
    assert resting(above=104) == [True, True]
    assert resting(data={"id": range(4), "old": [98, 5, 0, 0]}, minus="old") == [True, True]
    assert "decide how many are above 7" in notes(fit.derive(above=7))
    assert "decide how many" not in notes(fit.derive(above=100))
    assert not with_draws(draws).derive(above=7).run["notes"]


def test_a_few_withheld_rows_are_not_said_to_decide_the_number_above(with_draws):
    draws = np.random.default_rng(0).poisson([100] * 9 + [8], (400, 10))
    found = notes(with_draws(draws, absent=[9]).derive(above=7))
    assert "also cause most of the doubt in how many are above 7" in found


def test_a_share_that_is_hardly_known_is_not_listed_among_the_highest(with_draws):
    draws = np.random.default_rng(0).poisson([1] + [100] * 12, (400, 13))
    data = {"id": range(13), "all": [2] + [1000] * 12}
    derived = with_draws(draws, absent=[0]).derive(data=data, per="all")
    assert derived.estimates["mean"].idxmax() == 0
    caption, listed = repr(derived).split(":\n\n")
    assert caption.endswith("by the lower end of their intervals")
    assert "withheld" not in listed


def test_many_doubtful_rows_are_counted_and_not_listed(with_draws):
    fit = with_draws(np.random.default_rng(0).poisson(8, (50, 30)), absent=range(20))
    assert "for 20 of the 30 rows (see rests_on_withheld in" in notes(fit.derive())


def test_the_headline_gives_a_share_as_a_percentage_and_people_as_whole(with_draws):
    fit = with_draws(np.resize([9, 10, 12], 300)[:, None])
    share = fit.derive(data={"id": [0], "all": [200]}, per="all")
    stated = "about 5.17% (95% interval: 4.50 to 6.00). As a fraction"
    assert stated in " ".join(repr(share).split())
    assert repr(fit.derive()).split()[-4:] == ["10", "9", "to", "12"]


def test_a_fit_s_troubles_are_handed_on(fit, other):
    run = other.run | {
        "converged": False,
        "notes": ["a/b.csv is odd"],
        "inputs": {"data": "a/b.csv"},
    }
    with pytest.warns(ConvergenceWarning, match="the fit given as minus has not converged"):
        derived = fit.derive(minus=replace(other, run=run))
    assert not derived.converged
    assert "came with a warning: b.csv is odd" in notes(derived)


def test_a_fit_with_no_ids_is_joined_by_the_index(fit):
    plain = replace(fit, run=fit.run | {"settings": fit.run["settings"] | {"id": None}})
    found = plain.derive(data=DATA.set_index("id").rename_axis(None)[::-1], per="people")
    pd.testing.assert_frame_equal(found.estimates, fit.derive(data=DATA, per="people").estimates)


def test_each_level_of_a_stack_is_answered_as_it_would_be_alone(fit, other, stacked):
    data = pd.concat([DATA.assign(tribe="b", people=5.0), DATA.assign(tribe="a")])
    with pytest.warns(ConvergenceWarning, match="No estimates for tribe c: .*no rows"):
        derived = stacked(a=fit, b=other, c="no rows").derive(data=data, per="people", above=0.1)
    assert list(derived.estimates)[:2] == ["tribe", "id"]
    for level, own in (("a", fit), ("b", other)):
        alone = own.derive(data=data[data["tribe"] == level], per="people", above=0.1)
        for name in ("estimates", "summary"):
            table = getattr(derived, name)
            found = table[table["tribe"] == level][ESTIMATE]
            np.testing.assert_array_equal(found, getattr(alone, name)[ESTIMATE])


def test_another_stack_is_matched_by_level_and_a_single_fit_serves_every_level(fit, other, stacked):
    stack, gap = stacked(a=fit, b=other), pooled(fit).mean(axis=0) - pooled(other).mean(axis=0)
    # Reusing 600 draws as 1,000 moves a mean by much less than its Monte Carlo error, 0.15.
    for against, expected in [
        (stacked(b=fit, a=other), [gap, -gap]),
        (stacked(whole=other), [gap, 0 * gap]),
        (other, [gap, 0 * gap]),
    ]:
        found = stack.derive(minus=against).estimates["mean"]
        np.testing.assert_allclose(found, np.concatenate(expected), atol=0.3)
    with pytest.warns(ConvergenceWarning, match="has no level 'b'"):
        stack.derive(minus=stacked(a=other))
    with pytest.raises(InputError, match="has several levels"):
        fit.derive(minus=stack)


def test_memory_beyond_the_fit_s_own_is_bounded(with_draws, monkeypatch):
    monkeypatch.setattr(quantities, "_CELLS_PER_BLOCK", 20_000)
    monkeypatch.setattr(estimating, "_MOST_RANKED_CELLS", 1)
    large = with_draws(np.random.default_rng(0).poisson(9, (4000, 600)))
    large.derive(rank=True)  # Imports are not counted.
    tracemalloc.start()
    large.derive(minus=large, above=0, rank=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.latent_draws.nbytes / 4


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"per": "people"}, "--per people: there is no such fit, and a fit keeps no columns"),
        ({"data": DATA, "minus": "peple"}, "data has no such column; it has 'id', 'people'"),
        ({"data": DATA}, "--data is not used"),
        ({"data": DATA.assign(id="x" + DATA["id"]), "per": "people"}, "none of its IDs"),
        ({"data": DATA.assign(people=np.nan), "per": "people"}, "for any row of the fit"),
        ({"data": pd.concat([DATA, DATA[:1]]), "per": "people"}, "duplicate ID 000"),
        ({"data": DATA.assign(people=-999), "per": "people"}, "-999 is negative"),
        ({"regions": DATA}, "has no column 'region'"),
        ({"regions": {"a": IDS, "b": IDS, "region": IDS}}, "needs the columns id and region"),
        ({"per": DATA["people"]}, "must be a column of data, a result or its path"),
        ({"above": float("nan")}, "--above must be a number"),
        ({"level": 90}, "for 90% write 0.9"),
        ({"suppressed_below": 10}, "describes --events"),
    ],
)
def test_a_mistake_is_named(fit, asked, message):
    with pytest.raises(InputError, match=message):
        noisewise.derive(fit, **asked)


def test_a_result_without_draws_is_told_how_to_keep_them(fit, stacked):
    for result in (fit.without_draws(), stacked(keep_draws=False, a="no rows", b=fit)):
        with pytest.raises(InputError, match=r"has no draws.*--seed 1 .*keep_draws=True"):
            result.derive()
