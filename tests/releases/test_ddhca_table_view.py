import numpy as np
import pandas as pd
import pytest
from fit_models import prepared

from noisewise import InputError
from noisewise.releases import ddhca
from noisewise.releases.ddhca.groups import Label, is_regional

TRACTS = ["10001040100", "10001040201", "10003000200", "10003040100", "10005050100"]
NAMED = {"10001": "Kent County", "10003": "New Castle County; Delaware", "10005": "Sussex County"}


def export(tmp_path, cells, group="Samoan alone", more=""):
    headings = ",".join(f'"{area}!!{group}"' for area in cells)
    values = ",".join(f'"{value}"' for value in cells.values())
    (tmp_path / "view.csv").write_text(f'"Label (Grouping)",{headings}\n"Total",{values}\n{more}')
    return tmp_path / "view.csv"


def measure(path, listed):
    listed = listed if isinstance(listed, dict) else dict.fromkeys(listed, "")
    download = ddhca.read(path, listed=lambda: listed)
    return download.measure(*download.labels, list(listed))


def test_the_real_export_gives_each_tract_its_count_and_its_noise(shared):
    folder = shared / "data/ddhca"
    tracts = pd.read_csv(folder / "vietnamese_boston_tracts.csv", dtype={"geoid": str})
    path = folder / "vietnamese_boston_export.csv"
    model = prepared(path, release="ddhca", all_areas=tracts[["geoid"]]).model
    np.testing.assert_array_equal(model.observed, tracts["noisy"])
    np.testing.assert_array_equal(model.withheld_below == 22, tracts["status"] == "absent")
    large, small = (tracts["noisy"] > 1100).to_numpy(), (tracts["noisy"] < 800).to_numpy()
    assert large.any()
    for rows, sd in ((large, 15.86), (small, 5.608)):
        variance = model.mechanism.variance_at(model.observed[rows], model.scale[rows])
        assert variance**0.5 == pytest.approx(sd, rel=1e-3)


def test_every_real_label_tells_its_kind_as_its_code_does(shared):
    groups = pd.read_csv(shared / "data/ddhca/popgroups.csv").query("level > 0")
    for column in ("label", "api_label"):
        assert [is_regional(Label(text)) for text in groups[column]] == (
            groups["level"] == 1
        ).tolist()


def test_counties_are_matched_by_name_and_a_label_sets_the_rule(tmp_path):
    cells = {"Delaware": "1,300", "Kent County, Delaware": 99, "New Castle County, Delaware": 1200}
    cells["Census Tract 401; Kent County; Delaware"] = 95
    found = measure(export(tmp_path, cells, "Polynesian alone"), NAMED)
    np.testing.assert_array_equal(found.observed, [99, 1200, np.nan])
    assert (found.withheld_below[2], found.scale[0]) == pytest.approx((94, 25))
    assert found.totals["value"].tolist() == [1300]


def test_tracts_need_names_only_where_their_numbers_leave_a_doubt(tmp_path, caplog):
    cells = {"Census Tract 401; Kent County; Delaware": 30}
    with pytest.raises(InputError, match=r"cannot tell which.*Census Tract 401; Kent.*NAME"):
        measure(export(tmp_path, cells), TRACTS)
    names = dict.fromkeys(TRACTS, "") | {TRACTS[0]: "Census Tract 401, Kent County, Delaware"}
    assert measure(export(tmp_path, cells), names).observed[0] == 30
    cells |= {"Census Tract 402.01; Kent County; Delaware": 40, "Kent County; Delaware": 72}
    found = measure(export(tmp_path, cells), TRACTS)
    np.testing.assert_array_equal(found.observed, [30, 40, *[np.nan] * 3])
    assert found.totals["value"][0] == 72
    assert "Kent County is 10001" in caplog.text


@pytest.mark.parametrize(
    ("cells", "listed"),
    [
        ({"Kent County, Delaware": 30}, list(NAMED)),
        ({"Kent County, Delaware": 30, "Kent County, Maryland": 30}, NAMED),
        ({"Kent County, Delaware": 30}, NAMED | {"10005": "Kent County"}),
        ({f"Census Tract 501; {name} County; Delaware": 30 for name in ("A", "B")}, TRACTS),
    ],
)
def test_a_name_is_never_guessed(tmp_path, cells, listed):
    with pytest.raises(InputError, match="cannot tell which of the listed areas"):
        measure(export(tmp_path, cells), listed)


def test_another_table_or_no_list_is_refused(tmp_path):
    with pytest.raises(InputError, match="not table T01001"):
        measure(export(tmp_path, {"Delaware": 30}, more='"Male",14\n'), NAMED)
    with pytest.raises(InputError, match="fit it with --all-areas"):
        ddhca.read_rows(export(tmp_path, {"Delaware": 30}))
