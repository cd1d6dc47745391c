import numpy as np
import pandas as pd
import pytest
from fit_models import prepared
from fit_tables import noisy_table

from noisewise import InputError

TABLE = noisy_table()
SMALL = (TABLE["z"] < 10).to_numpy()
AREAS = TABLE[["geoid", "region", "before"]]
RELEASE = TABLE.loc[~SMALL, ["geoid", "z"]]


def marked(mark):
    return TABLE.assign(z=TABLE["z"].astype(int).astype(str).mask(SMALL, mark))


def assert_small_are_withheld(model):
    np.testing.assert_array_equal(model.observed, TABLE["z"].mask(SMALL))
    np.testing.assert_array_equal(model.withheld_below, np.where(SMALL, 10, np.nan))


@pytest.mark.parametrize(
    "mark", ["", "NA", "*", "**", "<10", "< 10", "≤9", "(L)", "S", "Suppressed", "..C", "-999"]
)
def test_the_usual_marks_mean_withheld(mark, caplog):
    assert_small_are_withheld(prepared(marked(mark), suppressed_below=10).model)
    assert not caplog.messages


def test_a_stored_number_can_be_a_mark():
    table = TABLE.assign(z=TABLE["z"].mask(SMALL, -999))
    assert_small_are_withheld(prepared(table, suppressed_below=10).model)


def test_missing_is_not_withheld(caplog):
    table = marked("*")
    table.loc[(row := int(SMALL.argmin())), "z"] = "X"
    model = prepared(table, suppressed_below=10, missing="X").model
    assert np.isnan([model.observed[row], model.withheld_below[row]]).all()
    assert np.nansum(model.withheld_below) == 10 * SMALL.sum()
    assert "In the Detailed DHC-A it is not" in caplog.text
    assert prepared(marked("*"), missing="*").model.withheld_below is None


def test_thresholds_may_differ_by_row():
    below = np.where(TABLE.index < 32, 10, 5)
    model = prepared(marked(""), suppressed_below=below).model
    np.testing.assert_array_equal(model.withheld_below, np.where(SMALL, below, np.nan))


@pytest.mark.parametrize(
    ("mark", "keywords", "expected"),
    [
        ("*", {}, "marks a value that was not published; give --suppressed-below"),
        ("<5", {"suppressed_below": 10}, "'<5' disagrees with --suppressed-below, which is 10"),
        ("X", {"suppressed_below": 10}, "(?!.*--missing)give --release ddhca; else give its range"),
        ("-888888888", {}, "in the Detailed DHC-A it is X"),
        ("lots", {"suppressed_below": 10}, "'lots' is not a number"),
    ],
)
def test_marks_that_cannot_be_taken(mark, keywords, expected):
    with pytest.raises(InputError, match=f"row {SMALL.argmax()}, column 'z'.*{expected}"):
        prepared(marked(mark), **keywords)


def test_a_code_given_as_the_threshold_is_refused():
    with pytest.raises(InputError, match="would not take even 0 below -999"):
        prepared(marked(""), suppressed_below=-999)


def test_withheld_rows_borrow_a_scale_that_is_left_out(caplog):
    table = marked("*").assign(s=np.where(SMALL, "*", "4"))
    assert set(prepared(table, scale="s", suppressed_below=10).model.scale) == {4}
    assert not caplog.messages
    table.loc[TABLE["z"] > 15, "s"] = "9"
    assert set(prepared(table, scale="s", suppressed_below=10).model.scale[SMALL]) == {4}
    assert "so they take 4" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_a_sharp_floor_is_told_from_gaps_at_random(seed, caplog):
    rng = np.random.default_rng(seed)
    for centre, spread in ((3, 1.2), (5, 0.2), (6, 1)):
        z = np.round(np.exp(rng.normal(centre, spread, 500)) + rng.normal(0, 4, 500))
        prepared({"z": np.where(rng.random(500) < 0.3, np.nan, z)})
    assert not caplog.messages
    z = np.round(np.exp(rng.normal(3, 1.2, 500)) + rng.normal(0, 4, 500))
    prepared({"z": np.where(z < 22, np.nan, z)})
    assert "give --suppressed-below 22" in caplog.text


def test_a_threshold_that_does_not_fit_the_values_is_noted(caplog):
    prepared(marked(""), suppressed_below=20)
    assert "was published though it is below 20" in caplog.text
    prepared(RELEASE, suppressed_below=10)
    assert "list every area with --all-areas" in caplog.text


def test_areas_that_the_release_lacks_are_withheld(caplog):
    release = RELEASE.assign(geoid="0500000US" + RELEASE["geoid"]).iloc[::-1]
    areas = AREAS.astype({"geoid": int}).rename(columns={"geoid": "FIPS"})
    keywords = {"id": "geoid", "covariates": "log1p(before)", "aggregate": "region"}
    found = prepared(release, all_areas=areas, suppressed_below=10, **keywords)
    assert_small_are_withheld(found.model)
    assert found.ids == TABLE["geoid"].tolist()
    np.testing.assert_array_equal(found.model.design[:, 1], np.log1p(TABLE["before"]))
    assert [" as 08" in note for note in caplog.messages] == [True, True]


def test_the_releases_own_values_win_over_the_lists():
    areas = AREAS.assign(z=0, s=99)
    keywords = {"id": "geoid", "suppressed_below": 10, "scale": "s"}
    model = prepared(RELEASE.assign(s=4), all_areas=areas, **keywords).model
    assert_small_are_withheld(model)
    assert set(model.scale) == {4}


def test_ids_that_the_list_lacks_are_named(caplog):
    release = pd.concat([RELEASE, pd.DataFrame({"geoid": ["56999"], "z": [50]})])
    found = prepared(release, id="geoid", all_areas=AREAS, suppressed_below=10)
    assert_small_are_withheld(found.model)
    assert "left out 56999" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"id": None}, "--all-areas needs --id"),
        ({"all_areas": AREAS.assign(geoid="a" + AREAS["geoid"])}, "none of its IDs"),
        ({"all_areas": pd.concat([AREAS, AREAS[:1]])}, "duplicate ID 08001"),
        ({"all_areas": AREAS[["geoid"]], "aggregate": "region"}, "needs the column 'region'"),
        ({"covariates": "x"}, "all_areas: needs the column 'x'"),
        ({"all_areas": 3}, "all_areas must be a DataFrame or a file's path"),
    ],
)
def test_a_list_that_cannot_be_used(keywords, expected):
    with pytest.raises(InputError, match=expected):
        prepared(TABLE[~SMALL], **{"id": "geoid", "all_areas": AREAS} | keywords)
