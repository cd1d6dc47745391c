import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from noisewise import InputError
from noisewise.analysis.derived import event_model
from noisewise.analysis.derived.event_model import Events, draw_rates
from noisewise.analysis.derived.events import read_events
from noisewise.analysis.derived.joining import Data
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.settings import ReadingOptions

COUNTS = np.arange(5)
# Each row's chance of each count, and the range of its events.
CHANCES = np.array([[4, 3, 2, 1, 0], [4, 3, 2, 1, 0], [0, 1, 2, 3, 4], [2, 2, 2, 2, 2]] * 2) / 10
FEWEST = np.array([0, 9, 14, 1, 3, 0, 6, np.nan])
MOST = np.array([0, 9, 14, 4, 3, 4, 6, np.nan])


def by_integration():
    """Each row's posterior mean rate and count, with the parameters summed over a grid."""
    fitted, known = CHANCES @ COUNTS, ~np.isnan(FEWEST)
    crude = (1 + np.nansum(FEWEST + MOST) / 2) / (1 + fitted[known].sum())
    sizes = np.log1p(fitted) - np.average(np.log1p(fitted)[known], weights=fitted[known])
    axes = np.linspace(-3, 4, 36), np.linspace(-0.6, 0.6, 9), np.arange(0.05, 3.5, 0.1)
    level, slope, cv = (axis.reshape(-1, 1, 1) for axis in np.meshgrid(*axes))
    sds = event_model.PRIOR_SCALES
    belief = np.exp(
        -((level / sds[0]) ** 2 + (slope / sds[1]) ** 2 + (cv / sds[2]) ** 2) / 2
    ).ravel()
    belief *= cv.ravel()
    shape, rates, counts = cv**-2, [], []
    for row, size in enumerate(sizes):
        mean, people = crude * np.exp(level + slope * size), COUNTS[:, None]
        if not known[row]:
            rates.append(mean.ravel())
            counts.append(np.full(len(belief), fitted[row]))
            continue
        events = np.arange(FEWEST[row], MOST[row] + 1)
        joint = CHANCES[row, :, None] * stats.nbinom.pmf(
            events, shape, shape / (shape + people * mean)
        )
        evidence = joint.sum(axis=(1, 2))
        rates.append(
            (joint * (shape + events) / (shape / mean + people)).sum(axis=(1, 2)) / evidence
        )
        counts.append((joint * people).sum(axis=(1, 2)) / evidence)
        belief = belief * evidence
    return np.array([rates, counts]) @ belief / belief.sum()


def test_rates_and_counts_match_numerical_integration():
    latent = np.array([np.repeat(COUNTS, np.round(200 * row).astype(int)) for row in CHANCES]).T
    runs = []
    for seed in range(8):
        found = draw_rates(latent[None], Events(FEWEST, MOST), np.random.default_rng(seed))
        runs.append([found.rates.mean(axis=(0, 1)), found.counts.mean(axis=(0, 1))])
    # Five standard errors of eight runs. Close counts share a bin, which may cost 1% more.
    error = np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    expected = by_integration()
    assert (np.abs(np.mean(runs, axis=0) - expected) < 5 * error + 0.01 * expected).all()


@pytest.fixture(scope="module")
def simulated(with_draws):
    """Counts that are drawn as the fit believes them to be, with gamma rates and common events."""
    rng = np.random.default_rng(0)
    expected = np.exp(rng.uniform(0, 5, 600))
    vague = rng.negative_binomial(4, 4 / (4 + expected), (1001, 600))
    # Half are known well, as published rows are. They show how much the rates vary.
    counts, *draws = np.where(np.arange(600) % 2, vague, rng.poisson(30 * expected, vague.shape))
    rates = rng.gamma(25, 1 / 25, 600)
    truth = pd.DataFrame({"count": counts, "rate": rates, "events": rng.poisson(counts * rates)})
    return with_draws(np.array(draws)), truth.assign(id=range(600))


