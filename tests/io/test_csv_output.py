import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise.io.csv_output import write_csv
from noisewise.io.tables import read_table


def test_plain_readers_get_ids_and_numbers_back(tmp_path):
    frame = pd.DataFrame({"id": ["08001", "a, b"], "mean": [0.1 + 0.2, np.nan], "n": [-3, 4]})
    write_csv(frame, path := tmp_path / "out.csv")
    assert path.read_text() == 'id,mean,n\n"08001",0.30000000000000004,-3\n"a, b",,4\n'
    assert pd.read_csv(path, dtype=str)["id"].tolist() == ["08001", "a, b"]


def test_formulas_are_neutralised_but_numbers_are_not(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    write_csv(pd.DataFrame({"=name": [*formulas, "-2.5"]}), path := tmp_path / "out.csv")
    with path.open(newline="") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert cells == ["'=name", *(f"'{each}" for each in formulas), "-2.5"]


def test_excel_notation_holds_only_plain_ids(tmp_path):
    write_csv(pd.DataFrame({"id": ["08001", '"&A1&"']}), tmp_path / "out.csv", for_excel=True)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["id", '="08001"', '"&A1&"']


TEXT = st.text("='+-@\",;|\t\n 01aé", max_size=6).map(str.strip)
NUMBER = st.floats(min_value=-1e8, allow_infinity=False)


@pytest.mark.parametrize("for_excel", [False, True])
@settings(max_examples=150)
@given(rows=st.lists(st.tuples(TEXT, TEXT, NUMBER), min_size=1, max_size=5))
def test_our_reader_gets_back_what_was_written(tmp_path_factory, for_excel, rows):
    frame = pd.DataFrame(rows, columns=["id", "note", "value"])
    write_csv(frame, path := tmp_path_factory.getbasetemp() / "round.csv", for_excel=for_excel)
    table = read_table(path)
    assert (
        list(zip(table.text("id"), table.text("note"), table.numbers("value"), strict=True)) == rows
    )
