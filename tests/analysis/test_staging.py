import signal
from pathlib import Path

import pytest

from noisewise.analysis.outputs import staging
from noisewise.io.folders import staged


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(folder, text, names=("predictions.csv", "totals.csv")):
    with staged(folder, staging.RESULT_FILES) as stage:
        for name in names:
            (stage / name).write_text(text)
        listed = ", ".join(f'"{name}"' for name in names)
        (stage / "run.json").write_text(f'{{"files": [{listed}], "which": "{text}"}}')


def test_only_an_earlier_results_own_files_are_removed(tmp_path):
    for name in ("notes.txt", "report.html"):
        (tmp_path / name).write_text("mine")
    write(tmp_path, "old", ["predictions.csv", "totals.csv", "notes.txt"])
    write(tmp_path, "new", ["predictions.csv"])
    found = contents(tmp_path)
    assert "new" in found.pop("run.json")
    assert found == {"notes.txt": "mine", "report.html": "mine", "predictions.csv": "new"}


def test_an_interruption_while_writing_changes_nothing(fitted, tmp_path, monkeypatch):
    write(tmp_path, "old")
    before = contents(tmp_path)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(fitted), "write_report", interrupt)
    for folder in (tmp_path, tmp_path / "new" / "folder"):
        with pytest.raises(KeyboardInterrupt):
            fitted.write(folder)
    assert contents(tmp_path) == before


def test_files_that_cannot_be_put_back_are_kept_and_named(tmp_path, monkeypatch):
    write(tmp_path, "old")
    moves, move = iter(range(100)), Path.replace

    def fail_after_two(source, target):
        if next(moves) > 1:
            raise PermissionError("in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", fail_after_two)
    with pytest.raises(OSError, match="nor put back"):
        write(tmp_path, "new")
    assert next(tmp_path.glob(".noisewise-*/totals.csv.old")).read_text() == "old"


@pytest.mark.parametrize("move", range(6))
@pytest.mark.parametrize(
    ("trouble", "survivor"), [(PermissionError, "old"), (KeyboardInterrupt, "new")]
)
def test_trouble_at_any_move_leaves_one_whole_result(
    tmp_path, monkeypatch, move, trouble, survivor
):
    write(tmp_path, "old")
    replace, moves = Path.replace, iter(range(100))

    def troubled(source, target):
        if next(moves) == move:
            if trouble is PermissionError:
                raise trouble
            signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", troubled)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(trouble):
            write(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert [survivor in text for text in contents(tmp_path).values()] == [True] * 3