@pytest.mark.parametrize("threshold", [None, 10])
def test_rates_cover_and_events_inform_the_count(simulated, threshold):
    fit, truth = simulated
    events = truth["events"].astype(str)
    data = truth.assign(events=events.mask(truth["events"].between(1, (threshold or 0) - 1), "*"))
    derived = fit.derive(data=data, events="events", suppressed_below=threshold)
    found = derived.estimates
    assert np.isfinite(found[["mean", "sd", "lower", "upper"]]).all(axis=None)
    covered = truth["rate"].between(found["lower"], found["upper"])
    assert abs(covered.mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(truth))
    errors = [
        (mean - truth["count"])[1::2].std()
        for mean in (found["denominator"], fit.predictions["mean"])
    ]
    assert errors[0] < 0.6 * errors[1]
    assert (found["chance_zero"][truth["events"] > 0] == 0).all()
    assert derived.run["rate_model"]["withheld_range"] == (threshold and [1, 9])
    assert found["events"].isna().tolist() == (data["events"] == "*").tolist()


def test_a_region_s_rate_weighs_its_rows_by_their_counts(with_draws):
    fit = with_draws(np.tile([10_000, 90_000, 50_000], (100, 1)))
    data = {"id": [0, 1, 2], "events": [5000, 9000, 9000], "usual": [0.25, 0.05, 1]}
    asked = {"regions": {"id": [0, 1], "region": ["r", "r"]}, "data": data, "events": "events"}
    (rate,) = fit.derive(**asked).estimates.itertuples()
    # With so many events the prior is nothing, and the interval is Poisson's.
    limits = special.gammaincinv(14_000, [0.025, 0.975]) / 100_000
    np.testing.assert_allclose([rate.lower, rate.upper], limits, atol=0.3 * rate.sd)
    assert (rate.events, rate.denominator) == (14_000, 100_000)
    ratio = fit.derive(**asked, per="usual").estimates["mean"][0]
    assert ratio == pytest.approx(14_000 / 7000, abs=0.3 * rate.sd / 0.07)
    assert fit.derive(**asked, minus="usual").estimates["mean"][0] == pytest.approx(
        rate.mean - 0.07
    )


@pytest.mark.parametrize("threshold", [None, 10])
def test_regions_that_really_differ_are_covered(with_draws, threshold):
    rng = np.random.default_rng(0)
    counts, region = rng.lognormal(5, 1, 900).round(), np.arange(900) // 15
    expected = 0.02 * counts * rng.lognormal(0, 0.4, 60)[region] * rng.lognormal(0, 0.1, 900)
    events = pd.Series(rng.poisson(expected))
    data = pd.DataFrame({"id": range(900), "region": region})
    data["events"] = events.mask(events < (threshold or 0))
    found = (
        with_draws(np.tile(counts, (20, 1)))
        .derive(data=data, regions=data, events="events", suppressed_below=threshold)
        .estimates
    )
    truth = np.bincount(region, expected) / np.bincount(region, counts)
    covered = (found["lower"] < truth) & (truth < found["upper"])
    assert covered.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)
    assert (found["mean"] - truth).std() < 0.65 * truth.std()


def test_a_region_s_rate_keeps_the_doubt_that_its_counts_share(with_draws):
    rng = np.random.default_rng(0)
    small = rng.poisson(rng.lognormal(np.log(20), 0.1, (1000, 1)), (1000, 200))
    fit = with_draws(np.column_stack([small, np.full((1000, 30), 5000)]))
    events = rng.poisson(fit.predictions["mean"] * rng.gamma(4, 1 / 4, 230))
    regions = {"id": range(200), "region": ["rural"] * 200}
    derived = fit.derive(data={"id": range(230), "e": events}, events="e", regions=regions)
    # 4,000 events alone would make this 0.016.
    for table in (derived.estimates, derived.summary):
        assert (table["sd"] / table["mean"]).item() == pytest.approx(0.1, rel=0.15)


def test_a_region_allows_for_rows_whose_events_are_unknown(with_draws):
    data = {"id": range(30), "events": [None, *[100] * 29]}
    regions = {"id": [0, 1, 99], "region": ["r", "r", "gone"]}
    fit = with_draws(np.full((50, 30), 1000))
    rate, gone = fit.derive(data=data, events="events", regions=regions).estimates["mean"]
    assert rate == pytest.approx(0.1, rel=0.02)
    assert np.isnan(gone)


def test_rows_where_nobody_lives_are_neither_counted_nor_ranked(with_draws):
    fit = with_draws(np.tile([1000, 1000, *[0] * 20], (50, 1)))
    data = {"id": range(22), "events": [300, 100, *[0] * 20]}
    derived = fit.derive(data=data, events="events", above=0.01, rank=True)
    assert derived.run["number_above"] == {"mean": 2, "sd": 0, "lower": 2, "upper": 2}
    np.testing.assert_array_equal(derived.estimates["rank_upper"][:3], [1, 2, np.nan])


def test_flags_beside_the_events_are_named_or_read(with_draws):
    fit = with_draws(np.full((50, 40), 100))
    data = {"id": range(40), "events": [12, 0] * 20, "flag": ["", "S"] * 20}
    assert "whose 'flag' is 'S'" in fit.derive(data=data, events="events").run["notes"][0]
    model = fit.derive(data=data, events="events", marks="S=1:9").run["rate_model"]
    assert (model["rows_withheld"], model["withheld_range"]) == (20, [1, 9])


def test_a_zero_in_one_level_shows_that_no_level_s_zeros_are_withheld(with_draws, stacked):
    fit = with_draws(np.full((50, 2), 100))
    data = {"id": [0, 1] * 2, "tribe": list("aabb"), "events": ["0", "*", "*", "12"]}
    derived = stacked(a=fit, b=fit).derive(data=data, events="events", suppressed_below=10)
    assert [each["rate_model"]["withheld_range"] for each in derived.run["levels"]] == [[1, 9]] * 2


@pytest.mark.parametrize(("usual", "is_named"), [(100, True), (0.12, False)])
def test_expected_events_are_not_taken_for_rates(with_draws, usual, is_named):
    data = {"id": [0, 1], "events": [90, 110], "usual": [usual] * 2}
    derived = with_draws(np.full((50, 2), 1000)).derive(data=data, events="events", per="usual")
    assert any("would give" in note for note in derived.run["notes"]) == is_named
    assert "relative to usual is about 0." in repr(derived)


def test_a_standardised_ratio_does_not_follow_the_expected_rate(with_draws):
    rng = np.random.default_rng(0)
    counts, expected = np.resize([5, 5, 5000, 5000], 200), np.resize([0.01, 0.04], 200)
    ratios = rng.gamma(25, 1 / 25, 200)
    data = {"id": range(200), "events": rng.poisson(counts * expected * ratios), "usual": expected}
    derived = with_draws(np.tile(counts, (50, 1))).derive(data=data, events="events", per="usual")
    young, old = (derived.estimates["mean"][first::4].mean() for first in (0, 1))
    # Shrinking the small rows' rates to one mean would make this nearly 4.
    assert young / old == pytest.approx(1, abs=0.05)
    cv = derived.run["rate_model"]["cv"]
    assert abs(cv["mean"] - 0.2) < 3 * cv["sd"]


@pytest.mark.parametrize(("cell", "is_named"), [(5000, True), ("", True), (200, False)])
def test_a_rate_far_from_the_rest_is_named(with_draws, cell, is_named):
    data = {"id": range(30), "events": [cell, *np.random.default_rng(0).poisson(100, 29)]}
    fit = with_draws(np.full((50, 30), 1000))
    notes = fit.derive(data=data, events="events", suppressed_below=5).run["notes"]
    assert any(note.startswith("the rate in 0 is over 10 times") for note in notes) == is_named


def test_a_known_rate_of_zero_is_named_as_a_denominator(with_draws):
    data = {"id": [0, 1], "events": [5, 9], "usual": [0, 0.1]}
    derived = with_draws(np.full((50, 2), 70)).derive(data=data, events="events", per="usual")
    assert derived.estimates["mean"].isna().tolist() == [True, False]
    assert "in 0: no estimate" in derived.run["notes"][0]


def test_rare_events_leave_the_fit_s_totals_as_sure_as_they_were():
    rng = np.random.default_rng(0)
    latent = rng.multinomial(400, np.full(40, 1 / 40), (1, 1000))
    counts = draw_rates(latent, Events(np.zeros(40), np.zeros(40)), rng).counts
    assert counts.sum(axis=2).std() < 0.25 * np.sqrt(latent.var(axis=1).sum())


@pytest.mark.parametrize(
    ("counts", "events"),
    [
        ([0, 0, 0], [0, 0, 0]),
        ([0, 0, 5], [3, 0, 0]),
        ([7], [0]),
        ([3, 10**9], [None, 10**8]),
        ([0, 9], [None, None]),
    ],
)
def test_limits_are_finite_whatever_the_table(with_draws, counts, events):
    data = {"id": range(len(counts)), "events": np.array(events, float)}
    fit = with_draws(np.tile(counts, (100, 1)))
    derived = fit.derive(data=data, events="events", suppressed_below=3)
    assert np.isfinite(derived.estimates[["mean", "sd", "lower", "upper"]]).all(axis=None)
    assert any("all but sure" in note for note in derived.run["notes"]) == (events[0] == 3)


def test_a_row_without_events_is_not_taken_to_have_none(with_draws):
    fit = with_draws(np.full((100, 20), 1000))
    derived = fit.derive(data={"id": range(1, 21), "events": [100] * 20}, events="events")
    assert derived.estimates["mean"][0] == pytest.approx(0.1, rel=0.02)
    assert "left out the events of 20" in derived.run["notes"][0]
    assert "has no events for 0," in derived.run["notes"][1]


def test_events_that_are_only_assumed_to_be_few_are_said_to_be(with_draws):
    data = {"id": [0, 1], "events": ["", ""]}
    derived = with_draws(np.ones((50, 3))).derive(data=data, events="events", suppressed_below=5)
    assert "no row for 2, taken to have under 5 events" in derived.run["notes"][0]
    assert "no number of events is published" in derived.run["notes"][1]


def test_an_export_of_deaths_is_read_with_its_total_and_footer(with_draws, agencies):
    fit = with_draws(np.full((50, 60), 30_000))
    fit.predictions["id"] = [str(39001 + 2 * row) for row in range(60)]
    asked = {"id": "County Code", "events": "Deaths", "suppressed_below": 10}
    events = fit.derive(data=agencies / "wonder_footer.txt", **asked).estimates["events"]
    np.testing.assert_array_equal(events[[0, 1, 58, 59]], [18, 21, np.nan, 13])


@pytest.mark.parametrize(
    ("events", "threshold", "message"),
    [
        (["1.5", "2"], None, "1.5 is not a number of events"),
        (["-1", "2"], None, "-1 is not a number of events"),
        (["Suppressed", "12"], None, "give --suppressed-below"),
        (["<5", "12"], 10, "disagrees with --suppressed-below"),
        (["", "4"], 10, "4 is published, though it is below"),
        (["1-500", "3"], None, "a range of at most 200"),
        (["", ""], None, "has no events"),
    ],
)
def test_events_that_cannot_be_are_refused(with_draws, events, threshold, message):
    data = {"id": [0, 1], "events": events}
    with pytest.raises(InputError, match=message):
        with_draws(np.ones((50, 2))).derive(data=data, events="events", suppressed_below=threshold)


@pytest.mark.parametrize(
    ("cells", "asked", "fewest", "most"),
    [
        (["0", "Suppressed", ""], {"suppressed_below": 10}, [0, 1, 1, 0], [0, 9, 9, 9]),
        (["12", "*", "<10"], {"suppressed_below": 10}, [12, 0, 0, 0], [12, 9, 9, 9]),
        (
            ["-", "1-4", "(L)"],
            {"marks": {"-": (0, 0), "(L)": (5, 9)}},
            [0, 1, 5, np.nan],
            [0, 4, 9, np.nan],
        ),
    ],
)
def test_marks_become_ranges_and_published_zeros_were_not_withheld(cells, asked, fewest, most):
    ids = ["a", "b", "c", "d"]
    data = Data({"id": ids[:3], "e": cells}, ["e"], "id", None, ReadingOptions(*[None] * 4))
    data.read_marks("e", marks := NoiseOptions(**asked))
    found = read_events(data.joined(None, ids), "e", marks, ids)
    np.testing.assert_array_equal(found, [fewest, most])


def test_events_need_their_own_level_and_are_not_set_against_a_fit(fit, other, stacked):
    data = fit.predictions[["id"]].assign(events=1)
    with pytest.raises(InputError, match="needs a column 'tribe'"):
        stacked(a=fit, b=other).derive(data=data, events="events")
    with pytest.raises(InputError, match="cannot be set against another fit"):
        fit.derive(data=data, events="events", per=other)
